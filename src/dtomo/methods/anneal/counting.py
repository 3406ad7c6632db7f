"""The goal for a single scan: the fewest materials that explain it, rounded off in grey."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dtomo.calibration import Calibration, numbers
from dtomo.materials import as_probabilities, mixed
from dtomo.methods.anneal import scan_schedules as schedules
from dtomo.methods.anneal.pyramid import halve_image
from dtomo.methods.anneal.scan import ScanGoal
from dtomo.methods.anneal.schedules import NOISY_TRIES, Attempt, tries
from dtomo.methods.anneal.search import Candidate
from dtomo.methods.grey.levels import first_levels, near_edges, segmented, softened, stray_share
from dtomo.methods.grey.variation import Grey
from dtomo.noise import deviations
from dtomo.scans.model import Model

_ROUNDING = Attempt([])  # it takes no steps of the relaxation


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
        yield _ROUNDING

    def aim(self, attempt: Attempt) -> None:
        self._rounding = attempt is _ROUNDING
        if not self._rounding:
            super().aim(attempt)

    def score(self) -> dict[int, Candidate]:
        if self._rounding:
            return self._rounded_off()
        gap = np.diff([0, *self.model.shares]).min()
        # Two levels so close are one uneven material.
        return (
            {} if self.tasks[0].materials is None and gap < schedules.LEAST_GAP else super().score()
        )

    def _for_detail(self) -> Iterator[Attempt]:
        """What clean data of one material gets before a second is tried."""
        first = self.first
        for factor in schedules.FINE_FACTORS if self.plan.clean and self.mean else ():
            if self._excess() > schedules.UNEVEN:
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
        if self._excess() > schedules.UNEVEN:
            return 1
        start, scan, model = self._best_grey(), self.scan, self.best_model
        while start.size > schedules.HINT_PIXELS:
            start, scan = halve_image(start), scan.halved
        return stray_share(self.grey(scan, model.calibration, start=start), np.array(model.shares))

    def _excess(self) -> float:
        """The best labels' misfit, over the noise and what any model of a scanner errs by."""
        values = self.all[0].values
        least = schedules.MODEL_ERROR * np.ptp(values)
        expected = math.hypot(deviations(self.noise, values).mean(), least, 1e-300)
        return self.ledger.best[0].residual / values.size * math.sqrt(math.pi / 2) / expected

    def _best_grey(self) -> Grey:
        return np.asarray(mixed(self.ledger.best[0].labels, self.best_model.shares), np.float32)

    def _rounded_off(self) -> dict[int, Candidate]:
        """Real matter is uneven, and labels make up for that with their boundaries. So the worse
        they fit, the less they bind the grey image, which then has the last word."""
        best, self.model, excess = self.ledger.best[0], self.best_model, self._excess()
        shares, calibration = np.array(self.model.shares), self.model.calibration
        options: dict[str, Any] = {"smoothness": schedules.SMOOTHNESS}
        if excess <= schedules.UNEVEN and not self.strong:
            saving = schedules.OTHER_COSTS - np.interp(excess, *schedules.EDGE_COSTS)
            costs = schedules.OTHER_COSTS - np.float32(saving) * near_edges(best.labels)
            options |= {"start": self._best_grey(), "costs": costs, "upper": schedules.HEADROOM}
        grey = self.grey(self.all[0], calibration, **options)
        self.ledger.tracker.note(grey=grey * np.float32(numbers(calibration)[0]))
        # The grey image knows nothing of priors.
        if (excess < schedules.EDGE_COSTS[0][0] and not self.strong) or self.prior is not None:
            return {}
        self.ledger.tracker.note(details={"uneven": excess > schedules.UNEVEN})
        self.converged &= excess <= schedules.UNEVEN
        labels = segmented(softened(grey, float(np.interp(excess, *schedules.SOFTENING))), shares)
        labels = labels if len(shares) > 1 else labels > 0
        found = self.candidate(0, labels, as_probabilities(labels, len(shares)))
        return {0: replace(found, rank=-math.inf)}
