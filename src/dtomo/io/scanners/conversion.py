"""From a recording's numbers to line integrals."""

from collections.abc import Callable, Mapping
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import real
from dtomo.errors import InputError
from dtomo.io.request import Request
from dtomo.io.scanners.axes import as_axes
from dtomo.io.scanners.recording import Frames, Recording
from dtomo.scans import signals
from dtomo.scans.filters import Readings, bridged

_SAMPLED_VIEWS, _SAMPLED_ROWS, _NEAR = 24, 32, 32  # the last in rows
_NORMALISED = 100  # flats that are so many times the greatest reading have been applied already


def sample_of(frames: Frames, rows: range) -> tuple[range, Readings]:
    """Of some rows in and near these, the one that shows most, and some views of it."""
    some = frames.select(range(len(frames))[:: -(-len(frames) // _SAMPLED_VIEWS)])
    near = range(max(min(rows) - _NEAR, 0), min(max(rows) + _NEAR + 1, frames.size("row")))
    near = near[:: -(-len(near) // _SAMPLED_ROWS)]
    lines = some.read(near).astype(float)
    best = int(np.argmax([bridged(each).std(axis=1).mean() for each in lines]))
    return range(near[best], near[best] + 1), lines[best]


def _constant(level: float) -> Callable[[range], Any]:
    return lambda rows: level


def _field(given: Any, frames: Frames, kind: str) -> Callable[[range], Any]:
    """The mean of the flats or darks, in some rows."""
    if isinstance(given, list):
        return Frames(frames.array, frames.axes, given).mean
    if not hasattr(given, "shape") or given.shape == ():
        return _constant(real(np.asarray(given).item(), f"The {kind}", positive=kind == "flat"))
    picture = tuple(axis for axis in frames.axes if axis != "view")
    said = as_axes(getattr(given, "attrs", {}).get("axes") or "")
    for axes in filter(
        None, [said, frames.axes, ("view", *picture), picture, ("cell",), ("view", "row", "cell")]
    ):
        sizes = dict(zip(axes, given.shape, strict=False))
        if len(axes) == len(given.shape) and all(
            sizes.get(a, 1) == frames.size(a) for a in ("row", "cell")
        ):
            return Frames(given, axes).mean
    size = f"{frames.size('row')} rows of {frames.size('cell')} cells"
    raise InputError(f"The {kind} has the shape {tuple(given.shape)}, and the views {size}.")


def _useless(
    fields: Mapping[str, Callable[[range], Any]], row: range, sample: Readings
) -> str | None:
    if "flat" not in fields:
        return None
    flat, dark = (np.nan_to_num(fields.get(kind, _constant(0))(row)) for kind in ("flat", "dark"))
    if np.mean(flat) <= np.mean(dark):
        return "the flats are no brighter than the darks, so they may be swapped or empty"
    if np.all(flat == 1) and not np.any(dark):
        return "they are only 1 and 0"
    normalised = np.mean(flat) > _NORMALISED * max(np.nan_to_num(sample).max(), 1)
    return "the views seem to be normalised already" if normalised else None


def converter(
    recording: Recording, request: Request, frames: Frames, sampled: tuple[range, Readings]
) -> Callable[[NDArray[Any], range], NDArray[Any]]:
    """What turns the numbers in some rows into line integrals."""
    if (signal := request.signal) not in (None, "counts") and not (
        request.flat is None and request.dark is None
    ):
        raise InputError(f"Flats and darks are for counts, not for signal={signal}.")
    if signal is not None and signal not in (kinds := get_args(signals.Signal)):
        raise InputError(f"signal must be one of {', '.join(kinds)}, not {signal!r}.")
    fields = {kind: _field(each, frames, kind) for kind, each in recording.fields.items()}
    notes, (middle, sample) = recording.notes, sampled
    if (
        (reason := _useless(fields, middle, sample))
        and request.flat is None
        and request.dark is None
    ):
        fields = {}
        notes.append(f"Its flats and darks were not used: {reason}.")
    elif reason and not isinstance(request.flat, float | int):
        raise InputError(f"The flats and darks cannot be used: {reason}.")
    dark = fields.get("dark", _constant(0))
    low = np.nanmin(sample, initial=0, where=~np.isnan(sample))
    signed = bool(recording.array.dtype.str[1:] == "i2" and low < -(2**14) and not fields)
    dark = _constant(-(2**15)) if signed else dark
    sample = sample - np.nanmedian(dark(middle))
    assumed = signal is None
    signal = signal or (
        "counts" if fields else "integrals" if request.has_offset else recording.signal
    )
    signal = signal or signals.guess_signal(sample, recording.microscope)
    override = ' If not, give signal="integrals".' * assumed
    if signal == "counts" and "flat" in fields:
        if not isinstance(recording.fields["flat"], float | int):
            darks = ", less the darks" * ("dark" in fields)
            notes.append(f"The counts were divided by the flats{darks}, and their log was taken.")
        return lambda values, rows: signals.transmitted(values, fields["flat"](rows), dark(rows))
    if signal == "counts":
        notes += ["Its 16-bit numbers were taken to count from −32768."] * signed
        incident, seen = signals.incident_counts(sample)
        source = "from the air" if seen else "from the brightest readings, for no air is seen"
        notes.append(
            f"The values were taken for counts, with I₀ = {incident:.5g} {source}.{override}"
        )
        flat, lit = np.zeros(sample.shape[1], np.float32), signals.lit_cells(sample)
        flat[lit] = incident
        return lambda values, rows: signals.transmitted(values - dark(rows), flat, 0)
    if signal == "negated":
        notes.append(f"The values were taken for logs of the wrong sign, and negated.{override}")
        return lambda values, rows: -values
    if signal == "bright":
        level = np.nanmedian(dark(middle)) + float(np.nanquantile(sample[:, [0, -1]], 0.25))
        notes.append(f"The values were taken for a bright signal above {level:.5g}, with no log.")
        return lambda values, rows: values - np.float32(level)
    if assumed and recording.signal is None:
        notes.append("The values were taken for line integrals.")
    return lambda values, rows: values
