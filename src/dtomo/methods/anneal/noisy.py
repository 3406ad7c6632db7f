"""The goal of the most probable image, given lattice sums with errors."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from dtomo._support.known import held
from dtomo._support.materials import Labels, likeliest, mixed
from dtomo.geometry.base import rays_of
from dtomo.lattice.consistency import lattice_rays
from dtomo.lattice.measuring import noise_of_sums, squared_misfits
from dtomo.methods.anneal import schedules
from dtomo.methods.anneal.pyramid import Pyramid, Targets
from dtomo.methods.anneal.roughness import BOUNDARY_COST, agree, boundary_length, evened
from dtomo.methods.anneal.schedules import Attempt
from dtomo.methods.anneal.search import Candidate, PyramidGoal
from dtomo.noise import Noise, deviations
from dtomo.projections import residual_of


class NoisyGoal(PyramidGoal):
    def set_up(self) -> None:
        first = self.tasks[0]
        self._data = [task.data for task in self.tasks]
        targets = self._targets(first.noise if isinstance(first.noise, Noise) else Noise())
        rays = lattice_rays(first.data)
        tracker = self.ledger.tracker
        self.pyramid = Pyramid(rays, targets, self.prior, self.known, first.threads, tracker)

    def attempts(self) -> Iterator[Attempt]:
        """No image is known to be right here, so they end when two agree."""
        if self.tasks[0].noise == "auto":
            noise = noise_of_sums(self._data, self.lattice_levels, self._probe)
            self.pyramid.aim(self._targets(noise))
        most = schedules.tries(schedules.NOISY_TRIES, self.effort)
        planned = schedules.attempts(self.pyramid.depth, self.tasks[0])
        for attempt in islice(planned, most if self.ledger.single else schedules.NOISY_SLAB_TRIES):
            yield attempt
            if self.converged:
                return

    def score(self) -> dict[int, Candidate]:
        levels = self.lattice_levels
        best = self.ledger.best
        found = {}
        if self._noise.relative:
            project = rays_of(self._data[0].geometry).project
            expected = [project(mixed(labels, levels)) for labels in self._images()]
            self.pyramid.aim(self._targets(self._noise, expected))
        for stage in [schedules.DENOISE] if self.ledger.single else schedules.DENOISE_SLAB:
            self.pyramid.run(stage)
            fields = [each.probabilities() for each in self.pyramid.slices]
            if self.ledger.single and len(levels) == 1:
                self.pyramid.run(schedules.STIFF_SUMS)
                stiff = self.pyramid.slices[0].probabilities()
                fields = [(fields[0] + evened(fields[0], stiff, radius=3)) / 2]
            labels = list(map(held, map(likeliest, fields), self.known))
            pairs = list(zip(self._data, labels, strict=True))
            misfits = [squared_misfits(*pair, levels, self._noise) for pair in pairs]
            if np.mean(misfits) < schedules.WITHIN_NOISE:
                break
        for index, own in enumerate(labels):
            # The negative log of its probability, up to a constant.
            energy = misfits[index].sum() / 2 + BOUNDARY_COST * boundary_length(own)
            energy -= 0 if self.prior is None else self.prior.sum(where=own > 0, dtype=float)
            missed = residual_of(*pairs[index], levels)
            found[index] = Candidate(own, missed, energy, fields[index].view, levels)
        self.converged = bool(best) and all(agree(found[i].labels, best[i].labels) for i in best)
        return found

    def _targets(self, noise: Noise, expected: Any = None) -> list[Targets]:
        """Without `expected` sums, those that err low count for more, and the object shrinks."""
        self._noise = noise
        given = [data.values for data in self._data]
        self.ledger.tracker.note(noise=noise)
        return [
            Targets.of(sums, [deviations(noise, view) for view in near], (), self.lattice_levels)
            for sums, near in zip(given, expected or given, strict=True)
        ]

    def _images(self) -> list[Labels]:
        return [each.rounded() for each in self.pyramid.enter(0)]

    def _probe(self, noise: Noise) -> list[Labels]:
        self.pyramid.aim(self._targets(noise))
        attempt = next(schedules.attempts(self.pyramid.depth, self.tasks[0]))
        self.aim(attempt)
        self.pyramid.descend(attempt)
        self.pyramid.run(schedules.PROBE)
        return self._images()
