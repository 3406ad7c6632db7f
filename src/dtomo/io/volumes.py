"""Binary volumes in multi-page TIFF and .npy files, read and written a slice at a time."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._checks import Image, as_image, as_pixels
from dtomo._files import PathLike, check_destination, writing
from dtomo.errors import InputError, located
from dtomo.io import arrays
from dtomo.io.images import choose_threshold, white_of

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
    with writing(target) as file:
        if target.suffix.lower() == ".npy":
            header = {"descr": "|b1", "fortran_order": False, "shape": array.shape}
            np.lib.format.write_array_header_1_0(file, header)
            file.writelines(each.data for each in slices)
        else:
            import tifffile

            pages = (each * np.uint8(255) for each in slices)
            with tifffile.TiffWriter(file, bigtiff=array.size > 2**31) as tiff:
                for page in pages:
                    tiff.write(page, photometric="minisblack", compression="zlib", metadata=None)


def is_volume(path: PathLike) -> bool:
    """Whether a file is to be read as a stack of slices, and not as one picture."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        return False
    with located(str(path)):
        if suffix == ".npy":
            return arrays.map_npy(path).ndim != 2
        return arrays.tiff_page_count(path) > 1


def read_slices(path: PathLike, threshold: float | None, invert: bool) -> Iterator[Image]:
    with located(str(path)):
        # All slices share one threshold, so that a blank one is read as the others say.
        levels: set[Any] = set()
        for grey in _grey_slices(path):
            white = white_of(grey)
            if threshold is not None or len(levels) > 2:
                break
            low, high = grey.min(), grey.max()
            levels |= (
                {low, high} if ((grey == low) | (grey == high)).all() else set(np.unique(grey))
            )
        threshold = choose_threshold(np.array(sorted(levels)), white, threshold)
        for grey in _grey_slices(path):
            yield np.asarray((grey > threshold) != invert)


def _grey_slices(path: PathLike) -> Iterator[NDArray[Any]]:
    """At least one, and all of one shape."""
    shape = None
    for place, page in enumerate(_pages(Path(path))):
        grey = as_pixels(page, f"Slice {place}", shape)
        shape = grey.shape[0], grey.shape[1]
        yield grey.view(np.uint8) if grey.dtype == np.bool_ else grey
    if shape is None:
        raise InputError("It has no slices.")


def _pages(path: Path) -> Iterable[NDArray[Any]]:
    if path.suffix.lower() != ".npy":
        return arrays.tiff_pages(path, as_picture=True)
    if (array := arrays.map_npy(path)).ndim != 3:
        raise InputError(f"A volume has three axes, but this has the shape {array.shape}.")
    return array
