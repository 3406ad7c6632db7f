"""NXtomo, and NeXus files that have only its `image_key`."""

import math
import re
from collections.abc import Sequence

import numpy as np

from dtomo.errors import InputError
from dtomo.io.scanners import variables
from dtomo.io.scanners.datasets import Contents, Dataset, Length
from dtomo.io.scanners.recording import Frames, Recording
from dtomo.io.scanners.setups import crosses_slices, fan
from dtomo.io.voxels import UNITS

ROTATION = ("rotation_angle$", "(theta|rot|omega|angle)[^/]*(/(value|data))?$")
FIELD_KEYS = {"flat": 1, "dark": 2}  # in image_key

_FRAMES = ("view", "row", "cell")
_VIEW = 0  # in image_key
_PARALLEL = 500  # a source so many detector widths away casts no fan to speak of
_SQUARE = 1e-3  # by which a cell's sides may differ
# What half a turn about x, y or z does to a view. In McStas's frame z is the beam and y is up. In
# the frame of nxtomo's older files, which name none, x is the beam and z is up.
_MCSTAS_FLIPS = {"row"}, {"cell"}, {"row", "cell"}
_ESRF_FLIPS = {"row", "cell"}, {"row"}, {"cell"}
_UNUSED = (
    "/(beam_center_[xy]|[xy]_rotation_axis_pixel_position|estimated_cor_from_motor|pixel_mask"
    "|flatfield|polar_angle|azimuthal_angle)$"
)
_UNUSED_IF_VARYING = "/sample/[xyz]_translation$|/control/data$|/distance$"


def read_nexus(contents: Contents, wanted: str | None, has_angles: bool) -> Recording | None:
    found = contents.arrays
    names = _detectors(found, wanted)
    if not names:
        return None
    entry = contents.within(names[0][: names[0].index("/", 1) + 1])
    own = entry.arrays
    group = names[0].removesuffix("data")
    data = found[names[0]]
    recording = Recording(data, _FRAMES)
    recording.note_others(names, names[0])
    frames = Frames(data, _FRAMES)
    lists = [name for name, each in own.items() if each.shape == (len(frames),)]
    nearest = sorted(lists, key=lambda name: not name.startswith(group))
    keys = variables.matching(("/image_key_control$", "/image_key$"), nearest)
    if key := own[keys[0]] if keys else found.get(f"{group}image_key"):
        take_keys(recording, key, len(frames))
    stacks = {name: own[name] for name in _stacks(own)}
    variables.take_fields(recording, stacks, names[0])
    _take_lengths(recording, entry, re.escape(group.lower()))
    recording.cone = crosses_slices(recording.scanner, *data.shape[1:])
    recording.rows_alone = True
    _take_squareness(recording, entry, re.escape(group.lower()))
    if not has_angles:
        _take_angles(recording, own, len(frames))
    unused = _take_flips(recording, entry, group) + data.scalings()
    recording.note_unused(unused + _unused(own, group, recording.places))
    return recording


def take_keys(recording: Recording, keys: Dataset, count: int) -> None:
    if keys.shape != (count,):
        raise InputError(f"Its image_key does not have one value for each of {count} frames.")
    key = keys.small()
    recording.fields = {
        k: np.flatnonzero(key == v).tolist() for k, v in FIELD_KEYS.items() if v in key
    }
    recording.places = np.flatnonzero(key == _VIEW).tolist()
    if not recording.places:
        raise InputError("Its image_key marks no frame as a view.")


def take_row_spacing(recording: Recording, ratio: float) -> None:
    """That of a cell's height to its width."""
    if abs(ratio - 1) > _SQUARE:
        fans = " Each row was taken for a fan." if recording.cone else ""
        recording.cone = False
        recording.notes.append(
            f"Its cells are {ratio:.4g} times as high as wide, which had no effect: slices are "
            f"taken to be as thick as pixels are wide.{fans}"
        )


def _stacks(found: dict[str, Dataset]) -> list[str]:
    return [name for name, each in found.items() if name.endswith("/data") and len(each.shape) == 3]


def _detectors(found: dict[str, Dataset], wanted: str | None) -> list[str]:
    """Each stack once, by its name in the instrument, since what describes it lies there."""
    stacks = [name for name in _stacks(found) if name.count("/") > 1]
    if wanted is not None:
        stacks = [name for name in stacks if found[name].identity == found[wanted].identity]
    keyed = {found[n].identity for n in stacks if f"{n.removesuffix('data')}image_key" in found}
    names = [name for name in stacks if found[name].identity in keyed] or [
        name
        for name in variables.matching(("/instrument/", "^/entry"), stacks)
        if not variables.field_of(name)
    ]
    distinct: dict[object, str] = {}
    for name in sorted(names, key=lambda each: "/instrument/" not in each):
        distinct.setdefault(found[name].identity, name)
    return list(distinct.values())


def _take_angles(recording: Recording, own: dict[str, Dataset], count: int) -> None:
    places = list(recording.places or range(count))
    turning = [
        name
        for name, each in own.items()
        if each.shape in ((count,), (len(places),))
        and variables.matching(ROTATION, [name])
        and each.varies()
    ]
    if not (names := variables.matching(ROTATION, turning)):
        return
    values = own[names[0]].small().astype(float)
    values = values[places] if len(values) > len(places) else values
    # They turn the object. In parallel rays that only mirrors the image, but a cone must know.
    recording.either_way = recording.cone
    values = -values if recording.cone else values
    recording.take_angles(names[0].rsplit("/", 1)[1], values, own[names[0]].unit)


def _take_lengths(recording: Recording, entry: Contents, group: str) -> None:
    """The size at the sample counts first, since optics may magnify besides the beam."""
    cell = entry.length(f"^{group}(real_)?x_pixel_size$")
    pixel = entry.length("/sample/x_pixel_size$", f"^{group}x_magnified_pixel_size$")
    optics = entry.number(f"^{group}magnification$")
    if cell and not pixel and optics and optics > 0:
        pixel = Length(cell.value / optics, cell.unit)
    distances = [entry.length("/source/distance$"), entry.length(f"^{group}distance$")]
    if not (size := pixel or cell):
        return recording.note_unused((["source/distance"] if distances[0] else []), "pixel_size=")
    recording.take_pixel_size(*size)
    source, detector = (each and _in_unit(each, size.unit) for each in distances)
    if source and source > _PARALLEL * size.value * recording.array.shape[2]:
        return None
    if source and detector:
        spacing = size.value * (1 + detector / source) if pixel else size.value
        recording.scanner = fan(source, detector, spacing)
    elif distances[0]:
        recording.note_unused(["source/distance"], "source_distance= and detector_distance=")
    return None


def _in_unit(length: Length, unit: str) -> float | None:
    if length.unit in UNITS and unit in UNITS:
        return length.value * (UNITS[length.unit].metres / UNITS[unit].metres)
    return length.value if length.unit == unit else None


def _take_squareness(recording: Recording, entry: Contents, group: str) -> None:
    width, height = (
        entry.length(f"/sample/{axis}_pixel_size$", f"^{group}{axis}_pixel_size$") for axis in "xy"
    )
    if width and height and (converted := _in_unit(height, width.unit)):
        take_row_spacing(recording, converted / width.value)


def _take_flips(recording: Recording, entry: Contents, group: str) -> list[str]:
    """Gives the names of the transformations that are no flips."""
    for axis, name in (("cell", "x_flipped"), ("row", "y_flipped")):
        if entry.number(f"^{re.escape(group.lower())}{name}$"):
            recording.flipped = recording.flipped ^ {axis}
    steps = entry.under(f"{group}transformations/")
    unused = []
    said = entry.groups.get(group[: group.index("/", 1)], {})
    older = "NeXus_Coordinate_System" not in said and any(n.endswith("/gravity") for n in steps)
    for name, step in steps.items():
        kind = step.attrs.get("transformation_type")
        amount = step.first()
        if kind == "gravity" or name.endswith("/gravity") or not amount:
            continue
        degrees = math.degrees(amount) if "rad" in step.unit else amount
        vector = step.attrs.get("vector")
        axes = [at for at, each in enumerate(vector) if each] if isinstance(vector, list) else []
        if kind == "rotation" and axes in ([0], [1], [2]) and abs(degrees % 360 - 180) < 1e-3:
            flips = _ESRF_FLIPS if older else _MCSTAS_FLIPS
            recording.flipped = recording.flipped ^ flips[axes[0]]
        else:
            unused.append(name)
    return unused


def _unused(own: dict[str, Dataset], group: str, places: Sequence[int] | None) -> list[str]:
    fixed = [name for name in own if name.startswith(group) and re.search(_UNUSED, name)]
    moved = [
        name
        for name, each in own.items()
        if "/sample/transformations/" in name
        and not name.endswith("/gravity")
        and not variables.matching(ROTATION, [name])
        and each.first()
    ]
    varying = [
        name
        for name, each in own.items()
        if (re.search(_UNUSED_IF_VARYING, name) and each.varies(places))
        or (name == f"{group}count_time" and each.varies())
    ]
    return fixed + moved + varying
