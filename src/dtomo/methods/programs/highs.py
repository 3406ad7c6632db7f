"""The calls to HiGHS, through SciPy, made to answer Ctrl-C and time limits."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._clock import Clock

Matrix: TypeAlias = Any  # a scipy.sparse.csc_array
Vector: TypeAlias = NDArray[np.float64]
Bits: TypeAlias = NDArray[np.bool_]

_FIRST_NODES = 2000
_GRACE = 0.25  # seconds for HiGHS to notice its time limit and hand over what it has


def incidence(lines: NDArray[np.int32], count: int) -> Matrix:
    """A row for each of `count` lines, and a column for each pixel, whose lines are given."""
    from scipy.sparse import csc_array

    starts = np.arange(0, lines.size + 1, lines.shape[1])
    return csc_array((np.ones(lines.size), lines.ravel(), starts), (count, len(lines)))


@dataclass(frozen=True)
class Outcome:
    best: Bits | None  # the best solution found
    bound: float  # no solution has a greater value; -inf if there is none
    complete: bool  # `best` is optimal, or there is no solution


def maximise(
    gains: Vector | None,
    matrix: Matrix,
    least: Vector | float,
    most: Vector,
    start: Bits,
    clock: Clock,
    nodes: float = math.inf,
) -> Outcome:
    """Over binary x with ``least <= matrix @ x <= most``. With no gains, any such x will do.

    SciPy takes no first solution, so the variables are the flips of `start`: HiGHS's heuristics
    begin with none flipped.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    gains = np.zeros(len(start)) if gains is None else gains
    signs, sums, value = 1 - 2.0 * start, matrix @ start, float(gains @ start)
    if len(start) == 0:
        feasible = bool(np.all(least <= sums) and np.all(sums <= most))
        return Outcome(start if feasible else None, 0 if feasible else -math.inf, True)
    rows = LinearConstraint(matrix * signs, least - sums, most - sums)
    outcome, limit = Outcome(None, math.inf, False), min(nodes, _FIRST_NODES)
    # A search cannot be cancelled, only left to end by itself. So even an unlimited one is made in
    # rounds, each with a limit.
    while True:
        try:
            found = _call(
                milp,
                clock,
                {"node_limit": int(limit), "mip_rel_gap": 0},
                c=-signs * gains,
                integrality=1,
                bounds=Bounds(0, 1),
                constraints=rows,
            )
        except _core.TimeUp:
            return outcome
        if found.status == 2:
            return Outcome(None, -math.inf, True)
        best, bound = outcome.best, outcome.bound
        if found.x is not None:
            other = start ^ (found.x > 0.5)
            best = other if best is None or gains @ other >= gains @ best else best
        if found.mip_dual_bound is not None:
            bound = min(bound, value - found.mip_dual_bound)
        outcome = Outcome(best, bound, found.status == 0)
        if outcome.complete or limit >= min(nodes, 2**28):
            return outcome
        limit = min(nodes, 8 * limit)


def relax(
    gains: Vector, matrix: Matrix, sums: Vector, upper: Vector | float, clock: Clock, *, equal: bool
) -> tuple[Vector, Vector] | None:
    """The best real x from 0 to `upper` whose sums are at most, or `equal` to, the given ones.

    Returns a vertex and the price of each line, or None if HiGHS cannot tell. Raises `TimeUp`.
    """
    from scipy.optimize import linprog

    side = "eq" if equal else "ub"
    found = _call(
        linprog,
        clock,
        {},
        c=-gains,
        bounds=np.column_stack(np.broadcast_arrays(np.zeros(len(gains)), upper)),
        method="highs-ipm",  # these programs are so degenerate that the simplex method crawls
        **{f"A_{side}": matrix, f"b_{side}": sums},
    )
    if found.status == 1:
        raise _core.TimeUp
    if found.status != 0:
        return None
    return found.x, -(found.eqlin if equal else found.ineqlin).marginals


def _call(solver: Callable[..., Any], clock: Clock, options: dict[str, Any], **program: Any) -> Any:
    """Runs it on a thread of its own, so that this one can stop waiting."""
    if (seconds := clock()) <= 0:
        raise _core.TimeUp
    ended: list[Any] = []

    def solve() -> None:
        try:
            ended.append(solver(**program, options=options | {"time_limit": seconds}))
        except BaseException as error:
            ended.append(error)

    thread = threading.Thread(target=solve, name="dtomo-highs", daemon=True)
    thread.start()
    late = 0.0
    while thread.is_alive():
        thread.join(0.05)
        late += 0.05 * (clock() <= 0)
        if late > _GRACE and not ended:
            raise _core.TimeUp
    if isinstance(ended[0], BaseException):
        raise ended[0]
    return ended[0]
