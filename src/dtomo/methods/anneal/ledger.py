"""Records the outcome of each attempt, and draws the confidence from all of them."""

import numpy as np

from dtomo._checks import Image
from dtomo.methods.anneal.pyramid import Field, Pyramid
from dtomo.methods.base import Tracker
from dtomo.projections import Projections
from dtomo.result import StopReason


class Ledger:
    def __init__(self, data: Projections, tracker: Tracker) -> None:
        self._data, self._tracker = data, tracker
        self._votes: Field | None = None  # the sum of the attempts' probabilities
        self._voters = 0

    def record(
        self, image: Image, probabilities: Field, rank: float | None = None
    ) -> StopReason | None:
        residual = self._data._residual(image, self._tracker.calibration)
        # Once the sums are met, the attempts that failed say nothing.
        if self._votes is None or residual == 0:
            self._votes, self._voters = probabilities, 1
        else:
            self._votes += probabilities
            self._voters += 1
        return self._tracker.record(image, residual, rank)

    def record_unfinished(self, pyramid: Pyramid) -> StopReason:
        """For when time is up: there must be some image."""
        if self._tracker.best is None:
            while pyramid.latest > 0:
                pyramid.refine()
            if self.record(pyramid.full.rounded(), pyramid.full.probabilities()) == "exact":
                return "exact"
        return "time_limit"

    def confidence(self) -> Field:
        """The mean probability of each pixel's value in the best image."""
        assert self._votes is not None
        assert self._tracker.best is not None
        if self._voters > 1:
            self._votes /= self._voters
        self._votes -= ~self._tracker.best
        return np.abs(self._votes, out=self._votes)
