"""Finds the pose of a volume's views on a coarse grid, and corrects them or names what is wrong."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.clock import Clock
from dtomo.errors import InputError
from dtomo.geometry import ConeBeam, ParallelBeam
from dtomo.geometry.base import arguments, rays_of
from dtomo.geometry.cones import reposed
from dtomo.geometry.orbits import Orbit
from dtomo.geometry.tilts import lifted
from dtomo.pipeline.parameters import IN_USE
from dtomo.pipeline.poses import Fit, Freedom, Poser
from dtomo.projections import readings_of
from dtomo.scans.filters import CHANCE, FEW_VIEWS, Readings
from dtomo.scans.findings import Finding, Kind
from dtomo.scans.radiographs import Radiographs
from dtomo.scans.stack import Stack
from dtomo.volume.binning import binned_views
from dtomo.volume.surveying import Survey

Views = Radiographs | Stack


def posed(source: Views, seen: Survey, threads: int, clock: Clock) -> tuple[Views, list[Finding]]:
    """The same source, unless its views had to be corrected."""
    parameters = IN_USE.get()
    scan = seen.prepared.scan
    rules = parameters.posing
    orbit = _orbit_of(source, seen)
    if orbit is None or scan.air.cut.any(axis=1).mean() > 0.5 or scan.lit.sum() < 2 * FEW_VIEWS:
        return source, []
    if not scan.air.span > CHANCE * scan.air.noise:
        return source, []
    possible = {Freedom.TILT}
    if isinstance(source, Radiographs):
        possible |= {Freedom.SOURCE_ROW}
        possible |= {Freedom.LIFTS} if len(orbit.angles) <= rules.most_views else set()
    views = sorted(scan.spread_views()[: min(rules.most_views, scan.lit.sum())])
    count = max(round(orbit.detector_count / rules.side_for(orbit.detector_count)), 1)
    count = max(count, math.ceil(orbit.detector_rows / (rules.most_side * 2)))
    if orbit.detector_rows < 2 * FEW_VIEWS * count:
        return source, []

    def poser(count: int) -> Poser:
        readings = _binned(source, seen, views, count)
        coarse = _coarse(orbit.select(views), count)
        return Poser(coarse, *readings, threads, clock, rules, parameters.grey)

    with suppress(_core.TimeUp, InputError):  # a fit may stray to a geometry that cannot be
        coarse = poser(count)
        finer = max(count // 2, 1)
        if (fit := coarse.suspected(possible)).free:
            earned = coarse.earned(fit)
            fine = poser(finer)
            fit = _refined(earned if earned.free else fit, fine, count / finer)
            fit = fit if earned.free else fine.earned(fit)  # a small fault may show only there
            return _corrected(source, orbit, fit, views, finer) if fit.free else (source, [])
    return source, []


def _orbit_of(source: Views, seen: Survey) -> Orbit | None:
    """As the views are read, which is level."""
    beam = seen.geometry
    if isinstance(beam, ConeBeam):
        return replace(Orbit(**arguments(beam)), tilt=0)
    if not (isinstance(beam, ParallelBeam) and isinstance(source, Stack) and source.step == 1):
        return None
    depth = round(len(source) * rays_of(beam).cell)
    middle = (len(source) - 1) / 2
    solid: dict[str, Any] = {"shape": (depth, *beam.shape), "axis": ((depth - 1) / 2, *beam.axis)}
    detector: dict[str, Any] = {"detector_rows": len(source), "centre_row": middle}
    distances: dict[str, Any] = {"source_distance": math.inf, "detector_distance": 0}
    return Orbit(**arguments(beam) | solid | detector | distances)


def _coarse(orbit: Orbit, count: int) -> Orbit:
    """With so many cells binned into one, and a volume of all that the detector sees."""
    cells, rows = (math.ceil(each / count) for each in (orbit.detector_count, orbit.detector_rows))
    spacing = orbit.detector_spacing * count
    zoom = 1 + orbit.detector_distance / orbit.source_distance
    centre, centre_row = ((at + 0.5) / count - 0.5 for at in (orbit.centre, orbit.centre_row))
    depth = math.ceil(rows * (1 + cells / 2 * spacing / zoom / orbit.source_distance)) + 2
    middles = (depth - 1) / 2 + centre_row - (rows - 1) / 2, (cells - 1) / 2, (cells - 1) / 2
    shifts = np.zeros(len(orbit.angles)) + np.divide(orbit.shifts or 0, count)
    return replace(
        orbit,
        shape=(depth, cells, cells),
        axis=middles,
        pixel_size=spacing / zoom,
        detector_count=cells,
        detector_rows=rows,
        detector_spacing=spacing,
        centre=centre,
        centre_row=centre_row,
        shifts=tuple(shifts),
        lifts=tuple(0 * shifts),
    )


def _binned(source: Views, seen: Survey, views: list[int], count: int) -> tuple[Readings, Readings]:
    """Above the air, and their weights."""
    readings, weights = binned_views((each[views] for each in _sinograms(source)), count)
    offsets, air = seen.correction.offsets, seen.prepared.scan.air.level
    readings -= air + (0 if offsets is None else offsets[views, None, None])
    return readings.reshape(-1, readings.shape[2]), weights.reshape(-1, readings.shape[2])


def _sinograms(source: Views) -> Iterable[NDArray[Any]]:
    return source.sinograms() if isinstance(source, Radiographs) else map(readings_of, source)


def _refined(fit: Fit, poser: Poser, ratio: float) -> Fit:
    """On the poser's grid, which is so many times as fine."""
    found = fit.orbit
    shifts, lifts = (tuple(np.multiply(each or 0, ratio)) for each in (found.shifts, found.lifts))
    orbit = replace(
        poser.orbit.with_source_row((found.centre_row + 0.5) * ratio - 0.5),
        tilt=found.tilt,
        laminography=found.laminography,
        helix=found.helix,
        shifts=shifts,
        lifts=lifts,
    )
    return poser.fitted(poser.start_at(orbit)._replace(free=fit.free), poser.rules.rounds // 2)


def _corrected(
    source: Views, orbit: Orbit, fit: Fit, views: list[int], count: int
) -> tuple[Views, list[Finding]]:
    """The fit's cells are `count` of the source's."""
    found = fit.orbit
    if Freedom.LAMINOGRAPHY in fit.free:
        return source, [Finding(Kind.LAMINOGRAPHY, (found.laminography,))]
    if Freedom.HELIX in fit.free:
        return source, [Finding(Kind.HELIX, (found.helix,))]
    if isinstance(source, Stack):
        return source.levelled(orbit.centre, found.tilt), [Finding(Kind.TILT, (found.tilt,))]
    cone, read, findings = source.geometry, source.measured, []
    assert isinstance(cone, ConeBeam)
    tilt, row = cone.tilt, cone.centre_row
    if Freedom.TILT in fit.free:
        tilt += found.tilt
        findings.append(Finding(Kind.TILT, (tilt,)))
    if Freedom.SOURCE_ROW in fit.free:
        row = (found.centre_row + 0.5) * count - 0.5
        findings.append(Finding(Kind.SOURCE_ROW, (row,)))
    if Freedom.LIFTS in fit.free:
        lifts = np.zeros(len(cone.angles))
        lifts[views] = np.multiply(found.lifts or 0, count)
        read = lifted(read, cone.detector_rows, lifts)
        findings.append(Finding(Kind.LIFTS, (np.abs(lifts).max(),)))
    return Radiographs(reposed(cone, tilt, row), read, source.notes), findings
