"""Volumes as OME-Zarr, through zarr. Version 0.4 is written, which the most viewers read."""

import os
import shutil
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import as_shape
from dtomo._support.files import PathLike, decoding, naming, optional
from dtomo.errors import InputError
from dtomo.io.voxels import Voxel

_CHUNK = 32, 256, 256


def require_zarr() -> Any:
    return optional("zarr", "zarr", "This is OME-Zarr")


def write_zarr(
    target: Path,
    slices: Iterable[NDArray[Any]],
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    voxel: Voxel | None,
) -> None:
    """A slab of chunks at a time, into a folder that replaces the target once it is whole."""
    zarr = require_zarr()
    target = target.resolve()
    remaining = iter(slices)
    draft, old = (target.with_name(f".dtomo-{os.urandom(6).hex()}.part") for _ in range(2))
    try:
        with naming(target, draft):
            group = zarr.open_group(draft, mode="w", zarr_format=2)
            group.attrs["multiscales"] = [_multiscale(voxel or Voxel(1, 1))]
            array = group.create_array(
                "0",
                shape=shape,
                chunks=tuple(map(min, shape, _CHUNK)),
                dtype=np.uint8 if dtype.kind == "b" else dtype,
                chunk_key_encoding={"name": "v2", "separator": "/"},
            )
            for first in range(0, shape[0], _CHUNK[0]):
                array[first : first + _CHUNK[0]] = np.stack([*islice(remaining, _CHUNK[0])])
            if target.exists():
                target.rename(old)
            draft.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        for each in draft, old:
            shutil.rmtree(each, ignore_errors=True)


def _multiscale(voxel: Voxel) -> dict[str, Any]:
    unit = {} if voxel.unit is None else {"unit": voxel.unit.ome}
    scale = {"type": "scale", "scale": [float(voxel.depth), float(voxel.width), float(voxel.width)]}
    return {
        "version": "0.4",
        "axes": [{"name": name, "type": "space"} | unit for name in "zyx"],
        "datasets": [{"path": "0", "coordinateTransformations": [scale]}],
    }


def zarr_slices(path: PathLike) -> Iterator[NDArray[Any]]:
    """Of the finest level, in any version; or of a bare array."""
    zarr = require_zarr()
    with decoding("OME-Zarr"):
        array = zarr.open(os.fspath(path), mode="r")
        if not hasattr(array, "shape"):
            scales = array.attrs.get("ome", array.attrs).get("multiscales")
            if not scales:
                raise InputError("It names no multiscales. Give the folder of one image.")
            array = array[scales[0]["datasets"][0]["path"]]
        if array.ndim < 3 or any(side != 1 for side in array.shape[:-3]):
            raise InputError(f"A volume has three axes, but this has the shape {array.shape}.")
        as_shape(array.shape[-2:])
        for first in range(0, array.shape[-3], _CHUNK[0]):
            yield from array[(*[0] * (array.ndim - 3), slice(first, first + _CHUNK[0]))]
