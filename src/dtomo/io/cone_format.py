"""Projections that are too many for text, as .npz. docs/formats.md describes the format."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dtomo._support.files import PathLike, check_destination, writing
from dtomo.errors import InputError
from dtomo.geometry import ConeBeam
from dtomo.geometry.base import rays_of
from dtomo.io import json_format
from dtomo.projections import Projections

SUFFIXES = (".npz",)
_FORMAT, _VERSION = "dtomo-cone-projections", 2


def save(path: PathLike, data: Projections) -> None:
    """Writes projections to a file, from which `load` gets them back exactly: those of a `ConeBeam`
    to ``.npz``, and all others to ``.json``. Those of a `VectorBeam`, a `MatrixGeometry` or a
    lattice in three dimensions go to either."""
    geometry: Any = getattr(data, "geometry", None)
    is_new = isinstance(data, Projections) and json_format.is_new(geometry)
    as_archive = isinstance(geometry, ConeBeam) or (
        is_new and Path(path).suffix.lower() in SUFFIXES
    )
    if not as_archive:
        return json_format.save(path, data)
    version = _VERSION if is_new else 1
    header = {"format": _FORMAT, "version": version, "geometry": json_format.described(geometry)}
    short = all(np.array_equal(view.astype("<f4"), view, equal_nan=True) for view in data.values)
    values = np.concatenate(data.values, axis=None, dtype="<f4" if short else "<f8")
    arrays = json_format.matrix_arrays(geometry)
    arrays["values"] = values.reshape(rays_of(geometry).layout)
    with writing(check_destination(path, SUFFIXES)) as file:
        np.savez(file, dtomo=np.array(json.dumps(header)), **arrays)


def from_archive(arrays: Mapping[str, Any]) -> Projections | None:
    """None if it is not of this format."""
    if "dtomo" not in arrays or arrays["dtomo"].dtype.kind != "U":
        return None
    geometry = json_format.geometry_in(str(arrays["dtomo"]), _FORMAT, _VERSION, arrays)
    layout = rays_of(geometry).layout
    if "values" not in arrays or (values := arrays["values"]).ndim != len(layout):
        raise InputError(f'It needs "values" of the shape {layout}.')
    if len(layout) == 1:
        values = np.split(values, np.cumsum(geometry.line_counts[:-1], dtype=int))
    return Projections(geometry, values)
