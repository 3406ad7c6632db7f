"""One run of HiGHS. As a script it serves `worker.py`, so it imports nothing of dtomo."""

import math
import os
import pickle
import queue
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

# "arrays": the costs, upper bounds, least and most row values, and the matrix by columns.
# "whole": whether the variables are. "options": HiGHS's own.
Program: TypeAlias = dict[str, Any]
# "status": HiGHS's name for it. "x": the best solution, or None. "bound". "prices": of the rows.
Answer: TypeAlias = dict[str, Any]

UNFINISHED: Answer = {"status": "kTimeLimit", "x": None, "bound": -math.inf, "prices": None}


def run(program: Program, report: Callable[[Answer], None] | None = None) -> Answer:
    """Minimises, and reports each better solution on the way."""
    import highspy

    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in {"output_flag": False, **program["options"]}.items():
        highs.setOptionValue(name, value)
    costs, upper, least, most, starts, rows, values = program["arrays"]
    sizes = (len(costs), len(most), len(values))
    by_columns = 1
    minimise = 1
    kinds = np.full(len(costs), program["whole"], np.int32)
    bounds = np.zeros(len(costs)), upper, least, most
    highs.passModel(*sizes, by_columns, minimise, 0.0, costs, *bounds, starts, rows, values, kinds)

    def improve(event: Any) -> None:
        assert report is not None
        found = event.data_out
        report(UNFINISHED | {"x": np.array(found.mip_solution), "bound": found.mip_dual_bound})

    if report is not None:
        highs.cbMipImprovingSolution += improve
    highs.run()
    info, solution = highs.getInfo(), highs.getSolution()
    feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
    return {
        "status": highs.getModelStatus().name,
        "x": np.array(solution.col_value) if feasible else None,
        "bound": info.mip_dual_bound if info.valid else -math.inf,
        "prices": np.array(solution.row_dual),
    }


def _serve() -> None:
    """Reads programs, and writes (is it final, answer), until its parent closes stdin or dies."""
    import highspy  # noqa: F401  # on Windows, a DLL may not load while a thread waits for stdin

    programs: queue.SimpleQueue[Program] = queue.SimpleQueue()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever HiGHS prints must not land among them

    def listen() -> None:
        try:
            while True:
                programs.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    def send(answer: Answer, final: bool = False) -> None:
        pickle.dump((final, answer), answers)
        answers.flush()

    threading.Thread(target=listen, daemon=True).start()
    while True:
        send(run(programs.get(), send), final=True)


if __name__ == "__main__":
    _serve()
