"""From a recording to sinograms: its axes, its geometry, and the line integrals."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dtomo.errors import InputError
from dtomo.geometry import Geometry
from dtomo.geometry.beams import altered, unknowns_of
from dtomo.geometry.cones import fan_of, with_fan
from dtomo.geometry.tilts import as_tilt, levelled
from dtomo.io.angles import Span
from dtomo.io.request import Request
from dtomo.io.scanners.axes import as_axes, find_axes, view_count
from dtomo.io.scanners.beams import (
    OFF_CIRCLE,
    beam_for,
    cone_for,
    note_on_fans,
    orbit_for,
    vectors_for,
)
from dtomo.io.scanners.choices import chosen_slices, chosen_views, is_one_slice, thinned
from dtomo.io.scanners.conversion import converter, sample_of
from dtomo.io.scanners.mirrors import as_flipped, note_on_flips, stored_rows, unflipped
from dtomo.io.scanners.pairing import pair_angles
from dtomo.io.scanners.recording import Axes, Frames, Recording
from dtomo.io.scanners.spans import ends_of, spread
from dtomo.scans.air import find_air
from dtomo.scans.filters import bridged
from dtomo.scans.radiographs import Radiographs
from dtomo.scans.stack import Stack

_SAMPLED_VIEWS, _SAMPLED_ROWS = 24, 16


def as_stack(recording: Recording, request: Request) -> tuple[Stack | Radiographs, bool]:
    """Also says whether it is a single sinogram. The request's angles and fields are in the
    recording already."""
    if isinstance(request.angles, Span):
        _spread_angles(recording, request, request.angles)
    else:
        pair_angles(recording)
    frames, angles = _views_of(recording, request)
    depth = frames.size("row")
    vectors = request.scanner.get("vectors")
    detector = (depth, frames.size("cell"))
    flipped = recording.flipped if vectors is None else set()  # vectors are of the stored views
    given = as_flipped(request.scanner, detector, flipped)
    scanner = {**recording.scanner, **given}
    off_circle = vectors is None and any(scanner.get(name) for name in OFF_CIRCLE)
    one_row = recording.rows_alone and is_one_slice(request.slices)
    is_cone = off_circle or request.cone or (recording.cone and not one_row)
    is_cone = is_cone if vectors is None else vectors.shape[1] == 12
    if is_cone and (off_circle or vectors is not None) and depth == 1:
        raise InputError("This geometry is for views of several rows, and this is one sinogram.")
    if is_cone and (off_circle or vectors is not None) and request.slices is not None:
        raise InputError("These views cross all of the volume, so leave out slices=.")
    rows = range(depth) if is_cone else chosen_slices(request.slices, depth)
    single = isinstance(rows, int) or (
        request.slices is None
        and depth == 1
        and (recording.axes is not None or frames.axes != ("row", "view", "cell"))
    )
    rows = range(rows, rows + 1) if isinstance(rows, int) else rows
    rows = stored_rows(rows, depth, flipped)  # the same flip takes the file's rows to the stack's

    def select(views: list[int]) -> Frames:
        return frames.select(views).kept() if recording.borrowed else frames.select(views)

    turn = np.ptp(angles) * len(angles) / max(len(angles) - 1, 1) if off_circle else 180
    views = chosen_views(request.views, len(angles), angles, turn)
    chosen = select(views)
    sample = sample_of(chosen, stored_rows(rows, depth, flipped))
    convert = converter(recording, request, frames, sample)
    # A detector that sees only half of the object needs views from all of a turn.
    whole_turn = not off_circle and np.ptp(angles) > 270
    around = chosen_views(request.views, len(angles), angles, 360) if whole_turn else views
    if around != views:
        some = chosen.select(range(len(chosen))[:_SAMPLED_VIEWS])
        lines = convert(some, sample.row)[0]
        if find_air(bridged(lines.astype(float))).half_turned(angles):
            views = around
            chosen = select(views)
    known = recording.scanner
    if known.get("shifts"):
        known = known | {"shifts": [known["shifts"][view] for view in views]}
    angles = [recording.first_angle + angles[view] for view in views]
    cells = frames.size("cell")

    read = unflipped(partial(convert, chosen), depth, flipped)
    notes = recording.notes + note_on_flips(flipped)
    geometry: Geometry
    if vectors is not None:
        geometry = vectors_for(request.scanner, views, detector, notes)
    elif off_circle:
        geometry = orbit_for(known, given, angles, detector).beam()
    elif is_cone:
        geometry = cone = cone_for(known, given, angles, detector, request.slices)
        if recording.either_way:
            fan = fan_of(cone)
            geometry = with_fan(cone, altered(fan, unknowns_of(fan) | {"direction"}))
    else:
        geometry = beam = beam_for(known, given, angles, cells)
        notes = notes + note_on_fans(beam, rows, depth)
        if (tilt := as_tilt(scanner.get("tilt", 0))) and depth == 1:
            raise InputError("tilt= is for views of several rows, and this is one sinogram.")
        level = levelled(read, detector, ((depth - 1) / 2, beam.centre), tilt)
        return Stack(beam, level, depth, rows, notes), single
    if is_cone:
        return Radiographs(geometry, read, tuple(notes)), False
    return Stack(geometry, read, depth, rows, notes), single


def _views_of(recording: Recording, request: Request) -> tuple[Frames, Sequence[float]]:
    """With an angle for each."""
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
    return frames, angles


def _spread_angles(recording: Recording, request: Request, span: Span) -> None:
    if request.order is None and recording.axes is None:
        recording.axes = find_axes(recording, view_count(recording))
    frames = Frames(recording.array, _axes(recording, request, 0), recording.places)
    ends = frames.select(ends_of(len(frames)))
    depth = frames.size("row")
    sample = sample_of(ends, range(depth))
    convert = converter(replace(recording, notes=[]), request, frames, sample)
    lines = convert(ends, thinned(range(depth), _SAMPLED_ROWS))
    recording.angles = spread(span, len(frames), lines, recording.notes)


def _axes(recording: Recording, request: Request, count: int) -> Axes:
    if request.order is None:
        return recording.axes or find_axes(recording, count)
    if (axes := as_axes(request.order)) is None:
        raise InputError(
            'The order of a scan is that of its axes, as in order="view,row,cell", or '
            f'order="view,cell,row" for a horizontal axis; not {request.order!r}.'
        )
    return axes
