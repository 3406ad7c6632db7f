"""The geometry and the views' offsets that a sinogram shows."""

import math
from dataclasses import dataclass

import numpy as np

from dtomo._support.clock import Clock
from dtomo.geometry.base import Geometry, rays_of
from dtomo.geometry.beams import Beam, altered, unknowns_of
from dtomo.pipeline.alignment import Aligner, Freedoms, align
from dtomo.pipeline.parameters import Aligning, Parameters
from dtomo.scans.air import find_air
from dtomo.scans.filters import CHANCE, FEW_CELLS, FEW_VIEWS, Numbers, Readings
from dtomo.scans.findings import Finding, Kind
from dtomo.scans.scan import scan_of
from dtomo.scans.shifts import split, waves


@dataclass(frozen=True)
class Placement:
    beam: Geometry
    offsets: Numbers | None = None  # of each view, from the typical one's
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class Placer:
    """Tries geometries on a sinogram, whose bad readings are NaN."""

    readings: Readings
    offset: float | None  # the reading in air, if that is known
    clock: Clock
    parameters: Parameters

    @property
    def lit(self) -> list[int]:
        return list(np.flatnonzero(~np.isnan(self.readings).all(axis=1)).tolist())

    def aligner(self, beam: Beam) -> Aligner | None:
        """For the views that are not blank, if they show enough of an object to tell a geometry."""
        if len(self.lit) < FEW_VIEWS or min(beam.detector_count, *beam.shape) < FEW_CELLS:
            return None
        scan = scan_of(rays_of(beam).select(self.lit), self.readings[self.lit])
        air = find_air(scan.filled, self.offset)
        if not air.span > CHANCE * air.noise:
            return None
        return Aligner(scan, air, self.clock, self.parameters.aligning, self.parameters.grey)

    def error(self, beam: Beam, *, centred: bool = False) -> float:
        """On views left out, on the coarse grid; with its best centre if it is to be `centred`."""
        if (aligner := self.aligner(beam)) is None:
            return math.inf
        side = self.parameters.grey.coarse_side
        pose = aligner.fitted(Freedoms(centre=True), side) if centred else aligner.start(Freedoms())
        return aligner.error(pose, side)


def place(placer: Placer, given: Beam, *, faults: bool) -> Placement:
    """Without `faults`, only what was left unknown is found."""
    beam = given
    unknowns = unknowns_of(given)
    findings = list[Finding]()
    if (first := placer.aligner(given)) is None or not (faults or unknowns - {"shape"}):
        return Placement(given)
    if "direction" in unknowns:
        other = altered(beam, angles=tuple(-angle for angle in beam.angles))
        if placer.error(other, centred=True) < placer.error(beam, centred=True):
            beam = other
            findings = [Finding(Kind.REVERSED)]
    if first.air.cut.any():
        half = first.air.half_turned(beam.angles)
        if "centre" in unknowns:
            beam = altered(beam, centre=_rough_centre(placer, beam, first, half))
        if faults:
            beam, found = _with_room(placer, beam, half)
            findings += found
    aligner = placer.aligner(beam) if beam is not given else first
    assert aligner is not None
    centre, drift, offsets = align(
        aligner,
        drifts=faults and beam.shifts is None,
        rough="centre" in unknowns
        and bool(first.air.cut.mean() > 0.5 or beam.centre != given.centre),
    )
    if abs(centre - beam.centre) > beam.detector_count / 2:  # as when the angles hardly differ
        centre, drift = beam.centre, None
    if "centre" not in unknowns:
        rays, rules = aligner.scan.circular, aligner.rules
        least = rules.least_wrong_centre * max(beam.shape) / rays.cell
        if drift is not None:
            drift = split(waves(rays)[:, 1:], drift + centre - beam.centre, 0)[1]
        elif abs(centre - beam.centre) > least and aligner.gains(centre, rules.gain):
            findings.append(Finding(Kind.WRONG_CENTRE, (centre,)))
    elif centre != given.centre:
        beam = altered(beam, unknowns - {"centre"}, centre=float(centre))
        findings.append(Finding(Kind.CENTRE, (centre,)))
    if beam.shape != given.shape:  # a half acquisition's size goes by the centre that was found
        plain = altered(beam, shape=given.shape, axis=given.axis)
        beam = _roomy(plain, first.rules, first.air.half_turned(beam.angles))
        findings.append(Finding(Kind.ENLARGED, beam.shape))
    if drift is not None and drift.any():
        beam = altered(beam, shifts=tuple(_for_all(drift, placer).tolist()))
        findings.append(Finding(Kind.DRIFT, (np.abs(drift).max(),)))
    if offsets is None or not faults:
        return Placement(beam, None, tuple(findings))
    return Placement(
        beam, _for_all(offsets, placer), (*findings, Finding(Kind.FLICKER, (np.ptp(offsets),)))
    )


def enlarged(beam: Beam, radius: float) -> Beam:
    """As far as the source leaves room."""
    radius = min(radius, rays_of(beam).source / 2)
    pads = [max(math.ceil(radius - side / 2), 0) for side in beam.shape]
    shape = tuple(side + 2 * pad for side, pad in zip(beam.shape, pads, strict=True))
    return altered(beam, shape=shape, axis=tuple(np.add(beam.axis, pads).tolist()))


def _roomy(beam: Beam, rules: Aligning, half: int) -> Beam:
    """By the detector alone, so that the image's size does not depend on the views."""
    rays = rays_of(beam)
    if half:  # in steps, for a centre that is found varies a little
        return enlarged(beam, rules.size_step * math.ceil(rays.reach / rules.size_step))
    return enlarged(beam, rules.room * rays.cells * rays.cell / 2)


def _rough_centre(placer: Placer, beam: Beam, aligner: Aligner, half: int) -> float:
    """Cut views have no centres of mass. Those of a half acquisition may have the axis anywhere."""
    cells, rules = beam.detector_count, aligner.rules
    shares = (
        half * np.arange(0, 0.5, rules.centre_step)
        if half
        else np.arange(
            -rules.centre_reach, rules.centre_reach + rules.centre_step / 2, rules.centre_step
        )
    )
    roomy = _roomy(altered(beam, centre=0.0) if half else beam, rules, half)
    centres = (cells - 1) / 2 + cells * shares.round(6)
    return float(
        min(centres, key=lambda centre: placer.error(altered(roomy, centre=float(centre))))
    )


def _with_room(placer: Placer, beam: Beam, half: int) -> tuple[Beam, list[Finding]]:
    """A larger image if the object needs one, or else the advice to give it."""
    aligner = placer.aligner(beam)
    may_grow = "shape" in unknowns_of(beam)
    assert aligner is not None
    cut = aligner.air.cut
    roomy = _roomy(beam, aligner.rules, half)
    findings = [Finding(Kind.HALF_ACQUISITION)] if half else []
    if cut.all() and placer.offset is None:
        findings.append(Finding(Kind.NO_AIR))
    elif not half:
        findings.append(Finding(Kind.CUT_OFF, (cut.any(axis=1).sum(),)))
    if roomy.shape == beam.shape:
        return beam, findings
    plainly = half or cut.any(axis=1).mean() > 0.5
    if not (plainly and may_grow) and placer.error(roomy) > aligner.rules.gain * placer.error(beam):
        return beam, findings
    if may_grow:
        return roomy, findings
    return beam, [*findings, Finding(Kind.TOO_SMALL, (max(roomy.shape),))]


def _for_all(values: Numbers, placer: Placer) -> Numbers:
    spread = np.zeros(len(placer.readings))
    spread[placer.lit] = values
    return spread
