"""The goal for a single scan: the fewest materials that explain it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dtomo.calibration import Calibration, numbers
from dtomo.methods.anneal import scan_schedules as schedules
from dtomo.methods.anneal.scan import ROUNDING, ScanGoal
from dtomo.methods.anneal.schedules import NOISY_TRIES, Attempt, tries
from dtomo.methods.anneal.search import Candidate
from dtomo.methods.grey.levels import first_levels, stray_share
from dtomo.methods.grey.variation import halve_image
from dtomo.scans.model import Model


class CountingGoal(ScanGoal):
    def attempts(self) -> Iterator[Attempt]:
        wanted, firsts, hint = len(self.levels) or self.tasks[0].materials, {}, 0.0
        for count in [wanted] if isinstance(wanted, int) else range(1, schedules.MOST_GUESSED + 1):
            if count > 1 and not self.levels:
                self.start_from(self._first_model(count))
            firsts[count] = self.first
            yield from self.plan.ideal() if count == 1 and self.given == Calibration() else ()
            yield from self.planned(0, 1)
            yield from self._for_detail() if count == 1 else ()
            # One count may fail for a poor start. After two, more will not help.
            failures = count - len(self.best_model.shares)
            hint = hint if wanted or failures else self._hint()
            if wanted or failures > 1 or hint < schedules.HINTS[failures]:
                break
        if (count := len(self.best_model.shares)) != len(self.model.shares):
            self.start_from(firsts[count])
        yield from self.planned(1, tries(NOISY_TRIES, self.effort))
        yield from self.with_all_views()
        yield ROUNDING

    def found(self) -> dict[int, Candidate]:
        gap = np.diff([0, *self.model.shares]).min()
        # Two levels so close are one uneven material.
        return (
            {} if self.tasks[0].materials is None and gap < schedules.LEAST_GAP else super().found()
        )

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
        levels = first_levels(self.greys[0], count)
        attenuation = self.given.attenuation or levels[-1] * numbers(self.guess)[0]
        return Model(replace(self.guess, attenuation=attenuation), tuple(levels / levels[-1]))

    def _hint(self) -> float:
        """At more materials. Pores that stand for a lighter one melt into it in grey."""
        if self.excess(0) > schedules.UNEVEN:
            return 1
        if self.plan.short_arc:
            return 0
        start, scan, model = self.best_grey(0), self.scan, self.best_model
        while start.size > schedules.HINT_PIXELS:
            start, scan = halve_image(start), scan.halved
        return stray_share(self.grey(scan, model.calibration, start=start), np.array(model.shares))
