"""A first look at all of a scan: the geometry that it shows, and a sample that stands for it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dtomo._support.clock import Clock
from dtomo._support.known import Known
from dtomo.calibration import Calibration
from dtomo.errors import InputError
from dtomo.geometry import Geometry
from dtomo.geometry.base import scan_rays
from dtomo.geometry.beams import Beam, with_fixed_shape
from dtomo.grey.neighbours import extremes
from dtomo.grey.peaks import peak_levels
from dtomo.grey.problem import Problem
from dtomo.grey.smoothing import grey_image, guessed
from dtomo.noise import Noise
from dtomo.pipeline.preparing import Correction, Prepared, prepare
from dtomo.pipeline.study import problem_of
from dtomo.pipeline.wishes import Wishes
from dtomo.projections import readings_of
from dtomo.scans.cleaning import Cleaned
from dtomo.scans.filters import Readings, bridged, median, running_median
from dtomo.scans.findings import notes_of
from dtomo.scans.grids import Grid
from dtomo.scans.scan import scan_of
from dtomo.scans.stack import Stack

BAND = 2  # slices on either side that lower the noise of the one that shows the geometry
_SURVEYED = 32  # views of each slice; and slices whose materials are looked at


class Survey(ABC):
    prepared: Prepared
    given: Geometry  # that of the prepared sinogram, before it was corrected
    geometry: Geometry  # of the result

    @property
    def correction(self) -> Correction:
        return self.prepared.correction

    @property
    @abstractmethod
    def corrects(self) -> bool:
        """Whether the geometry or the views' offsets differ from what was given."""

    @abstractmethod
    def notes(self, gaps: np.ndarray) -> list[str]:
        """`gaps` counts the readings of each slice that were left out."""

    @abstractmethod
    def signal(self, offset: float) -> tuple[float, float]:
        """The total above the air of the readings that the slices' residuals are for; and how many
        sinograms like the prepared one those make."""

    @abstractmethod
    def sample(
        self, known_in: Callable[[int], Known | None], wishes: Wishes, threads: int, clock: Clock
    ) -> tuple[Problem, list[int]]:
        """What stands for the volume; and its places, if it is some of the slices."""

    def full_noise(self, sample: Problem, noise: Noise) -> Noise:
        """From that of the sample, whose readings may be binned."""
        return noise


@dataclass(frozen=True)
class StackSurvey(Survey):
    stack: Stack
    prepared: Prepared  # a well filled slice
    given: Geometry
    geometry: Geometry
    masses: Readings  # of each slice: the total of its typical view, or NaN if it has none
    brightest: int  # the slice with the greatest reading

    @staticmethod
    def of(
        stack: Stack,
        calibration: Calibration | None,
        clock: Clock,
        *,
        fixed_shape: bool,
        faults: bool,
    ) -> "StackSurvey":
        masses, peaks = np.transpose(
            [_fullness(readings_of(stack[at])) for at in range(len(stack))]
        )
        if np.isnan(masses).all():
            raise InputError("No slice has any reading: all are NaN, infinite or masked.")
        totals = _over_least(masses)
        filled = np.flatnonzero(totals >= totals.max() / 2)
        place = filled[np.argsort(totals[filled])[len(filled) // 2]]
        reach = min(BAND, place, len(stack) - 1 - place)
        band = [readings_of(stack[at]) for at in range(place - reach, place + reach + 1)]
        beam = stack.geometry
        beam = with_fixed_shape(beam) if fixed_shape and isinstance(beam, Beam) else beam
        prepared = prepare(beam, band, calibration, clock, faults=faults)
        brightest = int(np.nan_to_num(peaks, nan=-np.inf).argmax())
        return StackSurvey(stack, prepared, stack.geometry, prepared.beam, masses, brightest)

    @property
    def corrects(self) -> bool:
        moved = self.geometry != self.given or bool(self.stack.drift.any())
        return moved or self.prepared.correction.offsets is not None

    def notes(self, gaps: np.ndarray) -> list[str]:
        notes = [*self.stack.notes, *notes_of(self.prepared.of_geometry), *gap_notes(gaps)]
        place = int(gaps.argmax()) if gaps.any() else self.brightest
        own = notes_of(self._cleaned(place).findings())
        return notes + (
            [f"Slice {self.stack.number(place)}, for one: {' '.join(own)}"] if own else []
        )

    def signal(self, offset: float) -> tuple[float, float]:
        views, cells = self.prepared.readings.shape
        return float(np.nansum(self.masses - offset * cells) * views), len(self.masses)

    def sample(
        self, known_in: Callable[[int], Known | None], wishes: Wishes, threads: int, clock: Clock
    ) -> tuple[Problem, list[int]]:
        totals = _over_least(self.masses)
        usable = np.flatnonzero(totals >= 0)
        fullest = int(totals.argmax())
        spread = usable[np.linspace(0, len(usable) - 1, min(_SURVEYED, len(usable))).astype(int)]
        places = sorted({*spread.tolist(), self.brightest, fullest})
        scans = [scan_of(scan_rays(self.geometry), self._cleaned(at).readings) for at in places]
        problem = problem_of(scans, [*map(known_in, places)], None, wishes.noise, threads, clock)
        chosen = {places.index(self.brightest), places.index(fullest)}
        if clock() > 0:
            chosen |= _showing_each_level(replace(problem, clock=lambda: math.inf), wishes)
        return problem.only(sorted(chosen)), [places[at] for at in sorted(chosen)]

    def _cleaned(self, place: int) -> Cleaned:
        return self.prepared.correction.applied(readings_of(self.stack[place]))


def gap_notes(gaps: np.ndarray) -> list[str]:
    count = int(gaps.sum())
    slices = np.count_nonzero(gaps)
    note = f"{count} bad reading{'s were' if count > 1 else ' was'} left out, in {slices} slice"
    note += "s." if slices > 1 else "."
    return [note] if gaps.any() else []


def _over_least(masses: Readings) -> Readings:
    """Below 0 for a slice with no readings."""
    return np.asarray(np.nan_to_num(masses - np.nanmin(masses, initial=np.inf), nan=-1))


def _fullness(readings: Readings) -> tuple[float, float]:
    """The total and the greatest reading, of which bad ones decide neither."""
    if not len(readings := readings[~np.all(np.isnan(readings), axis=1)]):
        return math.nan, math.nan
    some = bridged(readings[:: math.ceil(len(readings) / _SURVEYED)])
    smooth = running_median(some) if some.shape[1] > 2 else some
    return float(median(smooth.sum(axis=1))), float(median(smooth.max(axis=1)))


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
