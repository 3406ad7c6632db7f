"""The survey of a volume whose rays cross its slices, and the small volume that stands for it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from dtomo._support.clock import Clock
from dtomo._support.known import Known
from dtomo.calibration import Calibration
from dtomo.geometry import ConeBeam, Geometry
from dtomo.geometry.base import scan_rays
from dtomo.geometry.beams import Beam, with_fixed_shape
from dtomo.geometry.cone_rays import ConeRays
from dtomo.geometry.cones import fan_of, with_fan
from dtomo.geometry.scan_rays import ScanRays
from dtomo.grey.problem import Problem, as_signs
from dtomo.noise import Noise
from dtomo.pipeline.preparing import Correction, Prepared, prepare
from dtomo.pipeline.study import problem_of
from dtomo.pipeline.wishes import Wishes
from dtomo.scans.filters import Readings, bridged, running_median
from dtomo.scans.findings import notes_of
from dtomo.scans.grids import Grid, binning, rays_on, regridded
from dtomo.scans.radiographs import Radiographs
from dtomo.scans.scan import Scan
from dtomo.volume.binning import binned_views
from dtomo.volume.surveying import BAND, Survey, gap_notes

_SMALL_VOXELS = 400_000
_UNSEEN = 0.02  # of the slices


@dataclass(frozen=True)
class SolidSurvey(Survey):
    views: Radiographs
    prepared: Prepared  # one well filled row of each view
    given: Geometry
    geometry: Geometry
    totals: Readings  # indexed [view, row]; NaN for a row with no readings

    @staticmethod
    def of(
        views: Radiographs,
        calibration: Calibration | None,
        clock: Clock,
        *,
        fixed_shape: bool,
        faults: bool,
    ) -> "SolidSurvey":
        totals = np.transpose([_totals(each) for each in views.sinograms()])
        fullness = np.nan_to_num(totals - np.nanmin(totals, initial=np.inf), nan=-1)
        if not isinstance(cone := views.geometry, ConeBeam):
            rows = fullness.argmax(axis=1).tolist()
            read = {row: views.read(range(row, row + 1))[0] for row in set(rows)}
            sinogram = [read[row][view] for view, row in enumerate(rows)]
            prepared = prepare(views.geometry, [sinogram], calibration, clock, faults=faults)
            return SolidSurvey(views, prepared, views.geometry, views.geometry, totals)
        # Near the orbit's plane a cone is nearly a fan, whose centre and drift can be found.
        fullness = np.median(fullness, axis=0)
        filled = np.flatnonzero(fullness >= fullness.max() / 2)
        row = int(filled[np.abs(filled - cone.centre_row).argmin()])
        reach = min(BAND, row, len(views) - 1 - row)
        fan = with_fixed_shape(fan_of(cone)) if fixed_shape else fan_of(cone)
        band = [*views.read(range(row - reach, row + reach + 1))]
        prepared = prepare(fan, band, calibration, clock, faults=faults)
        assert isinstance(prepared.beam, Beam)
        return SolidSurvey(views, prepared, fan_of(cone), with_fan(cone, prepared.beam), totals)

    @property
    def correction(self) -> Correction:
        """Only on a circle must every view show the object."""
        blank = np.isnan(self.prepared.readings).all(axis=1) & isinstance(self.geometry, ConeBeam)
        return replace(self.prepared.correction, blank=np.asarray(blank))

    @property
    def rays(self) -> ScanRays:
        return scan_rays(self.geometry)

    @property
    def corrects(self) -> bool:
        return self.prepared.beam != self.given or self.prepared.correction.offsets is not None

    def notes(self, gaps: np.ndarray) -> list[str]:
        return [*self.views.notes, *notes_of(self.prepared.of_geometry), *gap_notes(gaps)]

    def signal(self, offset: float) -> tuple[float, float]:
        excess = np.nan_to_num(self.totals - offset * self.rays.cells)
        rows = self.rays.by_slice(np.ones_like(excess)).sum() / len(excess)
        return float(self.rays.by_slice(excess).sum()), float(rows)

    def sample(
        self, known_in: Callable[[int], Known | None], wishes: Wishes, threads: int, clock: Clock
    ) -> tuple[Problem, list[int]]:
        """All that the detector sees, on a coarse grid."""
        row = problem_of([self.prepared.scan], [None], None, wishes.noise, threads, clock)
        depth = self.rays.shape[-1]
        rows = range(self.rays.rows)
        whole = self.rays.part(places := self.rays.slices_seen_by(rows), rows)
        grid = Grid.of(whole).scaled(math.cbrt(math.prod(whole.shape) / _SMALL_VOXELS))
        small = rays_on(whole, grid)
        count = binning(whole, grid)
        scan = Scan(small, *self._binned(count), row.scans[0].beyond / grid.scale)
        middles = places.start + ((np.arange(small.shape[-1]) + 0.5) * grid.scale).astype(int)
        known = [known_in(at) if 0 <= at < depth else None for at in middles]
        if (signs := as_signs(stacked(known, whole.shape))) is not None:
            signs = _in_slices(signs, whole, small)
        noise = Noise(*np.divide(astuple(row.noise), count))
        return replace(row, scans=[scan], signs=[signs], noise=noise, scale=grid.scale), []

    def full_noise(self, sample: Problem, noise: Noise) -> Noise:
        count = binning(self.rays, Grid.of(self.rays).scaled(sample.scale))
        return Noise(*np.multiply(astuple(sample.noise), count))

    def _binned(self, count: int) -> tuple[Readings, Readings]:
        """The readings and their weights. The rows are binned as they are read."""
        readings, weights = binned_views(self.views.sinograms(), count)
        weights[self.correction.blank] = 0
        if (offsets := self.prepared.correction.offsets) is not None:
            readings -= offsets[:, None, None]
        return readings.reshape(-1, readings.shape[2]), weights.reshape(-1, readings.shape[2])


def _totals(sinogram: Readings) -> Readings:
    """Of each view, without its bad readings."""
    filled = bridged(sinogram.astype(float))
    smooth = running_median(filled) if filled.shape[1] > 2 else filled
    return np.where(np.isnan(sinogram).all(axis=1), np.nan, smooth.sum(axis=1))


def _in_slices(signs: Any, fine: ScanRays, coarse: ScanRays) -> Any:
    """Each slice by itself, from the fine rays' pixels to the coarse ones'."""
    source, target = (
        replace(each, shape=each.shape[:2], axis=each.axis[:2]) for each in (fine, coarse)
    )
    return np.moveaxis(regridded(np.moveaxis(signs, 2, 0), source, target).round(6), 0, 2)


def solid_scan(rays: ScanRays, rows: Sequence[Any], beyond: float) -> Scan:
    readings = np.stack(rows, 1, dtype=float).reshape(-1, rays.cells)
    return Scan(rays, readings, 1.0 * ~np.isnan(readings), beyond)


def stacked(known: Sequence[Known | None], shape: tuple[int, ...], axis: int = 2) -> Known | None:
    """By default as a scan's rays index a volume."""
    if all(each is None for each in known):
        return None
    unknown = np.full(shape[:2], -1, np.int8)
    return np.stack([unknown if each is None else each for each in known], axis=axis)


def unseen_advice(rays: ScanRays) -> str | None:
    """If the volume reaches well past the detector's top or bottom."""
    total = rays.shape[-1]
    if isinstance(rays, ConeRays):
        offsets = np.abs(rays.places_on_axis(range(total)) - (rays.rows - 1) / 2)
        count = int(np.sum(offsets > rays.rows / 2 + 1 / rays.cell))
    else:
        seen = rays.slices_seen_by(range(rays.rows))
        count = sum(place not in seen for place in range(total))
    if count <= _UNSEEN * total:
        return None
    return f"{count} slices lie beyond the detector's rows, and are guesses: leave them out."
