"""From a recording to sinograms: its axes, its geometry, and the line integrals."""

from collections.abc import Callable, Mapping
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import real
from dtomo.errors import InputError
from dtomo.geometry import Geometry
from dtomo.geometry.beams import altered, unknowns_of
from dtomo.geometry.cones import fan_of, with_fan
from dtomo.geometry.tilts import as_tilt, levelled
from dtomo.io.request import Request
from dtomo.io.scanners.axes import as_axes, find_axes
from dtomo.io.scanners.beams import (
    OFF_CIRCLE,
    beam_for,
    cone_for,
    note_on_fans,
    orbit_for,
    vectors_for,
)
from dtomo.io.scanners.choices import chosen_slices, chosen_views
from dtomo.io.scanners.recording import Axes, Frames, Recording
from dtomo.scans import signals
from dtomo.scans.air import find_air
from dtomo.scans.filters import Readings, bridged
from dtomo.scans.radiographs import Radiographs
from dtomo.scans.stack import Stack

_SAMPLED_VIEWS, _SAMPLED_ROWS, _NEAR = 24, 32, 32  # the last in rows
_NORMALISED = 100  # flats that are so many times the greatest reading have been applied already


def as_stack(recording: Recording, request: Request) -> tuple[Stack | Radiographs, bool]:
    """Also says whether it is a single sinogram. The request's angles and fields are in the
    recording already."""
    if (angles := recording.angles) is None:
        raise InputError(
            "It has no geometry, and the angles are missing. If it is a sinogram, give angles=. "
            "If it is an image, `dtomo project` makes its sums."
        )
    frames = Frames(recording.array, _axes(recording, request, len(angles)), recording.places)
    if len(angles) == len(frames) + 1 and request.angles is None and np.ptp(angles) % 180 == 0:
        angles = angles[:-1]
        recording.notes.append("Its last angle, which ends the turn and has no view, was left out.")
    if len(angles) > 1 and np.ptp(angles) == 0 and recording.signal is None:
        raise InputError(f"All its angles are {angles[0]:g}: give angles=.")
    if len(frames) != len(angles):
        raise InputError(f"It has {len(frames)} views, but there are {len(angles)} angles.")
    depth = frames.size("row")
    vectors, scanner = request.scanner.get("vectors"), {**recording.scanner, **request.scanner}
    off_circle = vectors is None and any(scanner.get(name) for name in OFF_CIRCLE)
    is_cone = off_circle or request.cone or recording.cone
    is_cone = is_cone if vectors is None else vectors.shape[1] == 12
    if is_cone and (off_circle or vectors is not None) and request.slices is not None:
        raise InputError("These views cross all of the volume, so leave out slices=.")
    rows = range(depth) if is_cone else chosen_slices(request.slices, depth)
    single = isinstance(rows, int) or (
        request.slices is None
        and depth == 1
        and (recording.axes is not None or frames.axes != ("row", "view", "cell"))
    )
    rows = range(rows, rows + 1) if isinstance(rows, int) else rows

    def select(views: list[int]) -> Frames:
        return frames.select(views).kept() if recording.borrowed else frames.select(views)

    turn = np.ptp(angles) * len(angles) / max(len(angles) - 1, 1) if off_circle else 180
    chosen = select(views := chosen_views(request.views, len(angles), angles, turn))
    sample = _sample(chosen, rows)
    convert = _converter(recording, request, frames, sample)
    if (
        not off_circle
        and np.ptp(angles) > 270
        and views != (around := chosen_views(request.views, len(angles), angles, 360))
    ):
        some = chosen.select(range(len(chosen))[:_SAMPLED_VIEWS])
        lines = convert(some.read(sample[0]), sample[0])[0]
        if find_air(bridged(lines.astype(float))).half_turned(angles):
            chosen = select(views := around)
    known = recording.scanner
    if known.get("shifts"):
        known = known | {"shifts": [known["shifts"][view] for view in views]}
    angles, cells = [angles[view] for view in views], frames.size("cell")

    def read(part: range) -> NDArray[Any]:
        return convert(chosen.read(part), part)

    notes, detector = recording.notes, (depth, cells)
    geometry: Geometry
    if vectors is not None:
        geometry = vectors_for(request.scanner, views, detector, notes)
    elif off_circle:
        geometry = orbit_for(known, request.scanner, angles, detector).beam()
    elif is_cone:
        geometry = cone = cone_for(known, request.scanner, angles, detector, request.slices)
        if recording.either_way and request.angles is None:
            geometry = with_fan(
                cone, altered(fan := fan_of(cone), unknowns_of(fan) | {"direction"})
            )
    else:
        geometry = beam = beam_for(known, request.scanner, angles, cells)
        notes = notes + note_on_fans(beam, rows, depth)
        if (tilt := as_tilt(scanner.get("tilt", 0))) and depth == 1:
            raise InputError("tilt= is for views of several rows, and this is one sinogram.")
        level = levelled(read, detector, ((depth - 1) / 2, beam.centre), tilt)
        return Stack(beam, level, depth, rows, notes), single
    if is_cone:
        return Radiographs(geometry, read, tuple(notes)), False
    return Stack(geometry, read, depth, rows, notes), single


def _axes(recording: Recording, request: Request, count: int) -> Axes:
    if request.order is None:
        return recording.axes or find_axes(recording, count)
    if (axes := as_axes(request.order)) is None:
        raise InputError(
            'The order of a scan is that of its axes, as in order="view,row,cell", or '
            f'order="view,cell,row" for a horizontal axis; not {request.order!r}.'
        )
    return axes


def _sample(frames: Frames, rows: range) -> tuple[range, Readings]:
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


def _converter(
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
