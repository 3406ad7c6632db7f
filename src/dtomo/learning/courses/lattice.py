"""Simulated line sums to practise on."""

import math
from functools import lru_cache

import numpy as np

from dtomo import _core
from dtomo._support.checks import Image, Shape
from dtomo.geometry import Lattice
from dtomo.geometry.directions import normalised, standard_directions
from dtomo.learning.courses.base import (
    FEWEST,
    LEAST_VIEWS,
    WINDOW,
    Course,
    Exercise,
    any_window,
    endless,
)
from dtomo.methods.learnt.lattice import LatticeRun
from dtomo.noise import Noise
from dtomo.projections import project


class LatticeCourse(Course):
    """Exact sums come from as many views as let half the runs succeed, for those teach the most.
    That is counted in lines for each pixel, which carries over from one size to another."""

    kind = "lattice"
    widths = 32, 48, 64
    crop = 96
    most_passes = 30
    patience = 4

    _FIRST_LINES, _MOST_LINES = 0.2, 0.7  # from the second, nearly any image of regions comes back
    _MOST_IF_NOISY = 1.3  # times the geometry's: it learns from runs that succeed, too
    _SPREAD = 0.15  # of the log of the lines
    _FIRST_PACE, _LEAST_PACE = 0.3, 0.04  # by which a run's end moves that log

    def __init__(self, geometry: Lattice, noise: Noise) -> None:
        super().__init__(geometry, noise)
        self._lines = self._FIRST_LINES
        self._runs = 0
        self._given_lines = sum(geometry.line_counts) / math.prod(geometry.shape)
        own = {*map(normalised, geometry.directions)}
        further = standard_directions(len(own) + WINDOW // 4)
        self._directions = *geometry.directions, *(d for d in further if normalised(d) not in own)

    def exercise(self, image: Image, rng: "np.random.Generator") -> Exercise:
        image = self.window(image, rng)
        noise = self._some_noise(rng)
        if noise:
            lines = self._given_lines * rng.uniform(FEWEST, self._MOST_IF_NOISY)
        else:
            lines = self._lines * math.exp(rng.normal(0, self._SPREAD))
        lattice = self.geometry_for(image.shape, self._views(image.shape, lines))
        data = project(image, lattice, noise, rng)
        return Exercise(LatticeRun(data, noise, None, _core.Team(1), endless), image.astype("f4"))

    def adapt(self, solved: bool) -> None:
        self._runs += 1
        pace = max(self._FIRST_PACE / math.sqrt(self._runs), self._LEAST_PACE)
        least = LEAST_VIEWS / WINDOW
        lines = self._lines * math.exp(-pace if solved else pace)
        self._lines = min(max(lines, least), self._MOST_LINES)

    def window(self, image: Image, rng: "np.random.Generator") -> Image:
        sides = np.minimum(np.minimum(image.shape, self.geometry.shape), WINDOW)
        return any_window(image, (int(sides[0]), int(sides[1])), rng)

    @property
    def exact(self) -> bool:
        return not self.noise

    def status(self, error: float) -> str:
        if self.noise:
            return super().status(error)
        height, width = (min(side, WINDOW) for side in self.geometry.shape)
        views = self._views((height, width), self._lines)
        return f"about {views} directions do for half the images at {height}×{width}"

    def ample_views(self, shape: Shape) -> int:
        return self._views(shape, self._given_lines if self.noise else self._MOST_LINES)

    def _views(self, shape: Shape, lines: float) -> int:
        """Those that have about so many lines for each pixel."""
        totals = np.cumsum(self.geometry_for(shape, len(self._directions)).line_counts)
        return max(int(np.abs(totals - lines * math.prod(shape)).argmin()) + 1, LEAST_VIEWS)

    def geometry_for(self, shape: Shape, views: int) -> Lattice:
        return _lattice(shape, self._directions[:views])


_lattice = lru_cache(256)(Lattice)
