"""The search for the most probable image, given sums with errors."""

import math

import numpy as np

from dtomo._checks import Image
from dtomo.methods.anneal import schedules
from dtomo.methods.anneal.ledger import Ledger
from dtomo.methods.anneal.noise_level import noise_from_residuals, noise_from_roughness
from dtomo.methods.anneal.pyramid import Field, Pyramid
from dtomo.methods.anneal.roughness import boundary_length
from dtomo.methods.base import Task, Tracker
from dtomo.noise import Noise
from dtomo.result import StopReason

_BOUNDARY_COST = 2.5  # log-odds against each pixel of boundary
_AGREEMENT = 0.12  # images agree if their boundaries are on average this close, in pixels


class NoisySearch:
    def __init__(self, task: Task, prior: Field | None, tracker: Tracker, ledger: Ledger) -> None:
        self._task, self._prior, self._tracker, self._ledger = task, prior, tracker, ledger
        given = task.noise
        self._set_noise(given if isinstance(given, Noise) else noise_from_roughness(task.data))

    def run(self, effort: float) -> StopReason:
        """No image is known to be right here, so the search ends when two attempts agree."""
        if self._task.noise == "auto":
            self._calibrate()
        attempts = schedules.attempts(len(self.pyramid.levels), self._task)
        for _ in range(math.ceil(6 * effort) or 1):
            image = self._attempt(next(attempts), schedules.DENOISE)
            best, length = self._tracker.best, boundary_length(image)
            energy = self._misfit_energy(image) + _BOUNDARY_COST * length
            if reason := self._ledger.record(image, self.pyramid.full.probabilities(), energy):
                return reason
            if best is not None and np.count_nonzero(image != best) <= _AGREEMENT * length:
                return "converged"
        return "stalled"

    def _set_noise(self, noise: Noise) -> None:
        self._noise = self._tracker.noise = noise
        self.pyramid = Pyramid(self._task, noise, self._prior, self._tracker)

    def _attempt(self, attempt: schedules.Attempt, last: schedules.Stage) -> Image:
        self.pyramid.descend(attempt)
        self.pyramid.run(last)
        return self.pyramid.full.rounded()

    def _calibrate(self) -> None:
        """Lowers the estimate of the noise for as long as a reconstruction fits clearly better."""
        sums = np.concatenate(self._task.data.values)
        for _ in range(6):
            image = self._attempt(
                schedules.first_attempt(len(self.pyramid.levels)), schedules.PROBE
            )
            noise = noise_from_residuals(self._task.data, image)
            if noise._deviations(sums).mean() >= 0.85 * self._noise._deviations(sums).mean():
                break
            self._set_noise(noise)

    def _misfit_energy(self, image: Image) -> float:
        """The negative log-likelihood of the sums and the priors, up to a constant."""
        data = self._task.data
        variances = self._noise._deviations(np.concatenate(data.values)) ** 2 + 0.25
        energy = np.sum(np.concatenate(data._differences(image)) ** 2 / variances) / 2
        if self._prior is not None:
            energy -= self._prior.sum(where=image, dtype=float)
        return float(energy)
