"""The goal of an image with exactly the given sums."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property
from itertools import chain, islice
from weakref import WeakKeyDictionary

from dtomo import _core
from dtomo._support.checks import Image
from dtomo.geometry.lattice import LatticeRays
from dtomo.lattice.consistency import lattice_rays
from dtomo.methods.anneal import schedules
from dtomo.methods.anneal.pyramid import Pyramid, Targets, levels_of, team_size, wake_period
from dtomo.methods.anneal.roughness import boundary_length
from dtomo.methods.anneal.schedules import Attempt
from dtomo.methods.anneal.search import Candidate, Goal


class ExactGoal(Goal):
    _opening: _core.Opening | None = None
    _sharp = False  # the opening has left nothing to do but to take stock

    def set_up(self) -> None:
        self._views, self._misfit, self._polishes = len(self.tasks[0].data.values), math.inf, 0

    @cached_property
    def pyramid(self) -> Pyramid:  # type: ignore[override]
        first, tracker = self.tasks[0], self.ledger.tracker
        targets = [Targets.of(task.data.values, levels=self.lattice_levels) for task in self.tasks]
        shared = self.prior, self.known, first.threads, tracker
        return Pyramid(lattice_rays(first.data), targets, *shared, opening=self._opening)

    def at_once(self) -> Image | None:
        task, tracker = self.tasks[0], self.ledger.tracker
        if self.prior is not None or task.known is not None or not task.binary:
            return None
        projectors, stages = _opening_for(lattice_rays(task.data))
        self._opening = _core.Opening(projectors, task.data.values, team_size(task.threads))
        try:
            return self._opening.run(stages, tracker.clock)
        finally:
            self._sharp = True
            tracker.count(self._opening.steps)

    def attempts(self) -> Iterator[Attempt]:
        task, single = self.tasks[0], self.ledger.single
        planned = schedules.attempts(self.pyramid.depth, task)
        if self._sharp:
            planned = chain([Attempt([])], islice(planned, 1, None))
        most = schedules.tries(schedules.EXACT_TRIES[not single], self.effort)
        follow_ups: list[Attempt] = []
        # Two views leave too much open for a search to pay, and a flow meets them anyway.
        for count in range(1 if single and self._views == 2 and task.binary else most):
            is_follow_up = bool(follow_ups)
            yield follow_ups.pop(0) if is_follow_up else next(planned)
            while self._polishes:
                yield schedules.polish(task.rng)
            if self.ledger.best[0].residual == 0 and single:
                return
            if single and not is_follow_up and task.binary:
                follow_ups = schedules.follow_ups(self._misfit / self._views, count, task.rng)

    def score(self) -> dict[int, Candidate]:
        mixed = self.pyramid.materials > 1
        if not self._sharp:
            self.pyramid.run(schedules.SHARPEN_MIXED if mixed else schedules.SHARPEN)
        self._sharp = False
        if len(found := self._take_stock(last=mixed)) < len(self.tasks) and self.pyramid.open:
            self.pyramid.run(schedules.SETTLE if self.ledger.single else schedules.SETTLE_SLAB)
            found |= self._take_stock(last=True)
            if self.ledger.single and self._views == 3 and self.prior is None:
                return self._smoothest(found[0])
        return self._smoothest(found[0]) if self._polishes else found

    def _take_stock(self, last: bool) -> dict[int, Candidate]:
        """The slices that meet their sums or, at `last`, all."""
        found, levels = {}, self.lattice_levels
        for index in list(self.pyramid.open):
            full, data, image = self.pyramid.slices[index], self.tasks[index].data, None
            misfit = self._misfit = full.rounded_misfit()
            if last and levels == (1,) and 0 < misfit < schedules.FINISH_MISFIT * self._views:
                image = full.finish(lattice_rays(data).native, data.values, *schedules.FINISH)
                misfit = misfit if image is None else 0
            if last or misfit == 0:
                image = full.rounded() if image is None else image
                found[index] = Candidate(
                    image, misfit, misfit, full.probabilities, {"levels": levels}
                )
                if misfit == 0 and not self.ledger.single:
                    self.pyramid.close(index, image)
        return found

    def _smoothest(self, found: Candidate) -> dict[int, Candidate]:
        """With three views, a boundary that was slow to settle often has several shapes with the
        same sums. So the search goes on for a smoother one, until it has failed a few times."""
        if self._polishes:
            self._polishes -= 1
            best = self.ledger.best[0].labels
            if found.residual or boundary_length(found.labels) >= boundary_length(best):
                return {}
        if found.residual == 0:
            self._polishes = schedules.POLISHES
        return {0: replace(found, final=False)}


_OPENINGS: WeakKeyDictionary[LatticeRays, tuple[list[_core.Projector], list[_core.Stage]]]
_OPENINGS = WeakKeyDictionary()


def _opening_for(rays: LatticeRays) -> tuple[list[_core.Projector], list[_core.Stage]]:
    if rays not in _OPENINGS:
        levels = levels_of(rays)
        periods = tuple(wake_period(each.shape) for each in reversed(levels))
        _OPENINGS[rays] = [each.projector for each in levels], _opening_stages(periods)
    return _OPENINGS[rays]


@cache
def _opening_stages(periods: tuple[int, ...]) -> list[_core.Stage]:
    """Each with its level's wake period, from the coarsest."""
    stages = schedules.opening(len(periods))
    periods = periods[0], *periods, periods[-1]
    return [_core.Stage(stage, (each, 0, 0)) for stage, each in zip(stages, periods, strict=True)]
