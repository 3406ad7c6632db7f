"""The start for a short arc: the mean of several runs, which leaves open what the data does."""

from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from dtomo._support.checks import as_threads
from dtomo._support.clock import Clock
from dtomo._support.known import Known, over
from dtomo.calibration import Calibration
from dtomo.grey.reflection import Estimate, Reflector
from dtomo.grey.resizing import enlarged, halve_image
from dtomo.grey.variation import Grey, coarser
from dtomo.methods.anneal import scan_schedules as schedules
from dtomo.noise import Noise
from dtomo.scans.calibrating import envelope, nearest_calibration
from dtomo.scans.filters import Readings
from dtomo.scans.merging import merged
from dtomo.scans.outline import round_outline, shadows_hull
from dtomo.scans.scan import Scan

_GAIN = 21  # log-odds for each unit of a blurred image, as in the relaxation


@dataclass(frozen=True)
class Arc:
    scan: Scan
    given: Calibration
    noise: Noise
    known: Known | None
    prior: Grey | None  # log-odds
    clock: Clock

    @cached_property
    def disc(self) -> Known | None:
        return round_outline(self.scan, self.known)

    def estimate(
        self, first: Calibration, count: int, rng: "np.random.Generator", threads: int | None
    ) -> tuple[Grey, Calibration]:
        """Probabilities at full size, from so many runs."""
        from concurrent.futures import ThreadPoolExecutor

        # What a short arc loses first is the outline. So if the shadows are those of a disc, half
        # the runs take it for one, and count if that gives as simple an image.
        hull = over(self.known, shadows_hull(self.scan))
        outlines = [hull] if self.disc is None else [self.disc, hull]
        level = len(coarser(self.scan, schedules.ARC_PIXELS)) - 1
        reflector = self._reflector(first, level, schedules.ARC_SEARCH.views)
        few = self.scan.select(self.scan.spread_views()[: schedules.ARC_SEARCH.views])
        terms, limits = self._terms(first, few.values), [self._limits(o, level) for o in outlines]
        curve = np.zeros(len(terms))
        curve[0] = np.ptp(first.paths(self.scan.values))
        if self.disc is not None and self.given.attenuation is None:
            chords, free = few.rays.forward(self.disc != 0), 1 + (self.given.hardening is None)
            curve[:free] = envelope(terms[:free], chords[few.weights > 0])

        def run(place: int, rng: "np.random.Generator") -> Estimate:
            own = limits[place % len(limits)]
            return reflector.run(Estimate(own[1] / 2, curve), own, schedules.ARC_SEARCH, rng)

        with ThreadPoolExecutor(as_threads(threads)) as pool:
            runs = list(pool.map(run, range(count), rng.spawn(count)))
        costs = np.array([each.cost for each in runs])
        good = np.flatnonzero(costs <= schedules.ARC_AS_GOOD * costs.min())
        image = np.mean([runs[place].image for place in good], axis=0)
        found = Estimate(image, np.mean([runs[place].curve for place in good], axis=0))
        if level:
            own = self._limits(outlines[max(good % len(outlines))], level - 1)
            found = replace(found, image=enlarged(image, own.shape[1:]))
            finer = self._reflector(first, level - 1, schedules.ARC_REFINE.views)
            found = finer.run(found, own, schedules.ARC_REFINE, rng)
        if self.given.attenuation is None:
            first = nearest_calibration(found.curve @ terms, few.values, self.given) or first
        return enlarged(found.image, self.scan.rays.shape), first

    def _reflector(self, first: Calibration, level: int, views: int) -> Reflector:
        scan, left = merged(self.scan, views)
        errors = scan.in_pixels(first, self.noise)[1]
        variance = left * float(np.mean(errors**2)) / 8**level + schedules.ARC_MODEL_ERROR**2
        for _ in range(level):
            scan = scan.halved
        refits = self.given.attenuation is None
        return Reflector(scan, self._terms(first, scan.filled), refits, variance, self.clock)

    def _terms(self, first: Calibration, readings: Readings) -> Readings:
        """A power of the first paths for the attenuation, and for what else is not given."""
        shares = first.paths(readings) / (np.ptp(first.paths(self.scan.values)) or 1)
        numbers = zip((1, 2, 0), (None, *astuple(self.given)[1:]), strict=True)
        return np.array([shares**power for power, given in numbers if given is None])

    def _limits(self, outline: Known, level: int) -> Grey:
        lean = np.zeros(outline.shape) if self.prior is None else np.clip(self.prior / _GAIN, -1, 1)
        limits = np.array([outline == 1, outline != 0, 0.5 - lean], np.float32)
        for _ in range(level):
            limits = halve_image(limits)
        return limits
