"""An image with exactly the given sums, from an integer program."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dtomo._support.checks import Image
from dtomo.methods.anneal.method import first_guess
from dtomo.methods.base import Method, Task, Tracker
from dtomo.methods.programs.equations import Equations
from dtomo.methods.programs.highs import Highs
from dtomo.projections import residual_of
from dtomo.result import StopReason

# With few views there are many solutions, and one is soon found even among this many pixels.
_SMALL = 20 * 20
_SMALL_WITH_FEW_VIEWS = 64 * 64
_FEW_VIEWS = 4
# The local search's work for each entry of the matrix, and at most: about a second.
_LOCAL_WORK, _MOST_LOCAL_WORK = 3 * 10**5, 4 * 10**8
# If `auto` has no time limit, HiGHS gets so many nodes for a matrix of so many entries. A node's
# time grows nearly as the cube of the entries, so the nodes shrink by that: about 3 s at any size.
_RESCUE_NODES, _RESCUE_ENTRIES = 600, 2000
# With more entries even the first node may take 10 s, so the local search is all.
_MOST_BRANCHED = 4000


@dataclass(frozen=True, kw_only=True)
class Milp(Method):
    """Finds an image with exactly the given sums, or proves that there is none.

    It assumes nothing about the image and takes any number of views, but only small problems are
    sure to end soon: give larger ones a `time_limit`. With `priors` it finds the image nearest to
    them. ``result.details`` then has its ``"distance"``, the mean number of pixels in which it
    differs from a prior, and ``"bound"``, which no image's distance is below.

    Examples
    --------
    >>> image = [[0, 1, 1], [1, 0, 1], [1, 1, 0]]
    >>> dtomo.reconstruct(dtomo.project(image, dtomo.Lattice((3, 3), 3)), "milp").exact
    True
    """

    name: ClassVar[str] = "milp"
    _min_views: ClassVar[int] = 1
    _takes_priors: ClassVar[bool] = True
    _takes_known: ClassVar[bool] = True
    _takes_noise: ClassVar[bool] = False

    def _run(self, task: Task, tracker: Tracker) -> StopReason:
        with Highs(task.threads) as highs:
            equations = Equations(task.data, highs, tracker.clock, task.known)
            return self._search(equations, task, tracker)

    def _search(self, equations: Equations, task: Task, tracker: Tracker) -> StopReason:
        data = task.data
        guess = first_guess(task, tracker.clock() / 2) if equations.size else equations.open
        guess = equations.image(guess[equations.open])
        residual = residual_of(data, guess)
        if reason := tracker.record(guess, residual, final=task.priors is None):
            return reason
        if task.priors is None:
            return _complete(equations, guess, tracker) or "time_limit"

        # For a binary x, |x - p| = p - (2p - 1) x.
        gains = 2 * task.priors[equations.open] - 1
        base = float(np.abs(equations.image(np.zeros(len(gains), bool)) - task.priors).sum())
        found = equations.solve(guess, gains)
        tracker.count()
        best = guess[equations.open] if residual == 0 else None
        if found.best is not None and (best is None or gains @ found.best > gains @ best):
            best = found.best
            tracker.record(equations.image(best), 0, final=False)
        if best is not None:
            distance = base - float(gains @ best)
            bound = base - min(found.bound, float(np.maximum(gains, 0).sum()))
            bound = distance if found.complete else min(bound, distance)
            tracker.note(details={"distance": distance, "bound": bound})
        return "optimal" if found.complete else "time_limit"


def rescue(task: Task, tracker: Tracker) -> StopReason | None:
    """Meets the sums that another method has missed, if the problem is small.

    Returns None if it leaves the run as it was.
    """
    assert tracker.best is not None
    most = _SMALL_WITH_FEW_VIEWS if len(task.data.values) <= _FEW_VIEWS else _SMALL
    if tracker.best.size > 4 * most:
        return None
    with Highs(task.threads) as highs:
        equations = Equations(task.data, highs, tracker.clock, task.known)
        if equations.size > most:
            return None
        nodes = None if math.isfinite(tracker.clock()) else _rescue_nodes(equations.entries)
        reason = _complete(equations, tracker.best, tracker, nodes)
    return reason or ("time_limit" if tracker.clock() <= 0 else None)


def _rescue_nodes(entries: int) -> int:
    if entries > _MOST_BRANCHED:
        return 0
    return round(_RESCUE_NODES * min(_RESCUE_ENTRIES / (entries or 1), 2) ** 3)


def _complete(
    equations: Equations, start: Image, tracker: Tracker, nodes: int | None = None
) -> StopReason | None:
    image = equations.search_locally(start, min(_LOCAL_WORK * equations.entries, _MOST_LOCAL_WORK))
    if image is None and nodes != 0:
        bits = equations.solve(start, nodes=nodes).best
        image = None if bits is None else equations.image(bits)
    tracker.count()
    return None if image is None else tracker.record(image, 0)
