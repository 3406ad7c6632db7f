"""OR-Tools CP-SAT on the task of method "components" with directed shapes.

The images sought are the hv-convex ones with no concave corner that opens to the bottom left. So
each line chooses where its one run starts, as in the usual model of a nonogram, and one 2×2 pattern
is forbidden.
"""

from collections.abc import Sequence

import numpy as np
from ortools.sat.python import cp_model

import dtomo
from benchmarks.measure import timed


class Counter(cp_model.CpSolverSolutionCallback):
    count = 0

    def on_solution_callback(self) -> None:
        self.count += 1


def add_run(model: cp_model.CpModel, pixels: Sequence[cp_model.IntVar], length: int) -> None:
    starts = [model.new_bool_var("") for _ in range(len(pixels) - length + 1)]
    model.add_exactly_one(starts)
    for place, pixel in enumerate(pixels):
        model.add_exactly_one([*starts[max(place - length + 1, 0) : place + 1], ~pixel])
    model.add(sum(pixels) == length)  # implied, but it helps the solver


def solve_with_cp_sat(data: dtomo.Projections, everything: bool) -> tuple[float, int]:
    """The seconds inside `solve`, and the solutions seen. No sum may be zero."""
    height, width = data.geometry.shape
    model = cp_model.CpModel()
    pixels = np.array([[model.new_bool_var("") for _ in range(width)] for _ in range(height)])
    for lines, sums in zip((pixels, pixels.T), data.values, strict=True):
        for line, length in zip(lines, sums.tolist(), strict=True):
            add_run(model, list(line), length)
    for row, column in np.ndindex(height - 1, width - 1):
        (above, diagonal), (corner, right) = pixels[row : row + 2, column : column + 2]
        model.add_bool_or([corner, ~above, ~diagonal, ~right])

    solver, counter = cp_model.CpSolver(), Counter()
    solver.parameters.enumerate_all_solutions = everything
    seconds, status = timed(solver.solve, model, counter)
    assert status == cp_model.OPTIMAL
    return seconds, counter.count
