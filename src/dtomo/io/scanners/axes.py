"""Which axis of an array is which, from the number of angles and from the data."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo.errors import InputError
from dtomo.io.scanners.choices import thinned
from dtomo.io.scanners.recording import Axes, Frames, Recording
from dtomo.scans.filters import bridged, lags
from dtomo.scans.signals import air_is_high

_NAMES = {
    "view": "views?|angles?|theta.*|proj.*|frames?",
    "row": "rows?|slices?|vertical|y|z",
    "cell": "cells?|columns?|cols?|horizontal|x|det.*",
}
_USUAL = {2: ("view", "cell"), 3: ("row", "view", "cell")}
_LOOKED_AT, _SAMPLED, _MOST_ROWS = 6, 24, 256
_UNEQUAL = 4  # times: one spread is clearly above another
_ROUGHER = 1.5
_UNLIKE = 0.03  # totals that differ by this share are not those of one slice


def as_axes(order: str | Sequence[str]) -> Axes | None:
    """None if these are not the axes of a scan."""
    words = re.split(r"[,;:\s]+", order.strip()) if isinstance(order, str) else order
    axes = tuple(
        name
        for word in words
        for name, forms in _NAMES.items()
        if re.fullmatch(forms, str(word).lower())
    )
    sound = len(axes) == len(words) == len({*axes}) and {"view", "cell"} <= {*axes}
    return axes if sound else None


def find_axes(recording: Recording, count: int) -> Axes:
    """For `count` views. Any order but the usual one, or one in doubt, gets a note."""
    array = recording.array
    shape = _shape_of(array)
    ndim = len(shape)
    if count not in shape:
        raise InputError(f"It has the shape {shape}, and no axis of that fits the {count} angles.")
    usual = _USUAL[ndim]
    if ndim == 2:
        turned = shape[0] != count or (shape[1] == count and _turned(Frames(array, usual)))
        axes = usual[::-1] if turned else usual
    elif shape[1] == count and (
        shape[0] != count or not (recording.pictures or _views_first(Frames(array, usual)))
    ):
        axes = usual
    else:
        axes = ("view", "row", "cell") if shape[0] == count else ("row", "cell", "view")
        other = tuple({"row": "cell", "cell": "row"}.get(axis, axis) for axis in axes)
        axes = other if _axis_is_across(Frames(array, axes), recording.microscope) else axes
    across = " The axis of rotation is horizontal." if axes == ("view", "cell", "row") else ""
    doubt = "" if recording.names else _doubt(shape, axes)
    if axes != usual or doubt:
        recording.notes.append(f'Its axes were read as by order="{",".join(axes)}".{across}{doubt}')
    return axes


def view_count(recording: Recording) -> int:
    """Where no angles tell it. Views come first, unless the data has them second."""
    array = recording.array
    shape = _shape_of(array)
    ndim = len(shape)
    frames = Frames(array, _USUAL[ndim])
    if ndim == 2:
        second = _turned(frames)
    else:
        second = not (recording.names or recording.microscope) and _views_second(frames)
    return int(shape[second])


def _doubt(shape: tuple[int, ...], axes: Axes) -> str:
    """If another axis is as long as that of the views."""
    view = axes.index("view")
    alike = [axis for at, axis in enumerate(axes) if at != view and shape[at] == shape[view]]
    if not alike:
        return ""
    other = [{"view": alike[0], alike[0]: "view"}.get(axis, axis) for axis in axes]
    return f' Its shape fits order="{",".join(other)}" equally well: give the order to be sure.'


def _shape_of(array: Any) -> tuple[int, ...]:
    shape = tuple(array.shape)
    if len(shape) not in _USUAL or min(shape) == 0:
        raise InputError(f"A sinogram is indexed [angle, cell], but has the shape {shape}.")
    return shape


def _excess(frames: Frames, rows: range) -> NDArray[Any]:
    """As [row, view, cell], with the object above 0."""
    values = frames.read(rows).astype(float)
    lines = bridged(values.reshape(-1, values.shape[2]))
    lines = -lines if air_is_high(lines) else lines
    return np.asarray(lines - np.quantile(lines, 0.02)).reshape(values.shape)


def _turned(frames: Frames) -> bool:
    """A square sinogram's views have equal totals, and its cells do not."""
    [values] = frames.read(range(1))
    by_view, by_cell = (np.std(np.nansum(values, axis=axis)) for axis in (1, 0))
    return len(values) >= 8 and bool(by_view > 10 * by_cell)


def _views_first(frames: Frames) -> bool:
    """Views differ more than neighbouring rows do, but have equal totals."""
    count = min(len(frames), frames.size("row"))
    first = max(count // 2 - 8, 0)
    near = range(first, min(first + 16, count))
    if len(near) < 3:
        return False
    values = _excess(frames.select(near), near)
    rough = [np.abs(np.diff(values, axis=axis)).mean() for axis in (0, 1)]
    totals = values.sum(axis=2)
    spreads = [totals.std(axis=axis).mean() / max(totals.mean(), 1e-300) for axis in (0, 1)]
    if spreads[0] > max(_UNEQUAL * spreads[1], _UNLIKE):
        return False
    by_totals = spreads[1] > max(_UNEQUAL * spreads[0], _UNLIKE) and rough[1] < _ROUGHER * rough[0]
    return bool(by_totals or rough[0] > _ROUGHER * rough[1])


def _views_second(frames: Frames) -> bool:
    """Over all of the array, each row's views have equal totals, and its rows do not."""
    some = frames.select(thinned(range(len(frames)), _SAMPLED))
    totals = _excess(some, thinned(range(frames.size("row")), _SAMPLED)).sum(axis=2)
    first, second = (totals.std(axis=axis).mean() for axis in (0, 1))
    if max(first, second) > _UNLIKE * totals.mean():
        return bool(second < first)
    return not _views_first(frames)


def _axis_is_across(frames: Frames, microscope: bool) -> bool:
    """Summed across the axis, all views are alike but for their drift."""
    rows, cells = frames.size("row"), frames.size("cell")
    if min(rows, cells) < 16:
        return cells < 16 <= rows
    if (len(frames) < 3) or (cells > 4 * rows and not microscope):
        return False
    some = frames.select(thinned(range(len(frames)), _LOOKED_AT))
    values = _excess(some, thinned(range(rows), _MOST_ROWS))
    changes, open_ends = [], []
    for profiles in (
        values.sum(axis=2).T,
        values.sum(axis=0)[:, thinned(range(cells), _MOST_ROWS)],
    ):
        left = lags(profiles, profiles[len(profiles) // 2][None], profiles.shape[1] // 4)[1]
        variance = np.mean(profiles.var(axis=1)) / max(np.mean(profiles**2), 1e-300)
        changes.append(max(left.mean(), 0) * variance + 1e-9)
        ends = profiles[:, [0, -1]].max(axis=1)
        open_ends.append(np.median(ends / (profiles.max(axis=1) + 1e-300)))
    # A needle looks the same either way, but it leaves the picture along its axis.
    if microscope and max(changes) < _UNEQUAL * min(changes):
        return bool(open_ends[1] > _UNEQUAL * open_ends[0] + 0.02)
    return bool(changes[0] > _UNEQUAL * changes[1])
