"""Binary volumes in multi-page TIFF, MRC, .npy and OME-Zarr, read and written a slice at a time."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.checks import Image, as_image, native_array
from dtomo._support.files import PathLike, check_destination, reading, writing, zarr_marker
from dtomo._support.mapped import streamed
from dtomo.errors import InputError
from dtomo.io import arrays, mrc
from dtomo.io.colours import choose_threshold, is_binary
from dtomo.io.ome_zarr import write_zarr
from dtomo.io.pictures import read_planes
from dtomo.io.voxels import Voxel, as_voxel

SUFFIXES = (".tif", ".tiff", ".npy", ".mrc", ".zarr")
_LEAST_SIZE = 2**-31  # of a pixel, that a TIFF's fractions can hold


def load_volume(
    path: PathLike, *, threshold: float | None = None, invert: bool = False
) -> NDArray[np.bool_]:
    """Reads a multi-page TIFF, MRC, OME-Zarr or 3-D ``.npy``, with the options of `load_image`."""
    return np.stack(list(read_slices(path, threshold, invert)))


def save_volume(
    path: PathLike, volume: ArrayLike, *, pixel_size: float | None = None, unit: str | None = None
) -> None:
    """Writes a binary volume: as TIFF pages of 0 and 255, MRC or OME-Zarr (``.zarr``) of 0 and 1,
    or ``.npy`` of bool.

    All but the last keep the `pixel_size`, and its `unit`: m, cm, mm, um, nm or angstrom. Without a
    unit, readers of MRC take it for ångströms."""
    target = check_destination(path, SUFFIXES)
    array = np.asanyarray(native_array(volume))
    if array.ndim != 3 or array.size == 0:
        raise InputError(f"A volume has slices, rows and columns, not the shape {array.shape}.")
    slices = (as_image(each, f"Slice {place}") for place, each in enumerate(array))
    write_bits(target, slices, array.shape, as_voxel(pixel_size, unit))


def write_bits(
    target: Path, slices: Iterable[Image], shape: tuple[int, ...], voxel: Voxel | None = None
) -> None:
    white = np.uint8(255) if target.suffix.lower().startswith(".tif") else np.True_
    write_slices(target, (each * white for each in streamed(slices)), shape, white.dtype, voxel)


def write_slices(
    target: Path,
    slices: Iterable[NDArray[Any]],
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    voxel: Voxel | None = None,
) -> None:
    if target.suffix.lower() == ".mrc":
        return mrc.write_mrc(target, slices, shape, dtype, voxel)
    if target.suffix.lower() == ".zarr":
        return write_zarr(target, slices, shape, dtype, voxel)
    with writing(target) as file:
        if target.suffix.lower() == ".npy":
            header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
            file.writelines(np.ascontiguousarray(each).data for each in slices)
            return
        import tifffile

        tags: dict[str, Any] = {
            "photometric": "minisblack",
            "compression": "zlib",
            "metadata": None,
        }
        first: dict[str, Any] = {}
        if voxel is not None and _LEAST_SIZE < voxel.width < 1 / _LEAST_SIZE:
            tags |= {"resolution": (1 / voxel.width,) * 2, "resolutionunit": "NONE"}
            depth = math.prod(shape[:-2])
            lines = ["ImageJ=1.11a", f"images={depth}", f"slices={depth}", f"spacing={voxel.depth}"]
            lines += [f"unit={voxel.unit.imagej}"] if voxel.unit else []
            first["description"] = "\n".join([*lines, ""])
        with tifffile.TiffWriter(file, bigtiff=math.prod(shape) * dtype.itemsize > 2**31) as tiff:
            for place, page in enumerate(slices):
                tiff.write(page, **tags, **({} if place else first))


def is_volume(path: PathLike) -> bool:
    """Whether a file is to be read as a stack of slices, and not as one picture."""
    if not Path(path).is_file():  # a pipe can be read only once
        return bool(zarr_marker(path))
    with reading(path) as file:
        start = file.read(256)
        if not start.startswith((*arrays.TIFF, arrays.NPY)) and mrc.is_mrc(path, start):
            return len(mrc.map_mrc(path).array) > 1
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
        shape = shape or grey.shape
        if grey.shape != shape:
            raise InputError(f"Slice {place} must have the shape {shape}, not {grey.shape}.")
        yield grey, picture.white_value()
    if shape is None:
        raise InputError("It has no slices.")
