"""What the sinograms of a volume share: the geometry, and the recipe for their labels."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dtomo._support.clock import Clock
from dtomo._support.known import Known
from dtomo.calibration import Calibration
from dtomo.geometry.base import rays_of
from dtomo.geometry.beams import with_fixed_shape
from dtomo.geometry.cones import ConeBeam, level_rays, with_fan
from dtomo.grey.neighbours import extremes
from dtomo.grey.peaks import peak_levels
from dtomo.grey.problem import Problem
from dtomo.grey.smoothing import grey_image, guessed
from dtomo.pipeline.preparing import Prepared, prepare
from dtomo.pipeline.study import problem_of
from dtomo.pipeline.wishes import Wishes
from dtomo.scans.filters import Readings, bridged, running_median
from dtomo.scans.findings import notes_of
from dtomo.scans.grids import Grid
from dtomo.scans.scan import Scan, scan_of
from dtomo.scans.stack import Stack
from dtomo.volume.cone_rows import small_problem

_BAND = 2  # slices on either side that lower the noise of the one that shows the geometry
_SURVEYED = 32  # views of each slice; and slices whose materials are looked at


@dataclass(frozen=True)
class Survey:
    stack: Stack
    prepared: Prepared  # a well filled slice
    masses: Readings  # of each slice: the total of its typical view, or NaN if it has none
    brightest: int  # the slice with the greatest reading

    @property
    def totals(self) -> Readings:
        return _over_least(self.masses)

    @property
    def cone(self) -> ConeBeam | None:
        return self.stack.cone and with_fan(self.stack.cone, self.prepared.beam)

    @property
    def corrects(self) -> bool:
        moved = self.prepared.beam != self.stack.geometry or bool(self.stack.drift.any())
        return moved or self.prepared.correction.placement.offsets is not None

    def scan(self, place: int) -> Scan:
        cleaned = self.prepared.correction.applied(np.array(self.stack[place].values, float))
        return scan_of(rays_of(self.prepared.beam), cleaned.readings)

    def notes(self, gaps: np.ndarray) -> list[str]:
        """`gaps` counts the readings of each slice that were left out."""
        correction = self.prepared.correction
        notes = [*self.stack.notes, *notes_of(correction.placement.findings)]
        if gaps.any():
            notes.append(
                f"{gaps.sum()} bad readings were left out, in {np.count_nonzero(gaps)} slices."
            )
        place = int(gaps.argmax()) if gaps.any() else self.brightest
        if self.cone is None:
            own = notes_of(correction.applied(np.array(self.stack[place].values, float)).findings())
            notes += [f"Slice {self.stack.number(place)}, for one: {' '.join(own)}"] * bool(own)
        return notes


def survey(
    stack: Stack, calibration: Calibration | None, clock: Clock, *, fixed_shape: bool, faults: bool
) -> Survey:
    sinograms = (np.array(stack[place].values, float) for place in range(len(stack)))
    masses, peaks = np.transpose([_fullness(each) for each in sinograms])
    totals = _over_least(masses)
    filled = np.flatnonzero(totals >= totals.max() / 2)
    place = filled[np.argsort(totals[filled])[len(filled) // 2]]
    if stack.cone is not None:  # only rows near the orbit's plane are nearly fans
        place = filled[np.abs(filled - stack.cone.centre_row).argmin()]
    reach = min(_BAND, place, len(stack) - 1 - place)
    band = [stack[at].values for at in range(place - reach, place + reach + 1)]
    beam = with_fixed_shape(stack.geometry) if fixed_shape else stack.geometry
    prepared = prepare(beam, band, calibration, clock, faults=faults)
    return Survey(stack, prepared, masses, int(np.nan_to_num(peaks, nan=-np.inf).argmax()))


def _over_least(masses: Readings) -> Readings:
    """Below 0 for a slice with no readings."""
    return np.asarray(np.nan_to_num(masses - np.nanmin(masses, initial=np.inf), nan=-1))


def _fullness(readings: Readings) -> tuple[float, float]:
    """The total and the greatest reading, of which bad ones decide neither."""
    if not len(readings := readings[~np.all(np.isnan(readings), axis=1)]):
        return math.nan, math.nan
    some = bridged(readings[:: math.ceil(len(readings) / _SURVEYED)])
    smooth = running_median(some) if some.shape[1] > 2 else some
    return float(np.median(smooth.sum(axis=1))), float(np.median(smooth.max(axis=1)))


def sample(
    seen: Survey,
    known_in: Callable[[int], Known | None],
    wishes: Wishes,
    threads: int,
    clock: Clock,
) -> tuple[Problem, list[int]]:
    """What stands for the volume: a few slices, with their places; or a cone on a coarse grid."""
    if seen.cone is not None:
        row = problem_of([seen.prepared.scan], [None], None, wishes.noise, threads, clock)
        offsets = seen.prepared.correction.placement.offsets
        return small_problem(row, seen.stack, level_rays(seen.cone), offsets, known_in), []
    usable = np.flatnonzero(seen.totals >= 0)
    spread = usable[np.linspace(0, len(usable) - 1, min(_SURVEYED, len(usable))).astype(int)]
    places = sorted({*spread.tolist(), seen.brightest, int(seen.totals.argmax())})
    scans, known = [*map(seen.scan, places)], [*map(known_in, places)]
    problem = problem_of(scans, known, None, wishes.noise, threads, clock)
    showing = (
        _showing_each_level(replace(problem, clock=lambda: math.inf), wishes)
        if clock() > 0
        else set()
    )
    chosen = sorted({*showing, places.index(seen.brightest), places.index(seen.totals.argmax())})
    return problem.only(chosen), [places[at] for at in chosen]


def _showing_each_level(problem: Problem, wishes: Wishes) -> set[int]:
    """A light material may lie in other slices than the densest does."""
    search, air = wishes.parameters.grey, problem.fullest.scans[0].air.level
    grid = Grid.of(problem.rays).with_side(search.coarse_side)
    few = problem.from_views(search.most_views)
    few = few.with_scans([replace(scan, readings=scan.readings - air) for scan in few.scans])
    images = grey_image(few, grid, guessed(few, grid, search), search).images
    least, greatest = np.swapaxes([extremes(each) for each in images], 0, 1)
    spread = wishes.parameters.relaxing.leeway
    areas = (
        np.sum((least > level / spread) & (greatest < level * spread), axis=(1, 2))
        for level in peak_levels(images, wishes.parameters.peaks)
    )
    return {int(each.argmax()) for each in areas if each.any()}
