"""From a recording's numbers to line integrals."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from dtomo.errors import InputError
from dtomo.io.request import Request
from dtomo.io.scanners.choices import thinned
from dtomo.io.scanners.flats import Field, constant, fields_of
from dtomo.io.scanners.recording import Frames, Recording
from dtomo.scans import signals
from dtomo.scans.filters import Readings, bridged
from dtomo.scans.raw import Coding, coding_of

# Of the numbers of some frames in some rows, and those frames' places and rows.
Conversion: TypeAlias = Callable[[NDArray[Any], Sequence[int], range], NDArray[Any]]

_SAMPLED_VIEWS, _SAMPLED_ROWS, _NEAR = 24, 32, 32  # the last in rows


class Sample(NamedTuple):
    row: range
    readings: Readings  # of some views, decoded
    places: Sequence[int]  # of their frames
    coding: Coding


def sample_of(frames: Frames, rows: range) -> Sample:
    """Of some rows in and near these, the one that shows most."""
    some = frames.select(thinned(range(len(frames)), _SAMPLED_VIEWS))
    near = range(max(min(rows) - _NEAR, 0), min(max(rows) + _NEAR + 1, frames.size("row")))
    near = thinned(near, _SAMPLED_ROWS)
    lines = some.read(near).astype(float)
    coding = coding_of(lines.reshape(-1, lines.shape[2]), np.dtype(frames.array.dtype))
    lines = coding.decoded(lines)
    best = int(np.argmax([bridged(each).std(axis=1).mean() for each in lines]))
    return Sample(range(near[best], near[best] + 1), lines[best], some.places or (), coding)


def converter(
    recording: Recording, request: Request, frames: Frames, sample: Sample
) -> Callable[[Frames, range], NDArray[Any]]:
    """What reads the line integrals in some rows of some of the frames."""
    recording.notes += sample.coding.notes()
    convert = _conversion(recording, request, frames, sample)

    def read(some: Frames, rows: range) -> NDArray[Any]:
        return convert(sample.coding.decoded(some.read(rows)), some.places or (), rows)

    return read


def _conversion(
    recording: Recording, request: Request, frames: Frames, sample: Sample
) -> Conversion:
    signal = request.signal
    has_fields = request.flat is not None or request.dark is not None
    if has_fields and signal not in (None, "counts"):
        raise InputError(f"Flats and darks are for counts, not for signal={signal}.")
    if signal is not None and signal not in (kinds := get_args(signals.Signal)):
        raise InputError(f"signal must be one of {', '.join(kinds)}, not {signal!r}.")
    fields = fields_of(recording, request, frames, sample.row, sample.readings, sample.coding)
    notes = recording.notes
    low = np.min(sample.readings, initial=0, where=sample.readings < 0)
    signed = bool(recording.array.dtype.str[1:] == "i2" and low < -(2**14) and not fields)
    dark = constant(-(2**15)) if signed else fields.get("dark", constant(0))
    black = float(np.nanmedian(dark(sample.places, sample.row)))
    readings = sample.readings - black
    assumed = signal is None
    if assumed and fields:
        signal = "counts"
    elif assumed and request.has_offset:
        signal = "integrals"
    signal = signal or recording.signal or signals.guess_signal(readings, recording.microscope)
    override = ' If not, give signal="integrals".' if assumed else ""
    if signal == "counts" and "flat" in fields:
        if not isinstance(recording.fields["flat"], float | int):
            darks = ", less the darks" if "dark" in fields else ""
            notes.append(f"The counts were divided by the flats{darks}, and their log was taken.")
        return _from_counts(fields["flat"], dark, sample)
    if signal == "counts":
        if signed:
            notes.append("Its 16-bit numbers were taken to count from −32768.")
        incident, seen = signals.incident_counts(readings)
        source = "from the air" if seen else "from the brightest readings, for no air is seen"
        notes.append(
            f"The values were taken for counts, with I₀ = {incident:.5g} {source}.{override}"
        )
        flat = np.zeros(readings.shape[1], np.float32)
        lit = signals.lit_cells(readings)
        flat[lit] = incident
        return _from_counts(lambda places, rows: flat + dark(places, rows), dark, sample)
    if signal == "negated":
        notes.append(f"The values were taken for logs of the wrong sign, and negated.{override}")
        return lambda values, *_: -values
    if signal == "bright":
        return _from_bright(readings, black, notes)
    if assumed and recording.signal is None:
        notes.append("The values were taken for line integrals.")
    return lambda values, *_: values


def _from_counts(flat: Field, dark: Field, sample: Sample) -> Conversion:
    fields = flat(sample.places, sample.row), dark(sample.places, sample.row)
    deepest = signals.starving_depth(sample.readings[None], *fields)
    return lambda values, *at: signals.transmitted(values, flat(*at), dark(*at), deepest)


def _from_bright(readings: Readings, black: float, notes: list[str]) -> Conversion:
    level = float(np.nanquantile(bridged(readings)[:, [0, -1]], 0.25))
    notes.append(
        f"The values were taken for a bright signal above {black + level:.5g}, with no log."
    )
    if (limit := signals.bright_limit(readings - level)) is None:
        return lambda values, *_: values - np.float32(black + level)
    notes.append(f"It levels off towards {black + level + limit:.5g}, and was made linear.")
    return lambda values, *_: signals.undamped(values - np.float32(black + level), limit)
