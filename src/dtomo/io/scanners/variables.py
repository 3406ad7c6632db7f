"""A scan among named arrays, as in HDF5, .npz and .mat files."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from dtomo._support.checks import as_numbers
from dtomo.errors import InputError
from dtomo.io.scanners.recording import Recording

# Patterns for a name with its groups before it, the likeliest first.
_ANGLES = (
    "exchange/theta$",
    "rotation_angle$",
    "angle[^/]*$",
    "(theta|tilt|winkel)[^/]*$",
    "/(th|phi|alpha|omega|angs?)(_?(deg|rad))?$",
)
_DATA = ("exchange/data$", "/sino[^/]*$", "/proj[^/]*$", "/data$", "")
_FIELDS = {"flat": "flat|white|bright_?field|open_?beam|/i0$", "dark": "dark"}
_SCANNER = {
    "centre": "/(rot(ation)?_?)?cent(re|er)(_of_rotation)?$|/cor$",
    "pixel_size": "/pixel_?size$",
    "detector_spacing": "/detector_?spacing$",
    "source_distance": "/source_?distance$",
    "detector_distance": "/detector_?distance$",
}


def flattened(variables: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Each array or number under its path."""
    found: dict[str, Any] = {}
    for name, value in variables.items():
        if isinstance(value, dict):
            found |= flattened(value, f"{prefix}/{name}")
        elif isinstance(value, np.ndarray | np.generic | int | float):
            found[f"{prefix}/{name}"] = np.squeeze(value)
    return found


def field_of(name: str) -> str | None:
    return next((kind for kind, forms in _FIELDS.items() if re.search(forms, name.lower())), None)


def matching(patterns: tuple[str, ...], names: list[str]) -> list[str]:
    """Those that fit the first pattern that any fits."""
    found = ([name for name in names if re.search(each, name.lower())] for each in patterns)
    return next(filter(None, found), [])


def find_recording(arrays: Mapping[str, Any], has_angles: bool) -> Recording | None:
    """None unless it has angles, or they are given."""
    numeric = {name: each for name, each in arrays.items() if each.dtype.kind in "biuf"}
    tables = [name for name, each in numeric.items() if sum(n > 1 for n in each.shape) >= 2]
    sides = {side for name in tables for side in numeric[name].shape}
    lists = [name for name, each in numeric.items() if len(each.shape) == 1 and not field_of(name)]
    angles = matching(_ANGLES, [name for name in lists if len(numeric[name]) in sides]) or matching(
        _ANGLES, lists
    )
    if sorted(numeric) == ["/arr_0", "/arr_1"] and len(tables) == 1:
        angles = [name for name in lists if len(numeric[name]) in sides]
    if not tables or not (angles or has_angles):
        return None
    fitting = [name for name in tables if not field_of(name)] or tables
    if angles and not has_angles:
        fitting = [
            name for name in fitting if len(numeric[angles[0]]) in numeric[name].shape
        ] or fitting
    if len(chosen := matching(_DATA, fitting)) > 1:
        raise InputError(
            f"{' and '.join(chosen[:4])} could each be the sinogram: save one by itself."
        )
    recording = Recording(numeric[chosen[0]])
    if angles and not has_angles:
        take_angles(recording, angles, numeric)
    take_fields(recording, numeric, chosen[0])
    for key, forms in _SCANNER.items():
        for name in matching(
            (forms,), [n for n, each in numeric.items() if math.prod(each.shape) == 1]
        ):
            recording.scanner[key] = as_numbers(np.ravel(numeric[name][()]), name, 1).item()
            recording.notes.append(f"Its {name[1:]} was taken as {key}={recording.scanner[key]:g}.")
    return recording


def take_angles(recording: Recording, names: list[str], arrays: Mapping[str, Any]) -> None:
    name = min(names, key=lambda each: ("deg" not in each.lower(), len(each)))
    attributes = getattr(arrays[name], "attrs", {})
    unit = attributes.get("units") or attributes.get("unit") or attributes.get("angle_unit") or ""
    recording.take_angles(name.rsplit("/", 1)[1], arrays[name][()], str(unit))


def take_fields(recording: Recording, arrays: Mapping[str, Any], data: str) -> None:
    """The flats and darks: arrays so named that could be frames of the data."""
    sides = {*recording.array.shape}
    for name, array in arrays.items():
        shape, kind = array.shape, field_of(name)
        could = (
            math.prod(shape) > 0
            and len(shape) >= len(recording.array.shape) - 1
            and len({*shape} - sides) <= 1
        )
        if kind and could and name != data and not matching(_ANGLES, [name]):
            recording.fields.setdefault(kind, array)
