"""Batenburg's method: a sequence of two-view problems, each weighted by the last image."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from dtomo import _core
from dtomo._support.checks import real, whole
from dtomo._weights import SmoothnessWeights
from dtomo.errors import InputError
from dtomo.methods.base import Method, Task, Tracker
from dtomo.methods.two_views import PairNetworks, SolverName, check_solver
from dtomo.projections import differences_of
from dtomo.result import StopReason

# Up to six views, all pairs take turns. The paper gives the order for four and five.
_PAIR_ORDERS = {views: list(itertools.combinations(range(views), 2)) for views in (2, 3, 6)} | {
    4: [(0, 1), (2, 3), (0, 2), (1, 3), (0, 3), (1, 2)],
    5: [(0, 1), (2, 3), (0, 4), (1, 2), (3, 4), (0, 2), (1, 3), (2, 4), (0, 3), (1, 4)],
}


@dataclass(frozen=True, kw_only=True)
class Flow(Method):
    """Batenburg's network flow method. The defaults are the paper's constants.

    Parameters
    ----------
    start_iterations : int
        Sweeps of Kaczmarz's method towards the real image of least norm, which weighs the first
        problem.
    coarse_radius, coarse_iterations, fine_radius : int
        A pixel's neighbourhood has the coarse radius for so many iterations, then the fine one.
    threshold, slope, uniform_weight : float
        The preference g(f) for keeping a pixel when a share f of its neighbourhood is like it:
        1 up to `threshold`, ``slope * f`` above it, and `uniform_weight` at f = 1.
    weight_scale : int
        Weights are multiplied by this and rounded (the paper's L).
    patience : int
        Stop after so many iterations without a new least distance to the sums (T).
    near_distance, near_iterations : float, int
        Stop so many iterations after the distance is first below `near_distance` (S and N). The
        coarse iterations do not count.
    max_iterations : int
        Stop after so many iterations in any case (U).
    norm : {1, 2}
        The norm of the distance in these stop rules.
    solver : {"auto", "network_simplex", "cost_scaling"}
        As in `max_weight_image`.

    References
    ----------
    K. J. Batenburg, "A network flow algorithm for reconstructing binary images from discrete
    X-rays".

    Examples
    --------
    >>> image = dtomo.phantoms.polygons((64, 64), 2, 6, rng=0)
    >>> data = dtomo.project(image, dtomo.Lattice(image.shape, 5))
    >>> dtomo.reconstruct(data, dtomo.methods.Flow(coarse_radius=3)).exact
    True
    """

    name: ClassVar[str] = "flow"
    _takes_priors: ClassVar[bool] = False
    _takes_known: ClassVar[bool] = True

    start_iterations: int = 300
    coarse_radius: int = 8
    coarse_iterations: int = 50
    fine_radius: int = 1
    threshold: float = 0.65
    slope: float = 4.0
    uniform_weight: float = 9.0
    weight_scale: int = 10_000
    patience: int = 100
    near_distance: float = 100.0
    near_iterations: int = 50
    max_iterations: int = 1500
    norm: Literal[1, 2] = 1
    solver: SolverName = "auto"

    def __post_init__(self) -> None:
        for name in ("start_iterations", "coarse_iterations", "near_iterations"):
            whole(getattr(self, name), name, 0)
        for name in ("coarse_radius", "fine_radius", "weight_scale", "patience", "max_iterations"):
            whole(getattr(self, name), name, 1)
        for name in ("threshold", "slope", "uniform_weight", "near_distance"):
            real(getattr(self, name), name)
        if self.weight_scale * max(self.slope, self.uniform_weight, 1) > 2**32:
            raise InputError("weight_scale times slope or uniform_weight must be at most 2**32.")
        if self.norm not in (1, 2):
            raise InputError(f"norm must be 1 or 2, not {self.norm!r}.")
        check_solver(self.solver)

    def _run(self, task: Task, tracker: Tracker) -> StopReason:
        data = task.data
        networks = PairNetworks(data, task.noise is not None, self.solver, task.known)
        start = np.zeros(data.geometry.shape, np.float32)
        try:
            networks.lattice.native.approach_minimum_norm(
                data.values, self.start_iterations, start, tracker.clock()
            )
            return self._iterate(task, tracker, networks, start)
        except _core.TimeUp:
            return tracker.give_up(start > 0.5, task)

    def _iterate(
        self, task: Task, tracker: Tracker, networks: PairNetworks, start: np.ndarray
    ) -> StopReason:
        smoothness = SmoothnessWeights(
            start.shape, self.threshold, self.slope, self.uniform_weight, self.weight_scale
        )
        stop = _StopRules(self)
        weights = np.rint(np.clip(start * self.weight_scale, -(2**32), 2**32)).astype(np.int64)
        pair = (0, 1)
        while True:
            image = networks.solve(pair, weights, int(task.rng.integers(2**32)), tracker.clock())
            tracker.count()
            step = tracker.state.iterations
            differences = differences_of(task.data, image)
            misfit = [float(np.abs(view).sum()) for view in differences]
            distance = float(np.linalg.norm(np.concatenate(differences), self.norm))
            if reason := tracker.record(image, sum(misfit)) or stop.check(step, distance):
                return reason
            pair = next_pair(step, misfit, pair)
            coarse = step <= self.coarse_iterations
            weights = smoothness(image, self.coarse_radius if coarse else self.fine_radius)


def next_pair(step: int, misfit: Sequence[float], last: tuple[int, int]) -> tuple[int, int]:
    """The views of the problem after `step` others: by a table, or the two that fit worst."""
    if order := _PAIR_ORDERS.get(len(misfit)):
        return order[step % len(order)]
    worst = sorted(range(len(misfit)), key=lambda view: -misfit[view])[:3]
    # With noisy sums the views just solved for can still be the worst.
    pairs = ((min(pair), max(pair)) for pair in itertools.combinations(worst, 2))
    return next(pair for pair in pairs if pair != last)


class _StopRules:
    """The paper's section 3.7."""

    def __init__(self, options: Flow) -> None:
        self._options = options
        self._least = math.inf
        self._improved_at = 0
        self._last_step = math.inf

    def check(self, step: int, distance: float) -> StopReason | None:
        options = self._options
        if distance < self._least:
            self._least = distance
            self._improved_at = step
        # From three views the coarse images are near already, and the run would end before any
        # detail appears. The paper's Table 3 is met only if they do not count.
        if distance < options.near_distance and step > options.coarse_iterations:
            self._last_step = min(self._last_step, step + options.near_iterations)
        if step >= self._last_step:
            return "converged"
        if step - self._improved_at >= options.patience:
            return "stalled"
        return "max_iterations" if step >= options.max_iterations else None
