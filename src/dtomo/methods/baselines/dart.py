"""The discrete algebraic reconstruction technique."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from dtomo._support.checks import Image, real, whole
from dtomo.errors import InputError
from dtomo.grey.levels import segmented
from dtomo.grey.neighbours import blurred, extremes
from dtomo.grey.resizing import LEAST_PIXELS, enlarged
from dtomo.grey.variation import Grey
from dtomo.methods.base import Task, Tracker
from dtomo.methods.baselines.base import Baseline, Equations, Found, Levels, given_levels, levels_in
from dtomo.methods.baselines.sirt import Iteration

_FIRST_ITERATIONS, _ITERATIONS = 50, 10  # of SIRT: before the first round, and in each
_LEAST_ROUNDS = 4  # on a grid
_EXACT_SMOOTHING = 0.3


@dataclass(frozen=True, kw_only=True)
class Dart(Baseline):
    """DART (Batenburg and Sijbers, 2011), for any number of materials.

    Each round segments the image, fixes all but the boundaries and a few other pixels, runs SIRT on
    the rest, and smooths those. A scan goes from coarse to fine (Dabravolski and others, 2014).
    Levels that are not given are those that `Tv` finds.

    Parameters
    ----------
    iterations : int
        The rounds on the coarsest grid. Each finer one gets half as many.
    free : float
        The chance that a pixel away from the boundaries is not fixed: the paper's 1 − p.
    smoothing : float, optional
        From 0 to 1: how far a free pixel moves to the mean around it. By default 1, or 0.3 for
        exact sums, which have no noise to even out.
    """

    name: ClassVar[str] = "dart"

    iterations: int = 60
    free: float = 0.1
    smoothing: float | None = None

    def __post_init__(self) -> None:
        whole(self.iterations, "iterations", 1)
        for name in "free", "smoothing":
            if real(getattr(self, name) or 0, name) > 1:
                raise InputError(f"{name} must be from 0 to 1, not {getattr(self, name)!r}.")

    def _solve(self, equations: Equations, task: Task, tracker: Tracker) -> Found:
        if self.smoothing is None:
            smoothing = _EXACT_SMOOTHING if task.noise is None else 1
            return replace(self, smoothing=smoothing)._solve(equations, task, tracker)
        grids = [equations.within_view()]
        if (levels := given_levels(task)) is None:
            levels = levels_in(equations.smoothed(None, tracker.clock)[0].smooth().images[0], task)
        while task.scan and math.prod(grids[-1].rays.shape[:2]) >= 4 * LEAST_PIXELS:
            grids.append(grids[-1].halved())
        image = np.zeros(grids[-1].rays.shape, np.float32)
        for finer, grid in enumerate(reversed(grids)):
            image = enlarged(image, grid.rays.shape)
            sirt = Iteration(grid, tracker)
            inside = np.ones(image.shape, bool) if grid.known is None else grid.known != 0
            if not finer:
                sirt.run(image, inside, _FIRST_ITERATIONS, (0, levels[-1]))
            for _ in range(max(self.iterations >> finer, min(self.iterations, _LEAST_ROUNDS))):
                if tracker.clock() > 0:
                    image = self._round(image, inside, levels, sirt, task.rng)
        return Found(image, levels, segmented(image, levels))

    def _round(
        self,
        image: Grey,
        inside: Image,
        levels: Levels,
        sirt: Iteration,
        rng: "np.random.Generator",
    ) -> Grey:
        labels = segmented(image, levels)
        least, greatest = extremes(labels)
        free = inside & ((least != greatest) | (rng.random(image.shape, np.float32) < self.free))
        image = np.where(free, image, np.append(0, levels).astype(np.float32)[labels * inside])
        sirt.run(image, free, _ITERATIONS, (0, levels[-1]))
        return np.asarray(image + np.float32(self.smoothing or 0) * free * (blurred(image) - image))
