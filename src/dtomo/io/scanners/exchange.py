"""Data Exchange."""

import re

import numpy as np

from dtomo.io.scanners import variables
from dtomo.io.scanners.axes import as_axes
from dtomo.io.scanners.datasets import Contents, Dataset
from dtomo.io.scanners.recording import Frames, Recording

_DATA = "^/exchange/data$", r"^/exchange_?\d+/data$"
_ACQUISITION = "/process/acquisition"
_SIZES = "/objective/resolution$", "/detector/actual_pixel_size_x$"
_OF_SIZES = "/detector/pixel_size(_x)?$|/objective/(camera_objective|magnification)$"


def read_exchange(contents: Contents, wanted: str | None, has_angles: bool) -> Recording | None:
    found = contents.arrays
    names = variables.matching(_DATA, list(found) if wanted is None else [wanted])
    if not names:
        return None
    data = found[names[0]]
    group = names[0][: -len("data")]
    usual = ("view", "row", "cell") if len(data.shape) != 2 else ("view", "cell")
    axes = as_axes(str(data.attrs.get("axes", ""))) or usual
    recording = Recording(data, axes)
    own = contents.under(group)
    if wanted is None:
        recording.note_others(variables.matching(("|".join(_DATA),), list(found)), names[0])
    variables.take_fields(recording, own, names[0])
    for kind in ("flat", "dark"):
        _take_level(recording, contents, kind)
    if f"{group}theta" in found:
        variables.take_angles(recording, [f"{group}theta"], found)
    elif not has_angles:
        _take_steps(recording, contents, len(Frames(data, axes)))
    if size := contents.length(*_SIZES):
        recording.take_pixel_size(*size)
    unused = [name for name in own if re.search("shift", name) and own[name].varies()]
    unused += [] if size else variables.matching((_OF_SIZES,), list(found))
    recording.note_unused(unused + data.scalings())
    return recording


def _take_level(recording: Recording, contents: Contents, kind: str) -> None:
    """Where none were taken, the frames are missing or blank, and one number stands for them."""
    name = f"{kind}_field_value"
    level = contents.number(f"^{_ACQUISITION}/{kind}_fields/{name}$")
    if level and level > 0 and _is_blank(recording.fields.get(kind)):
        recording.fields[kind] = level
        recording.notes.append(f"The {kind} is {level:g}, from its {name}.")


def _is_blank(frames: Dataset | None) -> bool:
    return frames is None or not frames.is_stored() or not np.any(frames[0])


def _take_steps(recording: Recording, contents: Contents, count: int) -> None:
    rotation = f"^{_ACQUISITION}/rotation"
    start = contents.number(f"{rotation}/(rotation_)?start$") or 0
    if step := contents.number(f"{rotation}/(rotation_)?step$"):
        recording.angles = [start + step * view for view in range(count)]
        said = f"by its rotation_step the views are {step:g}° apart, from {start:g}°"
    else:
        recording.angles = np.linspace(0, 180, count).tolist()
        said = "as its format says, the views run from 0° to 180°"
    recording.notes.append(f"It has no theta: {said}.")
    if step and (planned := contents.number(f"{rotation}/num_angles$")) not in (None, count):
        recording.notes.append(f"It has {count} views, though its num_angles is {planned:g}.")
