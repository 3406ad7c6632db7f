"""A scan among named arrays, as in HDF5, .npz and .mat files."""

import math
import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from dtomo._support.checks import as_numbers
from dtomo.errors import InputError
from dtomo.io.scanners.lazy import Layers
from dtomo.io.scanners.names import natural_order
from dtomo.io.scanners.recording import Recording
from dtomo.io.voxels import unit_name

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


def named(arrays: Mapping[str, Any], dataset: str) -> list[str]:
    """Those with that path, or that end of one, or that fit it as a pattern; in natural order. A
    group stands for the scan in it."""
    if not isinstance(dataset, str):
        raise InputError(f"dataset must be a name or a pattern, not {dataset!r}.")
    path = f"/{dataset.strip('/')}"
    names = list(arrays)
    tables = [name for name in names if _is_table(arrays[name])]
    if path in arrays:
        return [path]
    if re.search(r"[*?[]", path):
        for pattern in (path, f"*{path}"):
            found = [name for name in names if fnmatchcase(name, pattern)]
            if found := [name for name in found if name in tables] or found:
                return [found[place] for place in natural_order(found)]
    within = [name for name in tables if name.startswith(f"{path}/") and not field_of(name)]
    found = [name for name in names if name.endswith(path)] or matching(_DATA, within)
    found = _distinct(arrays, found)
    if len(found) == 1:
        return found
    if found:
        raise InputError(
            f"{dataset} could be {_some(found)}. Name one, or all as a pattern with a *."
        )
    raise InputError(f"It has no array {dataset}. It has {_some(tables or names) or 'none'}.")


def find_recording(
    arrays: Mapping[str, Any], has_angles: bool, chosen: list[str] | None = None
) -> Recording | None:
    """None unless it has angles, or they are given, or its arrays are `chosen`."""
    numeric = {name: each for name, each in arrays.items() if each.dtype.kind in "biuf"}
    tables = [name for name, each in numeric.items() if _is_table(each)]
    lists = [
        name
        for name, each in numeric.items()
        if each.shape and max(each.shape) == math.prod(each.shape) and not field_of(name)
    ]
    recording = None if chosen is None else _of_chosen(arrays, chosen)
    shapes = [recording.array.shape] if recording else [numeric[name].shape for name in tables]
    fitting = [name for name in lists if any(max(numeric[name].shape) in each for each in shapes)]
    angles = matching(_ANGLES, fitting) or matching(_ANGLES, lists)
    if sorted(numeric) == ["/arr_0", "/arr_1"] and len(tables) == 1:
        angles = fitting
    if recording is None or chosen is None:
        if not tables or not (angles or has_angles):
            return None
        count = max(numeric[angles[0]].shape) if angles and not has_angles else None
        chosen = [_likeliest({name: numeric[name] for name in tables}, count)]
        recording = Recording(numeric[chosen[0]])
    if angles and not has_angles and recording.angles is None:
        take_angles(recording, _nearest(angles, chosen[0]), numeric)
    others = [name for name in numeric if field_of(name) and name not in chosen]
    others = _nearest(others, chosen[0]) + others
    take_fields(recording, {name: numeric[name] for name in others}, chosen[0])
    numbers = [name for name, each in numeric.items() if math.prod(each.shape) == 1]
    for key, forms in _SCANNER.items():
        for name in matching((forms,), numbers):
            recording.scanner[key] = as_numbers(np.ravel(numeric[name][()]), name, 1).item()
            recording.notes.append(f"Its {name[1:]} was taken as {key}={recording.scanner[key]:g}.")
            if key == "pixel_size" and (unit := getattr(numeric[name], "unit", "")):
                recording.take_pixel_size(recording.scanner[key], unit_name(unit))
    return recording


def _is_table(array: Any) -> bool:
    return sum(side > 1 for side in array.shape) >= 2


def _distinct(arrays: Mapping[str, Any], names: list[str]) -> list[str]:
    """Links give one array several names."""
    return list({getattr(arrays[name], "identity", name): name for name in names}.values())


def _some(names: list[str]) -> str:
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")


def _nearest(names: list[str], data: str) -> list[str]:
    """Those that share the most groups with the data, in a file of several scans."""
    for group in PurePosixPath(data).parents:
        if within := [name for name in names if PurePosixPath(name).is_relative_to(group)]:
            return within
    return names


def _likeliest(tables: Mapping[str, Any], count: int | None) -> str:
    names = [name for name in tables if not field_of(name)] or list(tables)
    names = [name for name in names if count in tables[name].shape] or names
    names = _distinct(tables, matching(_DATA, names))
    if len(names) > 1:
        raise InputError(
            f"{_some(names)} could each be the sinogram: name one with dataset=, or give a "
            "pattern if each is a view."
        )
    return names[0]


def _of_chosen(arrays: Mapping[str, Any], names: list[str]) -> Recording:
    """Several are a view each, but for those that are named as flats or darks."""
    if odd := [name for name in names if arrays[name].dtype.kind not in "biuf"]:
        raise InputError(f"{odd[0]} does not hold real numbers.")
    if len(names) == 1:
        return Recording(arrays[names[0]])
    views = [name for name in names if not field_of(name)] or names
    layers = Layers({name: arrays[name] for name in views})
    axes = ("view", "cell") if len(layers.shape) == 2 else None
    recording = Recording(layers, axes, pictures=True, names=views)
    recording.notes.append(f"The {len(views)} views run from {views[0]} to {views[-1]}.")
    for kind in _FIELDS if views != names else ():
        if own := {name: arrays[name] for name in names if field_of(name) == kind}:
            recording.fields[kind] = Layers(own)
    said = [getattr(arrays[name], "attrs", {}) for name in views]
    shared = [f"/{key}" for key in said[0] if all(_is_number(each.get(key)) for each in said)]
    for key in matching(_ANGLES, shared)[:1]:
        recording.take_angles(key[1:], [each[key[1:]] for each in said])
    return recording


def _is_number(value: object) -> bool:
    return isinstance(value, int | float)


def take_angles(recording: Recording, names: list[str], arrays: Mapping[str, Any]) -> None:
    name = min(names, key=lambda each: ("deg" not in each.lower(), len(each)))
    attributes = getattr(arrays[name], "attrs", {})
    unit = attributes.get("units") or attributes.get("unit") or attributes.get("angle_unit") or ""
    values = arrays[name].small() if hasattr(arrays[name], "small") else arrays[name]
    recording.take_angles(name.rsplit("/", 1)[1], values, str(unit))


def take_fields(recording: Recording, arrays: Mapping[str, Any], data: str) -> None:
    """The flats and darks: arrays so named that could be frames of the data."""
    sides = {*recording.array.shape}
    for name, array in arrays.items():
        shape = array.shape
        kind = field_of(name)
        could = (
            math.prod(shape) > 0
            and len(shape) >= len(recording.array.shape) - 1
            and len({*shape} - sides) <= 1
        )
        if kind and could and name != data and not matching(_ANGLES, [name]):
            recording.fields.setdefault(kind, array)
