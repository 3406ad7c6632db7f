"""Milliseconds for a cold two-view solve, on early and late steps of real runs (geometric mean)."""

import argparse
from statistics import geometric_mean
from typing import Any

import numpy as np
from numpy.typing import NDArray

import dtomo
from benchmarks.classes import LARGE, TIMED
from benchmarks.measure import print_header, print_row, timed
from benchmarks.peers import run_flow_with, solve_with_ortools
from dtomo.methods.two_views import PairNetworks
from dtomo.suites import Suite

SOLVERS = ["ortools", "network_simplex", "cost_scaling", "auto"]
STEPS = {"early": (0, 1, 5, 20), "late": (40, 51, 54, 57)}
REPEATS = 3

Problem = tuple[dtomo.Projections, NDArray[np.int64]]


def subproblems(case: Suite) -> dict[int, Problem]:
    wanted = {step for steps in STEPS.values() for step in steps}
    seen: list[Problem | None] = []
    own_solver = PairNetworks.solve

    def solve(data: dtomo.Projections, weights: NDArray[np.int64]) -> NDArray[np.bool_]:
        seen.append((data, weights.copy()) if len(seen) in wanted else None)
        return own_solver(PairNetworks(data, noisy=False), (0, 1), weights)

    run_flow_with(case.sample(0)[1], solve)
    return {step: problem for step, problem in enumerate(seen) if problem}


def solve_cold(solver: Any, problem: Problem) -> tuple[float, int]:
    """The seconds and the optimum. Selecting both views makes a geometry with nothing cached."""
    data, weights = problem[0].select([0, 1]), problem[1]
    if solver == "ortools":
        seconds, image = solve_with_ortools(data, weights)
    else:
        seconds, image = timed(dtomo.max_weight_image, data, weights, solver=solver)
    assert dtomo.project(image, data.geometry) == data
    return seconds, int(weights[image].sum())


def measure(problem: Problem) -> dict[str, float]:
    """Each solver's best time. They take turns, and one that needs over 3 s runs only once."""
    times: dict[str, list[float]] = {solver: [] for solver in SOLVERS}
    optima = set()
    for _ in range(REPEATS):
        for solver in SOLVERS:
            if min(times[solver], default=0) < 3:
                seconds, optimum = solve_cold(solver, problem)
                times[solver].append(seconds)
                optima.add(optimum)
    assert len(optima) == 1, "the solvers disagree"
    return {solver: min(seconds) for solver, seconds in times.items()}


def run(options: argparse.Namespace) -> None:
    print_header(
        "size", "steps", "problems", *SOLVERS, "OR-Tools / auto", "least", "fastest peer / auto"
    )
    for cases in (TIMED, [LARGE]):
        measured = [
            (step, measure(problem))
            for case in cases
            for step, problem in subproblems(case).items()
        ]
        for name, steps in (STEPS | {"all": STEPS["early"] + STEPS["late"]}).items():
            rows = [times for step, times in measured if step in steps]
            ratios = [row["ortools"] / row["auto"] for row in rows]
            to_fastest = [min(row[peer] for peer in SOLVERS[:-1]) / row["auto"] for row in rows]
            print_row(
                f"{cases[0].size}²",
                name,
                len(rows),
                *(f"{1000 * geometric_mean(row[each] for row in rows):.1f}" for each in SOLVERS),
                *(
                    f"{x:.1f}"
                    for x in (geometric_mean(ratios), min(ratios), geometric_mean(to_fastest))
                ),
            )
