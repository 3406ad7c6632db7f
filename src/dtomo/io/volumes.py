"""Binary volumes in multi-page TIFF and .npy files, read and written a slice at a time."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._checks import Image, as_image
from dtomo._files import PathLike, check_destination, reading, writing
from dtomo.errors import InputError
from dtomo.io import arrays
from dtomo.io.colours import choose_threshold, is_binary
from dtomo.io.pictures import read_planes

SUFFIXES = (".tif", ".tiff", ".npy")


def load_volume(
    path: PathLike, *, threshold: float | None = None, invert: bool = False
) -> NDArray[np.bool_]:
    """Reads a multi-page TIFF or a 3-D ``.npy`` file. The options are those of `load_image`."""
    return np.stack(list(read_slices(path, threshold, invert)))


def save_volume(path: PathLike, volume: ArrayLike) -> None:
    """Writes a binary volume: as TIFF pages of 0 and 255, or as a ``.npy`` array of bool."""
    target, array = check_destination(path, SUFFIXES), np.asanyarray(volume)
    if array.ndim != 3 or array.size == 0:
        raise InputError(f"A volume has slices, rows and columns, not the shape {array.shape}.")
    slices = (as_image(each, f"Slice {place}") for place, each in enumerate(array))
    if target.suffix.lower() == ".npy":
        return write_slices(target, slices, array.shape, np.dtype(bool))
    write_slices(target, (each * np.uint8(255) for each in slices), array.shape, np.dtype(np.uint8))


def write_slices(
    target: Path, slices: Iterable[NDArray[Any]], shape: tuple[int, ...], dtype: np.dtype[Any]
) -> None:
    with writing(target) as file:
        if target.suffix.lower() == ".npy":
            header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
            file.writelines(np.ascontiguousarray(each).data for each in slices)
        else:
            import tifffile

            with tifffile.TiffWriter(
                file, bigtiff=math.prod(shape) * dtype.itemsize > 2**31
            ) as tiff:
                for page in slices:
                    tiff.write(page, photometric="minisblack", compression="zlib", metadata=None)


def is_volume(path: PathLike) -> bool:
    """Whether a file is to be read as a stack of slices, and not as one picture."""
    if not Path(path).is_file():  # a pipe can be read only once
        return False
    with reading(path) as file:
        start = file.read(8)
        if not start.startswith(arrays.TIFF):
            return start.startswith(arrays.NPY) and arrays.map_npy(path).ndim != 2
        from dtomo.io import tiff

        with tiff.opened(file) as stack:
            return len(stack) > 1


def read_slices(path: PathLike, threshold: float | None, invert: bool) -> Iterator[Image]:
    with reading(path) as file:
        # All slices share one threshold, so that a blank one is read as the others say.
        levels: set[Any] = set()
        rounded = threshold is not None
        for grey, white in _grey_slices(path, file, rounded):  # noqa: B007
            if rounded or len(levels) > 2:
                break
            levels |= {grey.min(), grey.max()} if is_binary(grey) else set(np.unique(grey))
        threshold = choose_threshold(np.array(sorted(levels)), white, threshold)
        for grey, _ in _grey_slices(path, file, rounded):
            yield np.asarray((grey > threshold) != invert)


def _grey_slices(
    path: PathLike, file: BinaryIO, rounded: bool
) -> Iterator[tuple[NDArray[Any], float]]:
    """At least one, and all of one shape; each with the value of white."""
    shape = None
    for place, picture in enumerate(read_planes(path, file, 3)):
        grey = picture.grey(f"Slice {place}", rounded=rounded)
        if grey.shape != (shape := shape or grey.shape):
            raise InputError(f"Slice {place} must have the shape {shape}, not {grey.shape}.")
        yield grey, picture.white_value()
    if shape is None:
        raise InputError("It has no slices.")
