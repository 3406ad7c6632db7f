"""Data Exchange, NeXus (NXtomo, and files with only its `image_key`), and CIL's NeXus."""

import math
from typing import Any

import numpy as np

from dtomo._support.files import PathLike
from dtomo.errors import InputError
from dtomo.io.scanners import variables
from dtomo.io.scanners.axes import as_axes
from dtomo.io.scanners.datasets import Dataset, all_datasets
from dtomo.io.scanners.recording import Recording
from dtomo.io.voxels import UNITS

MAGIC = b"\x89HDF\r\n\x1a\n"

_FRAMES = ("view", "row", "cell")
_VIEW, _KEYS = 0, {"flat": 1, "dark": 2}  # values of image_key
_ROTATION = ("rotation_angle$", "(theta|rot|omega|angle)[^/]*(/(value|data))?$")
_PARALLEL = 500  # a source so many detector widths away casts no fan to speak of


def read_hdf5(path: PathLike, has_angles: bool) -> Recording | None:
    found, broken = all_datasets(path)
    recording = _cil(found) or _exchange(found) or _nexus(found, has_angles)
    if recording is None and any(name.endswith("/data") for name in broken):
        name = next(name for name in broken if name.endswith("/data"))
        raise InputError(f"It links to data that is missing: {name}.")
    frames = any(len(each.shape) == 3 for each in found.values())
    if recording := recording or variables.find_recording(
        found, has_angles or (frames and not any(variables.matching(_ROTATION, list(found))))
    ):
        used = [recording.array, *recording.fields.values()]
        recording.files += [each.stored_in for each in used if isinstance(each, Dataset)]
    return recording


def _number(found: dict[str, Dataset], *patterns: str) -> tuple[float, str] | None:
    """A positive length, and its unit."""
    for name in variables.matching(patterns, list(found)):
        if 0 < math.prod(found[name].shape) <= 2**20:
            value, attrs = abs(float(np.ravel(found[name][()])[0])), found[name].attrs
            unit = str(attrs.get("units") or attrs.get("unit") or "").removesuffix("s")
            return (value, unit) if 0 < value < math.inf else None
    return None


def _first(names: list[str], recording: Recording) -> None:
    if len(names) > 1:
        recording.notes.append(f"It holds {len(names)} scans, of which {names[0]} was read.")


def _exchange(found: dict[str, Dataset]) -> Recording | None:
    names = variables.matching(("^/exchange/data$", r"^/exchange_?\d+/data$"), list(found))
    if not names:
        return None
    data, group = found[names[0]], names[0].removesuffix("data")
    usual = _FRAMES if len(data.shape) != 2 else ("view", "cell")
    recording = Recording(data, as_axes(data.attrs.get("axes") or usual) or usual)
    _first(variables.matching((r"^/exchange_?\d*/data$",), list(found)), recording)
    variables.take_fields(
        recording, {n: d for n, d in found.items() if n.startswith(group)}, names[0]
    )
    if f"{group}theta" in found:
        variables.take_angles(recording, [f"{group}theta"], found)
    elif recording.axes and len(recording.axes) == len(data.shape):
        count = min(data.shape[recording.axes.index("view")], 2**20)
        recording.angles = np.linspace(0, 180, count).tolist()
        recording.notes.append(
            "It has no theta: as its format says, the views run from 0° to 180°."
        )
    if size := _number(found, "/objective/resolution$", "/detector/actual_pixel_size_x$"):
        recording.scanner["pixel_size"], recording.unit = size
    return recording


def _nexus(found: dict[str, Dataset], has_angles: bool) -> Recording | None:
    stacks = [
        name for name, each in found.items() if name.endswith("/data") and len(each.shape) == 3
    ]
    keyed = [name for name in stacks if f"{name.removesuffix('data')}image_key" in found]
    names = keyed or [
        n
        for n in variables.matching(("/instrument/", "^/entry"), stacks)
        if not variables.field_of(n)
    ]
    if not names:
        return None
    names = list({(found[n].stored_in, found[n].address): n for n in reversed(names)}.values())[
        ::-1
    ]
    entry, group = names[0][: names[0].index("/", 1) + 1], names[0].removesuffix("data")
    own = {name: each for name, each in found.items() if name.startswith(entry)}
    recording = Recording(data := found[names[0]], _FRAMES)
    _first(names, recording)
    lists = [name for name, each in own.items() if each.shape == data.shape[:1]]
    places = np.arange(min(data.shape[0], 2**20 + 1))
    if keys := variables.matching(("/image_key_control$", "/image_key$"), lists):
        key = own[keys[0]][()]
        recording.fields = {k: places[key == v].tolist() for k, v in _KEYS.items() if v in key}
        if not len(places := places[key == _VIEW]):
            raise InputError("Its image_key marks no frame as a view.")
        recording.places = places.tolist()
    elif keyed:
        raise InputError(f"Its image_key does not have one value for each of {len(places)} frames.")
    variables.take_fields(recording, {n: own[n] for n in stacks if n in own}, names[0])
    lists += [name for name, each in own.items() if each.shape == places.shape]
    turning = [
        n
        for n in lists
        if variables.matching(_ROTATION, [n]) and np.ptp(np.nan_to_num(own[n][()])) > 0
    ]
    if not has_angles and (angles := variables.matching(_ROTATION, turning)):
        values, unit = own[angles[0]][()], own[angles[0]].attrs
        values = values[places] if len(values) > len(places) else values
        recording.take_angles(
            angles[0].rsplit("/", 1)[1], values, str(unit.get("units") or unit.get("unit") or "")
        )
    if size := _number(own, f"^{group.lower()}x_pixel_size$"):
        recording.scanner["pixel_size"], recording.unit = size
        lengths = [_number(own, f"^{group.lower()}distance$"), _number(own, "/source/distance$")]
        if size[1] in UNITS and all(each and each[1] in UNITS for each in lengths):
            detector, source = (
                value * UNITS[unit].metres / UNITS[size[1]].metres
                for value, unit in filter(None, lengths)
            )
            if source < _PARALLEL * size[0] * data.shape[2]:
                recording.scanner = _fan(source, detector, size[0])
    return recording


def _cil(found: dict[str, Dataset]) -> Recording | None:
    """Its angles turn the object, not the scanner, so they are negated."""
    entry = "/entry1/tomo_entry"
    data = found.get(f"{entry}/data/data")
    if data is None or "data_type" not in data.attrs:
        return None
    if data.attrs["data_type"] != "AcquisitionData":
        raise InputError("It holds an image that CIL has saved, not projections.")
    labels = [data.attrs.get(f"dim{axis}") for axis in range(len(data.shape))]
    if (axes := as_axes([str(each) for each in labels])) is None:
        raise InputError(
            f"It has the axes {', '.join(map(str, labels))}: save one channel by itself."
        )
    recording, config = Recording(data, axes), f"{entry}/config"
    if names := [n for n in (f"{config}/angles", f"{entry}/data/rotation_angle") if n in found]:
        attrs = found[names[0]].attrs
        values = found[names[0]][()] + float(attrs.get("initial_angle", 0))
        recording.take_angles("angles", -values, str(attrs.get("angle_unit", "")))
    if keys := found.get(f"{entry}/data/image_key"):
        recording.fields = {
            k: np.flatnonzero(keys[()] == v).tolist() for k, v in _KEYS.items() if v in keys[()]
        }
        recording.places = np.flatnonzero(keys[()] == _VIEW).tolist()
    spacing = float(data.attrs.get("pixel_size_h", 1))
    distances = [data.attrs.get(key) for key in ("dist_source_center", "dist_center_detector")]
    places = [
        found.get(f"{config}/{part}/position") for part in ("source", "detector", "rotation_axis")
    ]
    if all(places):
        source, detector, axis = (each[()][:2] for each in filter(None, places))
        along = (detector - source) / np.linalg.norm(detector - source)
        distances = [float(along @ (axis - source)), float(along @ (detector - axis))]
    recording.scanner = {"pixel_size": spacing}
    if distances[0] and distances[1] is not None:
        recording.scanner = _fan(distances[0], distances[1], spacing)
    if "right" in str(data.attrs.get("panel_origin")) and recording.angles:
        recording.angles = [-angle for angle in recording.angles]
        recording.notes.append("Its cells run from the right, so the image is mirrored.")
    return recording


def _fan(source: float, detector: float, spacing: float) -> dict[str, Any]:
    return {
        "source_distance": source,
        "detector_distance": detector,
        "detector_spacing": spacing,
        "pixel_size": spacing * source / (source + detector),
    }
