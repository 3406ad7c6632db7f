"""How likely each pixel of a result is to be right, from other images that fit as well.

Those come from short runs, each pushed by a random field and given fresh noise. A pixel is in doubt
where they disagree with the result, and somewhat nearby. The weights of that are fitted to
simulations, by their likelihood.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from dtomo import _core
from dtomo._support.checks import Image
from dtomo._support.clock import Clock, countdown
from dtomo.checking.variants import as_found, brief, met_is_enough, noisier, pushed, rerun
from dtomo.methods.anneal.pyramid import Field
from dtomo.methods.anneal.roughness import is_rough, window_sums
from dtomo.methods.base import State, Task

_RUNS = 10  # that begin elsewhere
_SCAN_RUNS = 6  # each takes longer
_ATTEMPTS = 3  # in each run
_MOST_DOUBT = 0.95
_MISSED = 0.4  # what a run that misses three views counts against a smooth image that meets them
_NEAR, _FAR = 1, 1 / 20  # radii: in pixels, and as a share of the side
# What the doubt gets from the disagreement at a pixel, near it, further around and everywhere; and
# from the share of all images with two views that differ there.
_WEIGHTS = {
    "two views": (0.38, 0.06, 0, 0.15, 0.35),
    "exact": (0.63, 0.16, 0.19, 0, 0),
    "noisy": (0.38, 0.26, 0.16, 0, 0),
}


@dataclass(frozen=True)
class Confidence:
    """Called when a result's confidence is first read."""

    task: Task
    state: State
    annealed: bool  # or else an integer program had to meet the sums
    seconds: float = math.inf  # what the run left of its time limit

    @classmethod
    def of(cls, task: Task, state: State, annealed: bool, seconds: float) -> "Confidence":
        """With an image of its own, since the result's is the caller's to change."""
        assert state.best is not None
        own = state.confidence if math.isfinite(seconds) else None
        kept = state._replace(best=state.best.copy(), labels=None, confidence=own, grey=None)
        return cls(replace(task, seed=0), kept, annealed, max(seconds, 0))

    def __call__(self) -> Field:
        try:
            kind, features, sure = self._evidence(countdown(self.seconds))
        except _core.TimeUp:  # then the method's own probabilities stand
            if self.state.best is None or self.state.confidence is None:
                raise
            return np.full(self.state.best.shape, self.state.confidence, np.float32)
        doubt = np.einsum("k,kij->ij", np.array(_WEIGHTS[kind], np.float32), features)
        return np.asarray(np.where(sure, 1, 1 - np.minimum(doubt, _MOST_DOUBT)), np.float32)

    def _evidence(self, clock: Clock) -> tuple[str, Field, Image]:
        from dtomo.lattice.counting import Open
        from dtomo.lattice.question import Question

        task, image = self.task, self.state.best
        assert image is not None
        exact = task.noise is None and task.binary
        met = exact and self.state.residual == 0
        sure = np.zeros(image.shape, bool) if task.known is None else task.known >= 0
        shares = np.zeros(image.shape, np.float32)
        two = met and len(task.data.values) == 2
        if met:
            question = Question(task.data, image, task.known, max(clock(), 0))
            sure = question.settled >= 0
            if two and not sure.all():
                problem = Open(question)
                shares.flat[problem.places] = np.abs(
                    problem.system.shares(clock()) - image.flat[problem.places]
                )
        others = [] if sure.all() else self._others(clock)
        smooth = self.state.residual == 0 and self.annealed and not is_rough(image)
        if smooth and met_is_enough(task):
            others = [each for each in others if each.residual == 0]
        differ = np.zeros(image.shape, np.float32)
        for each in others:
            weight = _MISSED if smooth and each.residual else 1
            differ += (each.best != image) / np.float32(len(others) / weight)
        near, far = (_blurred(differ, r) for r in (_NEAR, math.ceil(_FAR * max(image.shape))))
        features = np.array([differ, near, far, np.full_like(differ, differ.mean()), shares])
        if two:
            return "two views", features, sure
        return "exact" if task.noise is None else "noisy", features, sure

    def _others(self, clock: Clock) -> list[State]:
        task = as_found(self.task, self.state)
        rng = np.random.default_rng(0)
        found = []
        for _ in range(_SCAN_RUNS if task.scan else _RUNS):
            own = pushed(noisier(task, rng) if self.state.residual else task, rng)
            found.append(rerun(own, brief(_ATTEMPTS), clock).state)
        return found


def _blurred(values: Field, radius: int) -> Field:
    ones = np.ones_like(values)
    for _ in range(2):
        values = np.maximum(window_sums(values, radius) / window_sums(ones, radius), 0)
    return values
