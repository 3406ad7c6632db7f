"""The goal for a single scan: the fewest materials that explain it."""

import math
from collections.abc import Iterator
from dataclasses import astuple, replace

import numpy as np

from dtomo.calibration import Calibration, numbers
from dtomo.geometry.cone_rays import ConeRays
from dtomo.grey.levels import first_levels, stray_share
from dtomo.grey.resizing import halve_image
from dtomo.grey.variation import Grey
from dtomo.methods.anneal import scan_schedules as schedules
from dtomo.methods.anneal.arc import Arc
from dtomo.methods.anneal.pyramid import Field
from dtomo.methods.anneal.scan import ROUNDING, ScanGoal
from dtomo.methods.anneal.schedules import NOISY_TRIES, Attempt, tries
from dtomo.methods.anneal.search import Candidate
from dtomo.scans.model import Model


class CountingGoal(ScanGoal):
    _mean: Grey | None = None  # of the reflections, during the attempt that starts from it

    def attempts(self) -> Iterator[Attempt]:
        wanted, firsts, hint = len(self.levels) or self.tasks[0].materials, {}, 0.0
        for count in [wanted] if isinstance(wanted, int) else range(1, schedules.MOST_GUESSED + 1):
            if count > 1 and not self.levels:
                self.start_from(self._first_model(count))
            firsts[count] = self.first
            yield from self.plan.ideal() if count == 1 and self.given == Calibration() else ()
            yield from self._over_arc() if count == 1 and self._is_arc else self.planned(0, 1)
            yield from self._for_detail() if count == 1 else ()
            # One count may fail for a poor start. After two, more will not help.
            failures = count - len(self.best_model.shares)
            hint = hint if wanted or failures else self._hint()
            if wanted or failures > 1 or hint < schedules.HINTS[failures]:
                break
        if (count := len(self.best_model.shares)) != len(self.model.shares):
            self.start_from(firsts[count])
        if self.plan.solid:
            return  # it is there for its calibration
        if self._reflected and not self.plan.clean and self.excess(0) <= schedules.UNEVEN:
            return  # any single run, and the grey image, would be a worse guess than that mean
        yield from self.planned(1, tries(NOISY_TRIES, self.effort))
        yield from self.with_all_views()
        yield ROUNDING

    def seeds(self) -> Iterator[Field]:
        if self._mean is None:
            return super().seeds()
        return iter([np.clip(0.5 + schedules.ARC_CONTRAST * (self._mean - 0.5), 0, 1)])

    def found(self) -> dict[int, Candidate]:
        # Two levels so close are one uneven material.
        gap = np.diff([0, *self.model.shares]).min()
        if self.tasks[0].materials is None and gap < schedules.LEAST_GAP:
            return {}
        found = super().found()
        if self._mean is not None:
            found[0].findings["grey"] = self._mean * np.float32(self.model.levels[0])
        return found

    @property
    def _is_arc(self) -> bool:
        dense = len(self.order) > schedules.ARC_SEARCH.views
        return self.plan.short_arc and dense and not self.scan.cut and not self.plan.solid

    @property
    def _reflected(self) -> bool:
        return "grey" in self.ledger.best[0].findings

    def _over_arc(self) -> Iterator[Attempt]:
        task, first, clock = self.tasks[0], self.first, self.ledger.tracker.clock
        arc = Arc(self.all[0], self.given, self.noise, task.known, self.prior, clock)
        # Reflections hardly move a calibration, so it comes from the relaxation or from a disc.
        if None in astuple(self.given) and (arc.disc is None or self.given.attenuation):
            yield from self.planned(0, 1)
        runs, known = tries(schedules.ARC_RUNS, self.effort), self.best_model.calibration
        self._mean, calibration = arc.estimate(known, runs, task.rng, task.threads)
        self.first = Model(calibration)
        yield self.plan.reflected()
        self.first, self._mean = first, None

    def _for_detail(self) -> Iterator[Attempt]:
        """What clean data of one material gets before a second is tried."""
        first = self.first
        for factor in schedules.FINE_FACTORS if self.plan.clean and self.mean else ():
            if self.excess(0) > schedules.UNEVEN:
                attenuation = self.given.attenuation or factor * self.mean
                self.first = Model(replace(self.guess, attenuation=attenuation))
                yield self.plan.fine()
        self.first = first

    def _first_model(self, count: int) -> Model:
        grey, rays = self.greys[0], self.scan.rays
        if isinstance(rays, ConeRays):  # where few views see it, matter fades through every level
            grey = grey[..., rays.well_seen(grey.shape[-1])]
        levels = first_levels(grey, count)
        attenuation = self.given.attenuation or levels[-1] * numbers(self.guess)[0]
        return Model(replace(self.guess, attenuation=attenuation), tuple(levels / levels[-1]))

    def _hint(self) -> float:
        """At more materials. Pores that stand for a lighter one melt into it in grey."""
        if self.excess(0) > schedules.UNEVEN:
            return 1
        if self.plan.short_arc:
            return 0
        start, scan, model = self.best_grey(0), self.scan, self.best_model
        while math.prod(start.shape[:2]) > schedules.HINT_PIXELS:
            start, scan = halve_image(start, start.ndim), scan.halved
        return stray_share(self.grey(scan, model.calibration, start=start), np.array(model.shares))
