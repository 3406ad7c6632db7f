"""The goal of the most probable image, given lattice sums with errors."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from dtomo._checks import Image
from dtomo._consistency import lattice_rays
from dtomo.methods.anneal import schedules
from dtomo.methods.anneal.pyramid import Pyramid, Targets
from dtomo.methods.anneal.roughness import BOUNDARY_COST, agree, boundary_length
from dtomo.methods.anneal.schedules import Attempt, Stage
from dtomo.methods.anneal.search import Candidate, Goal
from dtomo.noise import Noise, deviations
from dtomo.projections import residual_of
from dtomo.scans.noise import noise_of_sums, squared_misfits


class NoisyGoal(Goal):
    def set_up(self) -> None:
        first, self._data = self.tasks[0], [task.data for task in self.tasks]
        targets = self._targets(first.noise if isinstance(first.noise, Noise) else Noise())
        rays, tracker = lattice_rays(first.data), self.ledger.tracker
        self.pyramid = Pyramid(rays, targets, self.prior, first.threads, tracker)

    def attempts(self) -> Iterator[Attempt]:
        """No image is known to be right here, so they end when two agree."""
        if self.tasks[0].noise == "auto":
            self.pyramid.aim(self._targets(noise_of_sums(self._data, self._probe)))
        most = schedules.tries(schedules.NOISY_TRIES, self.effort)
        planned = schedules.attempts(self.pyramid.depth, self.tasks[0])
        for attempt in islice(planned, most if self.ledger.single else schedules.NOISY_SLAB_TRIES):
            yield attempt
            if self.converged:
                return

    def score(self) -> dict[int, Candidate]:
        for stage in [schedules.DENOISE] if self.ledger.single else schedules.DENOISE_SLAB:
            pairs = list(zip(self._data, self._end(stage), strict=True))
            misfits = [squared_misfits(*pair, self._noise) for pair in pairs]
            if np.mean(misfits) < schedules.WITHIN_NOISE:
                break
        found, best = {}, self.ledger.best
        for index, (data, image) in enumerate(pairs):
            # The negative log of its probability, up to a constant.
            energy = misfits[index].sum() / 2 + BOUNDARY_COST * boundary_length(image)
            energy -= 0 if self.prior is None else self.prior.sum(where=image, dtype=float)
            probabilities = self.pyramid.slices[index].probabilities
            found[index] = Candidate(image, residual_of(data, image), energy, probabilities)
        self.converged = bool(best) and all(agree(found[i].image, best[i].image) for i in best)
        return found

    def _targets(self, noise: Noise) -> list[Targets]:
        self._noise = noise
        self.ledger.tracker.note(noise=noise)
        return [
            Targets.of(data.values, [deviations(noise, view) for view in data.values])
            for data in self._data
        ]

    def _probe(self, noise: Noise) -> list[Image]:
        self.pyramid.aim(self._targets(noise))
        self.pyramid.descend(next(schedules.attempts(self.pyramid.depth, self.tasks[0])))
        return self._end(schedules.PROBE)

    def _end(self, stage: Stage) -> list[Image]:
        self.pyramid.run(stage)
        return [each.rounded() for each in self.pyramid.slices]
