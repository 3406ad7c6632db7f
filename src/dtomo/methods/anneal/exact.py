"""The search for one binary image with exactly the given sums. Its loop is search/exact.h, which
the C library runs too."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from dtomo import _core
from dtomo._support.checks import Image
from dtomo._support.known import held
from dtomo.geometry.lattice import LatticeRays
from dtomo.lattice.consistency import lattice_rays
from dtomo.methods.anneal.pyramid import Field, prior_on_levels, team_size
from dtomo.methods.anneal.search import Candidate, Goal
from dtomo.methods.base import Task, Tracker
from dtomo.methods.two_views import PairNetworks
from dtomo.projections import residual_of

_SEEDS = 2**64  # that the native search has
_LEVELS: WeakKeyDictionary[LatticeRays, _core.Levels] = WeakKeyDictionary()


class ExactGoal(Goal):
    def __init__(self, task: Task, tracker: Tracker, effort: float, prior: Field | None) -> None:
        """The `prior` is a logit for each pixel."""
        self._task = task
        self._tracker = tracker
        self._counted = 0
        rays = lattice_rays(task.data)
        if rays not in _LEVELS:
            _LEVELS[rays] = _core.Levels(rays.native)
        seed = task.seed if type(task.seed) is int else int(task.rng.integers(_SEEDS // 2))
        options = effort, seed % _SEEDS, team_size(task.threads)
        priors = prior_on_levels(rays, prior, task.known), task.known is not None, prior is not None
        self._search = _core.ExactSearch(_LEVELS[rays], task.data.values, *options, *priors)

    def at_once(self) -> Image | None:
        try:
            return self._search.open(self._tracker.clock)
        finally:
            self._count()

    def candidates(self) -> Iterator[dict[int, Candidate]]:
        while found := self._next():
            image, misfit, final = found
            yield {0: Candidate(image, misfit, misfit, self._search.probabilities, final=final)}

    def unfinished(self) -> dict[int, Candidate]:
        probabilities = self._search.probabilities()
        image = held(probabilities > 0.5, self._task.known)
        missed = residual_of(self._task.data, image)
        return {0: Candidate(image, missed, missed, probabilities.view)}

    def _next(self) -> tuple[Image, float, bool] | None:
        try:
            return self._search.next(self._tracker.clock)
        finally:
            self._count()

    def _count(self) -> None:
        self._tracker.count(self._search.steps - self._counted)
        self._counted = self._search.steps


def try_pairs(task: Task, confidence: Field, tracker: Tracker) -> None:
    """Meets two views with a smooth image near the best. With more, raises if two of the first
    prove that the search had to fail."""
    best = tracker.best
    networks = PairNetworks(task.data, noisy=False, known=task.known)
    assert best is not None
    image = _core.try_pairs(
        networks.lattice.native,
        best,
        lambda pair, weights: networks.solve(pair, weights, seconds=tracker.clock()),
    )
    if image is not None:
        tracker.note(confidence=np.where(image != best, 1 - confidence, confidence))
        tracker.record(image, 0)
