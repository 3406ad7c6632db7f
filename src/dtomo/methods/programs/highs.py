"""Linear and integer programs, solved by HiGHS so that Ctrl-C and time limits stop it."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support import processes
from dtomo._support.checks import as_threads
from dtomo._support.clock import Clock, countdown
from dtomo.methods.programs.highs_run import UNFINISHED, Answer, run

if TYPE_CHECKING:
    from dtomo.methods.programs.worker import Worker

Matrix: TypeAlias = Any  # a scipy.sparse.csc_array
Vector: TypeAlias = NDArray[np.float64]
Bits: TypeAlias = NDArray[np.bool_]

# Most small programs end sooner than a worker starts, and on them HiGHS keeps to its time limit.
_SMALL_ENTRIES, _BRIEF_SECONDS = 20_000, 0.3
# These heuristics search smaller programs, whose nodes no limit counts.
_NO_SUB_SEARCHES = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}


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


class Highs:
    """Use it within `with`, which leaves no thread or process behind. It may be entered again."""

    def __init__(self, threads: int | None = None) -> None:
        self._threads = min(as_threads(threads), threads or 8)
        self._worker: Worker | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._worker is not None:
            self._worker.close()

    def maximise(
        self,
        gains: Vector | None,
        matrix: Matrix,
        least: Vector | float,
        most: Vector,
        start: Bits,
        clock: Clock,
        nodes: int | None = None,
    ) -> Outcome:
        """Over binary x with ``least <= matrix @ x <= most``. With no gains, any such x will do.

        The variables are the flips of `start`, which need not be a solution: HiGHS's heuristics
        begin with none flipped. A limit on the `nodes` ends a search at the same point on every
        run, as seconds would not.
        """
        gains = np.zeros(len(start)) if gains is None else gains
        signs = 1 - 2.0 * start
        sums = matrix @ start
        if len(start) == 0:
            feasible = bool(np.all(least <= sums) and np.all(sums <= most))
            return Outcome(start if feasible else None, 0 if feasible else -math.inf, True)
        arrays = _arrays(-signs * gains, 1, matrix * signs, least - sums, most - sums)
        limits = {} if nodes is None else {"mip_max_nodes": nodes, **_NO_SUB_SEARCHES}
        found = self._run(arrays, clock, whole=True, mip_rel_gap=0.0, **limits)
        if found["status"] in ("kInfeasible", "kUnboundedOrInfeasible"):
            return Outcome(None, -math.inf, True)
        best = None if found["x"] is None else start ^ (found["x"] > 0.5)
        return Outcome(best, float(gains @ start) - found["bound"], found["status"] == "kOptimal")

    def relax(
        self,
        gains: Vector,
        matrix: Matrix,
        least: Vector | float,
        most: Vector,
        upper: Vector | float,
        clock: Clock,
    ) -> tuple[Vector, Vector] | None:
        """The best real x from 0 to `upper` with ``least <= matrix @ x <= most``.

        Returns a vertex and the price of each line, or None if HiGHS cannot tell. Raises `TimeUp`.
        """
        # These programs are so degenerate that the simplex method crawls.
        found = self._run(_arrays(-gains, upper, matrix, least, most), clock, solver="ipx")
        if found["status"] == "kTimeLimit":
            raise _core.TimeUp
        if found["status"] != "kOptimal" or found["x"] is None:
            return None
        return found["x"], -found["prices"]

    def _run(
        self,
        arrays: list[NDArray[Any]],
        clock: Clock,
        whole: bool = False,
        **options: Any,
    ) -> Answer:
        """Where a program runs does not change its answer."""
        from dtomo.methods.programs.worker import Worker

        def program(seconds: float, threads: int) -> dict[str, Any]:
            limits = {"time_limit": float(max(seconds, 0)), "threads": threads}
            return {"arrays": arrays, "whole": whole, "options": options | limits}

        if clock() <= 0:
            return UNFINISHED
        if not processes.can_start():
            return run(program(clock(), 0))
        if self._worker is None or self._worker.closed:
            if len(arrays[-1]) <= _SMALL_ENTRIES:
                brief = countdown(_BRIEF_SECONDS)
                answer = run(program(min(clock(), _BRIEF_SECONDS), 1))
                # It does not start if another caller of HiGHS has fixed the number of threads.
                if clock() <= 0 or (brief() > 0 and answer["status"] != "kNotset"):
                    return answer
            self._worker = Worker()
        return self._worker.run(program(clock(), self._threads), clock)


def _arrays(
    costs: Vector, upper: Vector | float, matrix: Matrix, least: Vector | float, most: Vector
) -> list[NDArray[Any]]:
    matrix = matrix.tocsc()
    reals = costs, np.broadcast_to(upper, costs.shape), np.broadcast_to(least, most.shape), most
    places = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    return [*(np.array(each, np.float64) for each in reals), *places, matrix.data]
