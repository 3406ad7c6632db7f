"""The search for the most probable image, given sums with errors."""

import math

from dtomo._checks import Image
from dtomo.methods.anneal import schedules
from dtomo.methods.anneal.ledger import Ledger
from dtomo.methods.anneal.noise_level import estimate_noise, squared_misfits
from dtomo.methods.anneal.pyramid import Field, Pyramid, exhaust
from dtomo.methods.anneal.roughness import BOUNDARY_COST, agree, boundary_length
from dtomo.methods.base import Task, Tracker
from dtomo.noise import Noise
from dtomo.result import StopReason


class NoisySearch:
    def __init__(self, task: Task, prior: Field | None, tracker: Tracker, ledger: Ledger) -> None:
        self._task, self._prior, self._tracker, self._ledger = task, prior, tracker, ledger
        self._set_noise(task.noise if isinstance(task.noise, Noise) else Noise())

    def run(self, effort: float) -> StopReason:
        """No image is known to be right here, so the search ends when two attempts agree."""
        if self._task.noise == "auto":
            self._set_noise(estimate_noise([self._task.data], self._probe))
        attempts = schedules.attempts(len(self.pyramid.levels), self._task)
        for _ in range(math.ceil(6 * effort) or 1):
            image = self._attempt(next(attempts), schedules.DENOISE)
            best = self._tracker.best
            energy = self._misfit_energy(image) + BOUNDARY_COST * boundary_length(image)
            if reason := self._ledger.record(image, self.pyramid.full.probabilities(), energy):
                return reason
            if best is not None and agree(image, best):
                return "converged"
        return "stalled"

    def _set_noise(self, noise: Noise) -> None:
        self._noise = self._tracker.noise = noise
        self.pyramid = Pyramid(self._task, noise, self._prior, self._tracker)

    def _attempt(self, attempt: schedules.Attempt, last: schedules.Stage) -> Image:
        self.pyramid.descend(attempt)
        exhaust(self.pyramid.steps(last, pausing=False))
        return self.pyramid.full.rounded()

    def _probe(self, noise: Noise) -> list[Image]:
        self._set_noise(noise)
        return [self._attempt(schedules.first_attempt(len(self.pyramid.levels)), schedules.PROBE)]

    def _misfit_energy(self, image: Image) -> float:
        """The negative log-likelihood of the sums and the priors, up to a constant."""
        energy = squared_misfits(self._task.data, image, self._noise).sum() / 2
        if self._prior is not None:
            energy -= self._prior.sum(where=image, dtype=float)
        return float(energy)
