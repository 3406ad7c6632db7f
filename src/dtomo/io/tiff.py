"""The one reader of TIFF, for images, volumes and sinograms, a plane at a time."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray

from dtomo._support.checks import as_shape
from dtomo._support.files import decoding
from dtomo.errors import InputError
from dtomo.io.colours import Picture

_AXES = {"C": "channels", "T": "time points", "Z": "slices"}
_MIN_IS_WHITE, _MIN_IS_BLACK, _RGB, _PALETTE, _MASK, _YCBCR = 0, 1, 2, 3, 4, 6
_JPEG = (6, 7)
# For each value of the tag Orientation: whether to transpose, then the steps down and across.
_ORIENTATIONS = {2: (0, 1, -1), 3: (0, -1, -1), 4: (0, -1, 1), 5: (1, 1, 1), 6: (1, 1, -1)}
_ORIENTATIONS |= {7: (1, -1, -1), 8: (1, -1, 1)}

# What tifffile logs about a damaged file is an error here, and need not be printed as well.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Plane:
    page: Any  # that describes it
    samples: NDArray[Any]  # [row, column, sample], the right way up

    def readings(self) -> NDArray[Any]:
        """The stored numbers, however they are meant to be shown."""
        first = self.samples[..., :1]
        if self.samples.shape[2] > 1 and (self.samples[..., :3] != first).any():
            raise InputError(f"It has {self.samples.shape[2]} channels, and a sinogram has one.")
        return first[..., 0]

    def picture(self) -> Picture:
        """As it is shown, with 0 for black."""
        page, samples = self.page, self.samples
        kind, channels = page.photometric, samples.shape[2]
        white = 1 if samples.dtype.kind == "f" else 2 ** int(np.max(page.bitspersample)) - 1
        if samples.dtype == bool:
            samples = samples * np.uint8(1 if kind == _PALETTE else 255)
            white = 255
        coloured = kind == _RGB or (kind == _YCBCR and page.compression in _JPEG)
        if not coloured and kind not in (_MIN_IS_WHITE, _MIN_IS_BLACK, _PALETTE, _MASK):
            raise InputError(
                f"Its colours are {getattr(kind, 'name', kind)}: save it as RGB or grey."
            )
        own = 3 if coloured else 1
        opacity = channels == own + 1 and (coloured or tuple(page.extrasamples) != (0,))
        if channels != own + opacity:
            raise InputError(f"It has {channels} channels. Save the one you want by itself.")
        colours = samples[..., :own]
        alpha = samples[..., own] if opacity else None
        if kind == _PALETTE:
            table = page.colormap.T
            colours = (table >> 8 if table.max() > 255 else table).astype(np.uint8)[colours[..., 0]]
        elif kind == _MIN_IS_WHITE:
            colours = ~colours if colours.dtype.kind == "i" else white - colours
        return Picture(colours, alpha, white if kind != _PALETTE and white < 2**16 else None)


class Stack:
    """The planes of a file, which must make one series along at most one axis."""

    def __init__(self, tiff: Any) -> None:
        self._tiff = tiff
        every = tiff.series
        self._series = [each for each in every if not each.keyframe.is_reduced] or every
        self._depths = [_depth(each) for each in self._series]
        _check_whole(tiff, sum(self._depths))
        if len({each.keyframe.shaped for each in self._series}) > 1:
            shapes = ", ".join(str(each.shape) for each in self._series[:4])
            raise InputError(f"It holds pictures of several shapes: {shapes}.")
        if sum(depth > 1 for depth in self._depths) > 1 and self._series[0].kind == "ome":
            raise InputError(f"It holds {len(self._series)} stacks. Save one by itself.")

    def __len__(self) -> int:
        return sum(self._depths)

    def __iter__(self) -> Iterator[Plane]:
        with decoding("a TIFF"):
            for key, page, place in self._parts:
                yield from self._planes(key, page, place)

    def readings(self, place: int, path: Path) -> NDArray[Any]:
        """Of one plane. If it is stored plainly, it is mapped from the file at the `path`."""
        with decoding("a TIFF"):
            ends = np.cumsum([key.imagedepth for key, _, _ in self._parts])
            part = int(np.searchsorted(ends, place, "right"))
            key, page, following = self._parts[part]
            plain = key.is_memmappable and key.ndim == 2 and key.tags.valueof("Orientation", 1) == 1
            if plain and page is not None and path.is_file():
                start = page.dataoffsets[0] + (following or 0) * key.nbytes
                if start + key.nbytes <= self._tiff.filehandle.size:
                    dtype = self._tiff.byteorder + key.dtype.char
                    return np.memmap(path, dtype, "r", start, key.shape)
            return list(self._planes(key, page, following))[place - int(ends[part])].readings()

    @cached_property
    def _parts(self) -> list[tuple[Any, Any, int | None]]:
        """The page that describes each, its own page, and its place if it only follows that."""
        if all(each.kind == "generic" for each in self._series):
            # Its series are only pages sorted by how they are stored.
            self._tiff.pages.useframes = False
            pages = (each.aspage() for each in self._tiff.pages)
            reduced = self._series[0].keyframe.is_reduced
            return [(page, page, None) for page in pages if reduced or not page.is_reduced]
        return [
            (key, key, place) if series.is_truncated else (key, series[place], None)
            for series, depth in zip(self._series, self._depths, strict=True)
            for key in [series.keyframe]
            for place in range(depth // key.imagedepth)
        ]

    def _planes(self, key: Any, page: Any, place: int | None) -> Iterator[Plane]:
        return _planes(key, self._read(page) if place is None else self._read_following(key, place))

    def _read(self, page: Any) -> NDArray[Any]:
        if page is None:
            raise InputError("Some of its slices are missing, or are in other files.")
        parts = zip(page.dataoffsets, page.databytecounts, strict=True)
        if not page.dataoffsets or max(map(sum, parts)) > self._tiff.filehandle.size:
            raise InputError("It is cut short.")
        return np.asarray(page.asarray(squeeze=False, maxworkers=1))

    def _read_following(self, key: Any, place: int) -> NDArray[Any]:
        """ImageJ's layout for large files: one directory, and all the planes after the first."""
        dtype = self._tiff.byteorder + key.dtype.char
        handle = self._tiff.filehandle
        handle.seek(key.dataoffsets[0] + place * key.nbytes)
        return np.asarray(handle.read_array(dtype, key.size)).reshape(key.shaped)


@contextmanager
def opened(file: BinaryIO) -> Iterator[Stack]:
    file.seek(0)
    with decoding("a TIFF"):
        tiff = tifffile.TiffFile(file, name="image.tif", _multifile=False)
    with tiff:
        with decoding("a TIFF"):
            stack = Stack(tiff)
        yield stack


def _depth(series: Any) -> int:
    key = series.keyframe
    as_shape((key.imagelength, key.imagewidth))
    as_shape(
        (key.imagelength * key.imagedepth, key.imagewidth * math.ceil(key.samplesperpixel / 4))
    )
    depth = math.prod(series.shape) // (key.size // key.imagedepth)
    outer = []
    held = 1
    for axis, size in zip(series.axes, series.shape, strict=True):
        if size > 1 and held < depth:
            outer.append(f"{size} {_AXES.get(axis, f'along axis {axis}')}")
            held *= size
    if len(outer) > 1 or any("channels" in each for each in outer):
        raise InputError(f"It has {' and '.join(outer)}. Save one stack of one channel by itself.")
    if series.is_truncated:
        there = (series.parent.filehandle.size - key.dataoffsets[0]) // key.nbytes
        if there < depth:
            raise InputError(f"It is cut short: it declares {depth} slices, and has {there}.")
    return int(depth)


def _check_whole(tiff: Any, found: int) -> None:
    """tifffile reads what it can of a file that is cut short."""
    if found == 0:
        raise InputError("It has no slices.")
    declared = (tiff.imagej_metadata or {}).get("images", 1)
    if found * tiff.pages.first.samplesperpixel < declared:
        raise InputError(f"It is cut short: it declares {declared} slices, and has {found}.")
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    link = tiff.filehandle.read(tiff.tiff.offsetsize)
    ends = link == bytes(tiff.tiff.offsetsize)
    # ImageJ may leave a link to directories that it never wrote.
    if not ends and not (tiff.is_imagej and tiff.series[0].is_truncated):
        raise InputError(f"It is cut short: more slices should follow the first {len(tiff.pages)}.")


def _planes(page: Any, array: NDArray[Any]) -> Iterator[Plane]:
    transposed, down, across = _ORIENTATIONS.get(page.tags.valueof("Orientation"), (0, 1, 1))
    for plane in np.moveaxis(array, 0, -2):  # [row, column, separate sample, contiguous sample]
        samples = plane.reshape(*plane.shape[:2], -1)
        yield Plane(page, (samples.swapaxes(0, 1) if transposed else samples)[::down, ::across])
