"""Flats and darks that are given apart from the views."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from dtomo._support.checks import native_array
from dtomo._support.files import PathLike, is_path, reading
from dtomo.errors import InputError
from dtomo.io import arrays, mrc
from dtomo.io.scanners import hdf5
from dtomo.io.scanners.lazy import Rescaled
from dtomo.io.scanners.microscope import unsigned
from dtomo.io.scanners.recording import Recording
from dtomo.io.scanners.tiffs import Pages, is_several, listed


def files_of(given: Any) -> list[Path]:
    return listed(_split(given)[0]) if is_path(given) else []


def read_field(given: Any, kind: str, views: Recording) -> Any:
    if not is_path(given):
        return given if isinstance(given, float | int) else np.array(native_array(given))
    path, dataset = _split(given)
    if is_several(path):
        return Pages(listed(path))
    with reading(path) as file:
        start = file.read(arrays.START)
        if start.startswith(hdf5.MAGIC):
            return hdf5.read_field(path, kind, dataset)
        if dataset is not None:
            raise InputError(f"It is not HDF5, so it has no array {dataset}.")
        if start.startswith(arrays.NPY):
            return arrays.map_npy(path)
        if mrc.is_mrc(path, start):
            frames = mrc.map_mrc(path).array
            shifted = views.microscope and isinstance(views.array, Rescaled)
            return unsigned(frames) if shifted and frames.dtype == np.int8 else frames
        if not start.startswith(arrays.TIFF):
            raise InputError("Flats and darks must be TIFF, HDF5, .npy or MRC.")
    return Pages([Path(path)])


def _split(given: PathLike) -> tuple[PathLike, str | None]:
    """FILE:NAME is an array in a file."""
    path, _, name = os.fspath(given).rpartition(":")
    path = path.rstrip(":")
    if os.path.exists(given) or not os.path.isfile(path):
        return given, None
    return path, name.replace("\\", "/")
