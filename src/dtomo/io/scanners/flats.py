"""The flats and darks that go with each view."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from dtomo._support.checks import real
from dtomo.errors import InputError
from dtomo.io.request import Request
from dtomo.io.scanners.axes import as_axes
from dtomo.io.scanners.recording import Frames, Recording
from dtomo.scans.filters import Readings
from dtomo.scans.raw import Coding

# For the places of some frames, and some rows. It broadcasts to [row, view, cell].
Field: TypeAlias = Callable[[Sequence[int], range], Any]

_NORMALISED = 100  # flats that are so many times the greatest reading have been applied already
_APART = 3  # times any other change from flat to flat: the scan lay between these two


def constant(level: float) -> Field:
    return lambda places, rows: level


def fields_of(
    recording: Recording,
    request: Request,
    frames: Frames,
    row: range,
    sample: Readings,
    coding: Coding,
) -> dict[str, Field]:
    """By their kinds. The `sample` is of that `row`. Those of no use are left out, with a note."""
    fields = {}
    for kind, given in recording.fields.items():
        if not isinstance(given, list) and getattr(given, "shape", ()) == ():
            level = real(np.asarray(given).item(), f"The {kind}", positive=kind == "flat")
            fields[kind] = constant(level)
            continue
        own = _as_frames(given, frames, kind)
        among = isinstance(given, list)
        groups = _groups(own, frames, row, among=among) if kind == "flat" else {0.0: own}
        fields[kind] = _interpolated(groups, coding)
        if len(groups) > 1:
            recording.notes.append(f"The flats were interpolated between {len(groups)} groups.")
    reason = _useless(fields, row, sample)
    if reason and request.flat is None and request.dark is None:
        recording.notes.append(f"Its flats and darks were not used: {reason}.")
        return {}
    if reason and not isinstance(request.flat, float | int):
        raise InputError(f"The flats and darks cannot be used: {reason}.")
    return fields


def _as_frames(given: Any, frames: Frames, kind: str) -> Frames:
    if isinstance(given, list):
        return Frames(frames.array, frames.axes, given)
    picture = tuple(axis for axis in frames.axes if axis != "view")
    said = as_axes(getattr(given, "attrs", {}).get("axes") or "")
    orders = said, frames.axes, ("view", *picture), picture, ("cell",), ("view", "row", "cell")
    for axes in filter(None, orders):
        sizes = dict(zip(axes, given.shape, strict=False))
        alike = all(sizes.get(axis, 1) == frames.size(axis) for axis in ("row", "cell"))
        if alike and len(axes) == len(given.shape):
            return Frames(given, axes)
    size = f"{frames.size('row')} rows of {frames.size('cell')} cells"
    raise InputError(f"The {kind} has the shape {tuple(given.shape)}, and the views {size}.")


def _groups(flats: Frames, views: Frames, row: range, *, among: bool) -> dict[float, Frames]:
    """By when they were taken, as a place among the views' frames. Flats that do not lie `among`
    those are from before and after the scan if they change abruptly once."""
    places = np.array(flats.places)
    order = np.arange(len(flats))
    if among:
        views_before = np.digitize(places, sorted(views.places or ()))
        parts = np.split(order, np.flatnonzero(np.diff(views_before)) + 1)
        return {float(places[part].mean()): flats.select(part.tolist()) for part in parts}
    if len(flats) > 2:
        changes = np.nansum(np.abs(np.diff(flats.read(row)[0], axis=0)), axis=1)
        if changes.max() > _APART * np.delete(changes, changes.argmax()).max():
            before, after = np.split(order, [changes.argmax() + 1])
            first = min(views.places or [0])
            last = max(views.places or [0])
            return {first: flats.select(before.tolist()), last: flats.select(after.tolist())}
    return {0: flats}


def _interpolated(groups: Mapping[float, Frames], coding: Coding) -> Field:
    times = sorted(groups)

    def field(places: Sequence[int], rows: range) -> Any:
        if len(times) == 1:
            return groups[times[0]].mean(rows, coding.decoded)
        shares = (np.interp(places, times, each)[:, None] for each in np.eye(len(times)))
        return sum(
            groups[time].mean(rows, coding.decoded) * share.astype(np.float32)
            for time, share in zip(times, shares, strict=True)
            if share.any()
        )

    return field


def _useless(fields: Mapping[str, Field], row: range, sample: Readings) -> str | None:
    if "flat" not in fields:
        return None
    flat, dark = (np.nan_to_num(fields.get(k, constant(0))([0], row)) for k in ("flat", "dark"))
    if np.mean(flat) <= np.mean(dark):
        return "the flats are no brighter than the darks, so they may be swapped or empty"
    if np.all(flat == 1) and not np.any(dark):
        return "they are only 1 and 0"
    normalised = np.mean(flat) > _NORMALISED * max(np.nan_to_num(sample).max(), 1)
    return "the views seem to be normalised already" if normalised else None
