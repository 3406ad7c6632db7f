"""A cone's projections as .npz. docs/formats.md describes the format."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from dtomo._support.files import PathLike, check_destination, writing
from dtomo.errors import InputError
from dtomo.geometry import ConeBeam
from dtomo.io import json_format
from dtomo.projections import Projections

SUFFIXES = (".npz",)
_FORMAT, _VERSION = "dtomo-cone-projections", 1


def save(path: PathLike, data: Projections) -> None:
    """Writes projections to a file, from which `load` gets them back exactly: those of a `ConeBeam`
    to ``.npz``, and all others to ``.json``."""
    if not isinstance(cone := getattr(data, "geometry", None), ConeBeam):
        return json_format.save(path, data)
    header = {"format": _FORMAT, "version": _VERSION, "geometry": json_format.described(cone)}
    short = all(np.array_equal(view.astype("<f4"), view, equal_nan=True) for view in data.values)
    values = np.array(data.values, "<f4" if short else "<f8")
    with writing(check_destination(path, SUFFIXES)) as file:
        np.savez(file, dtomo=np.array(json.dumps(header)), values=values)


def from_archive(arrays: Mapping[str, Any]) -> Projections | None:
    """None if it is not of this format."""
    if "dtomo" not in arrays or arrays["dtomo"].dtype.kind != "U":
        return None
    geometry = json_format.geometry_in(str(arrays["dtomo"]), _FORMAT, _VERSION)
    if "values" not in arrays or arrays["values"].ndim != 3 or not isinstance(geometry, ConeBeam):
        raise InputError('It needs a cone, and "values" indexed [angle, row, cell].')
    return Projections(geometry, arrays["values"])
