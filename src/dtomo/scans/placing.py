"""The geometry and the views' offsets that a sinogram shows."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dtomo._support.clock import Clock
from dtomo.geometry.base import rays_of
from dtomo.geometry.beams import Beam, altered, guessed, with_fixed_shape
from dtomo.scans.air import Air, find_air
from dtomo.scans.alignment import align, cost_of
from dtomo.scans.filters import FEW_CELLS, Numbers, Readings
from dtomo.scans.scan import Scan, scan_of
from dtomo.scans.shifts import split, waves

_FEW_VIEWS = 4  # with fewer, any centre fits
_STANDS_OUT = 5  # times the noise
# The centres that are tried first for cut views, as shares of the detector from its middle: for any
# scan, and for a half acquisition.
_NEAR, _HALF = np.linspace(-0.12, 0.12, 7), np.linspace(0, 0.46, 13)
_ROOMIER = 0.9  # of the cost: a larger image must gain so much
_MARGIN, _DEEP = 1.15, 0.9  # the radius to make room for, and the quantile of views that tell it


@dataclass(frozen=True)
class Found:
    beam: Beam
    offsets: Numbers | None = None  # of each view, from the typical one's
    notes: tuple[str, ...] = ()
    advice: str | None = None  # where something that was given does not fit
    cleans: bool = True  # whether bad readings and rings are looked for


def find_centre(beam: Beam, readings: Readings, offset: float | None, clock: Clock) -> Found:
    """That alone, and the sense of rotation, as far as they were not given."""
    if not guessed(beam) - {"shape"}:
        return Found(beam, cleans=False)
    still = altered(with_fixed_shape(beam), shifts=beam.shifts or (0.0,) * len(beam.angles))
    found = find_geometry(still, readings, offset, clock)
    notes = tuple(each for each in found.notes if "found" in each)
    return Found(altered(found.beam, shifts=beam.shifts), notes=notes, cleans=False)


def find_geometry(beam: Beam, readings: Readings, offset: float | None, clock: Clock) -> Found:
    """Bad readings are NaN. The `offset` is the reading in air, if that is known."""
    if (seen := in_view(beam, readings, offset)) is None:
        return Found(beam)
    (scan, air), lit, given = seen, np.flatnonzero(~np.isnan(readings).all(axis=1)), beam
    notes, advice, half = [], None, air.half_turned(beam.angles)
    if "direction" in guessed(beam):
        angles = tuple(-angle for angle in beam.angles)
        other = replace(scan, rays=rays_of(altered(beam, angles=angles)).select(lit.tolist()))
        own, turned = (align(each, air, clock, drifts=False, quick=True) for each in (scan, other))
        if turned.cost < own.cost:
            beam, scan = altered(beam, angles=angles), other
            notes.append("The scanner was found to turn the other way, so the angles are negated.")
    if air.cut.any():
        if "centre" in guessed(beam):
            beam = altered(beam, centre=_rough_centre(beam, scan, air, half, clock))
        beam, advice = _with_room(beam, scan, air, half, clock)
        notes += _notes_on_cut(air, half, beam, given, offset)
        scan = scan_of(rays_of(beam).select(lit.tolist()), readings[lit])
    found = align(scan, air, clock, drifts=beam.shifts is None, rough=beam.centre != given.centre)
    centre, drift = float(found.centre), found.drift
    if abs(centre - beam.centre) > beam.detector_count / 2:  # as when the angles hardly differ
        centre, drift = beam.centre, None
    if "centre" not in guessed(beam):
        if drift is not None:
            drift = split(waves(scan.rays)[:, 1:], drift + centre - beam.centre, 1e-6)[1]
        elif abs(centre - beam.centre) * scan.rays.cell > 0.002 * max(beam.shape):
            advice = advice or f"The centre {centre:.1f} fits better: give that, or none."
        centre = beam.centre
    elif centre != given.centre:
        notes.append(f"The centre of rotation was found at cell {centre:.2f}.")
    beam = altered(beam, (), centre=centre)
    if drift is not None and drift.any():
        beam = altered(beam, shifts=tuple(_for_all(drift, lit, len(readings)).tolist()))
        notes.append(f"The views drift by up to {np.abs(drift).max():.2g} cells, and were aligned.")
    if found.offsets is None:
        return Found(beam, None, tuple(notes), advice)
    spread = np.ptp(found.offsets)
    notes.append(f"The views' offsets differ by up to {spread:.2g}, and were made equal.")
    return Found(beam, _for_all(found.offsets, lit, len(readings)), tuple(notes), advice)


def in_view(beam: Beam, readings: Readings, offset: float | None) -> tuple[Scan, Air] | None:
    """The views that are not blank, if they show enough of an object to tell a geometry."""
    lit = np.flatnonzero(~np.isnan(readings).all(axis=1)).tolist()
    if len(lit) < _FEW_VIEWS or min(beam.detector_count, *beam.shape) < FEW_CELLS:
        return None
    scan = scan_of(rays_of(beam).select(lit), readings[lit])
    air = find_air(scan.filled, offset)
    return (scan, air) if air.span > max(_STANDS_OUT * air.noise, 1e-30) else None


def enlarged(beam: Beam, radius: float) -> Beam:
    pads = [max(math.ceil(radius - side / 2), 0) for side in beam.shape]
    shape = tuple(side + 2 * pad for side, pad in zip(beam.shape, pads, strict=True))
    if math.hypot(*shape) / 2 > 0.9 * rays_of(beam).source:
        return enlarged(beam, 0.9 * radius) if any(pads) else beam
    return altered(beam, shape=shape, axis=tuple(np.add(beam.axis, pads).tolist()))


def _rough_centre(beam: Beam, scan: Scan, air: Air, half: int, clock: Clock) -> float:
    cells = beam.detector_count
    centres = (cells - 1) / 2 + cells * (half * _HALF if half else _NEAR)
    roomy = (
        enlarged(beam, cells * scan.rays.cell)
        if half
        else enlarged(beam, _MARGIN * scan.radius(_DEEP))
    )
    rays = replace(scan.rays, shape=roomy.shape, axis=roomy.axis)
    costs = [
        cost_of(
            replace(scan, rays=replace(rays, centre=centre), beyond=scan.beyond * (1 + abs(half))),
            air,
            clock,
        )
        for centre in centres
    ]
    return float(centres[np.argmin(costs)])


def _with_room(
    beam: Beam, scan: Scan, air: Air, half: int, clock: Clock
) -> tuple[Beam, str | None]:
    """A larger image if the object needs one, or else the advice to give it."""
    scan = scan_of(replace(scan.rays, centre=beam.centre), scan.readings)
    roomy = enlarged(beam, scan.rays.reach if half else _MARGIN * scan.radius(_DEEP))
    if roomy.shape == beam.shape:
        return beam, None
    if not (half and "shape" in guessed(beam)):
        other = replace(scan, rays=replace(scan.rays, shape=roomy.shape, axis=roomy.axis))
        if cost_of(other, air, clock) > _ROOMIER * cost_of(scan, air, clock):
            return beam, None
    if "shape" in guessed(beam):
        return roomy, None
    return beam, f"The object reaches outside the image: give it size={max(roomy.shape)}."


def _notes_on_cut(air: Air, half: int, beam: Beam, given: Beam, offset: float | None) -> list[str]:
    notes = ["This is a half acquisition: each view sees one side of the object."] * abs(half)
    if air.cut.all() and offset is None:
        notes.append(
            "No air is seen: the object is wider than the detector. Air is taken to read 0."
        )
    elif not half:
        count = air.cut.any(axis=1).sum()
        notes.append(
            f"In {count} views the object reaches past the detector, and less is sure there."
        )
    if beam.shape != given.shape:
        notes.append(f"The image was enlarged to {beam.shape[0]}×{beam.shape[1]} to hold it.")
    return notes


def _for_all(values: Numbers, views: np.ndarray, count: int) -> Numbers:
    spread = np.zeros(count)
    spread[views] = values
    return spread
