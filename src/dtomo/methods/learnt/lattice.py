"""A learnt prior on line sums: its field goes into the relaxation that the plain search uses."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dtomo import _core
from dtomo._support.clock import Clock
from dtomo._support.known import Known
from dtomo.grey.problem import Field, as_signs
from dtomo.lattice.consistency import lattice_rays
from dtomo.methods.anneal.pyramid import Targets
from dtomo.methods.anneal.schedules import CERTAIN, START
from dtomo.methods.learnt.run import Run
from dtomo.noise import Noise, deviations
from dtomo.projections import Projections

# With no blur, and with no pixel counted as settled unless it is known.
_FIT = replace(START, blur=(0.3, 0.3), pace=1, damping=0.15, limit=12, ridge=1)
_KEPT = 0.5  # of the multipliers, from one pass to the next: the field has taken in the rest
_PUSH_KEPT = 0.6
_LEAST_VARIANCE = 1  # of a line's sum, for the precision of its multiplier


class LatticeRun(Run):
    def __init__(
        self,
        data: Projections,
        noise: Noise,
        known: Known | None,
        team: _core.Team,
        clock: Clock,
        push: Field | None = None,
    ) -> None:
        """The `push` is added to the first fields, and fades."""
        rays = lattice_rays(data)
        signs = as_signs(known)
        super().__init__(rays.shape)
        errors = [deviations(noise, view) for view in data.values] if noise else None
        targets = Targets.of(data.values, errors)
        self.relaxation = _core.Relaxation(rays.projector, team, *targets)
        self.relaxation.clear()
        self._projector = rays.projector
        self._team = team
        self._clock = clock
        self._variances = np.concatenate(targets.variances) + np.float32(_LEAST_VARIANCE)
        self._held = None if signs is None else signs * np.float32(CERTAIN)
        self._push = push
        self._begin(np.mean([view.sum() for view in data.values]) / math.prod(rays.shape))

    def fit(self, logits: Field) -> None:
        """Raises `_core.TimeUp`."""
        relaxation, projector, threads = self.relaxation, self._projector, self._team.size
        if self._push is not None:
            logits = logits + self._push
            self._push = self._push * np.float32(_PUSH_KEPT)
        logits = logits if self._held is None else logits + self._held
        relaxation.set_prior(logits)
        relaxation.fade(_KEPT)
        if _core.run_stage([relaxation], [0], _FIT, (1, 0, 0), self._clock, None)[1]:
            raise _core.TimeUp
        self.probabilities = fitted = relaxation.probabilities()
        # Where few pixels of a line are open, its sum says much about each. Shown that, a network
        # that has learnt on small images and few views also serves large ones and many.
        open_sums = projector.project(fitted * (1 - fitted), threads)
        precision = projector.back_project(1 / (open_sums + self._variances), threads)
        deviation: Field = np.sqrt(precision.reshape(logits.shape))
        pull = relaxation.pull()
        change = fitted - (1 + np.tanh(logits / 2)) / 2
        self._show(logits + pull, change, pull / deviation, np.minimum(deviation, 2))


@dataclass
class Stall:
    """Says when a misfit has stopped falling."""

    patience: int  # passes
    share: float = 0.97  # of the least so far, to which it must fall
    _least: float = math.inf
    _waited: int = 0

    def __call__(self, misfit: float) -> bool:
        self._waited += 1
        if misfit < self.share * self._least:
            self._least = misfit
            self._waited = 0
        return self._waited >= self.patience
