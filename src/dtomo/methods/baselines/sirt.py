"""The simultaneous iterative reconstruction technique."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import Image, finite, whole
from dtomo.errors import InputError
from dtomo.grey.variation import Grey
from dtomo.methods.base import Task, Tracker
from dtomo.methods.baselines.base import Baseline, Equations, Found, thresholded


@dataclass(frozen=True, kw_only=True)
class Sirt(Baseline):
    """SIRT (Gilbert, 1972), and a threshold between the levels. It starts from an empty image.

    Parameters
    ----------
    iterations : int
    lower, upper : float or None
        The attenuations to which the image is clipped after each iteration.

    Examples
    --------
    >>> data = dtomo.project([[1, 1], [0, 1]], dtomo.Lattice((2, 2), 3))
    >>> dtomo.reconstruct(data, dtomo.methods.Sirt(upper=1)).grey.round(1).tolist()
    [[1.0, 1.0], [0.0, 1.0]]
    """

    name: ClassVar[str] = "sirt"

    iterations: int = 100
    lower: float | None = 0.0
    upper: float | None = None

    def __post_init__(self) -> None:
        whole(self.iterations, "iterations", 1)
        lower, upper = self._bounds
        if lower >= upper:
            raise InputError(f"upper must be above lower, but they are {upper:g} and {lower:g}.")

    @property
    def _bounds(self) -> tuple[float, float]:
        lower = -np.inf if self.lower is None else finite(self.lower, "lower")
        return lower, np.inf if self.upper is None else finite(self.upper, "upper")

    def _solve(self, equations: Equations, task: Task, tracker: Tracker) -> Found:
        shape, known = equations.rays.shape, equations.known
        image = np.zeros(shape, np.float32)
        free = np.ones(shape, bool) if known is None else known != 0
        Iteration(equations, tracker).run(image, free, self.iterations, self._bounds)
        return thresholded(image, image, task)


class Iteration:
    """Each ray's misfit is spread evenly over its free pixels, and each pixel takes the mean."""

    def __init__(self, equations: Equations, tracker: Tracker) -> None:
        self._equations = equations
        self._tracker = tracker
        self._per_pixel = _inverse(equations.rays.back(equations.weights, equations.threads))

    def run(self, image: Grey, free: Image, count: int, bounds: tuple[float, float]) -> None:
        """Changes the image in place, until time is up."""
        rays, threads = self._equations.rays, self._equations.threads
        per_ray = self._equations.weights * _inverse(rays.forward(free, threads))
        per_pixel = np.asarray(self._per_pixel * free, np.float32)
        for _ in range(count):
            if self._tracker.clock() <= 0:
                return
            misfits = self._equations.sums - rays.forward(image, threads)
            change = rays.back(per_ray * misfits, threads)
            change *= per_pixel
            image += change
            image.clip(*bounds, out=image)
            self._tracker.count()


def _inverse(sums: NDArray[Any]) -> NDArray[Any]:
    """0 where a sum is no more than rounding."""
    return np.asarray(np.divide(1, sums, out=np.zeros_like(sums), where=sums > 1e-6 * sums.max()))
