"""Time to the perfect image: the default method beside Batenburg's loop (geometric means).

OR-Tools counts only the time inside its solver, with the loop run on its answers."""

import argparse
from statistics import geometric_mean
from typing import Any

import numpy as np
from numpy.typing import NDArray

import dtomo
from benchmarks.classes import LARGE, TIMED, label
from benchmarks.measure import print_header, print_row, seconds_by_threads, timed
from benchmarks.peers import run_flow_with, solve_with_ortools
from dtomo.suites import Suite


def seconds_in_ortools(data: dtomo.Projections) -> float:
    spent = []

    def solve(pair: dtomo.Projections, weights: NDArray[np.int64]) -> NDArray[np.bool_]:
        seconds, image = solve_with_ortools(pair, weights)
        spent.append(seconds)
        return image

    run_flow_with(data, solve)
    return sum(spent)


def measure(case: Suite, seed: int) -> list[float]:
    image, data = case.sample(seed)
    return [
        seconds_in_ortools(data),
        timed(dtomo.reconstruct, data, "flow")[0],
        *seconds_by_threads(data, image),
    ]


def report(name: Any, rows: list[list[float]]) -> None:
    ortools, flow, one, two = map(geometric_mean, zip(*rows, strict=True))
    times = f"{ortools:.1f}", f"{flow:.2f}", f"{1000 * one:.1f}", f"{1000 * two:.1f}"
    print_row(name, *times, f"{ortools / one:.0f}", f"{flow / one:.0f}", f"{one / two:.2f}")


def run(options: argparse.Namespace) -> None:
    print_header(
        "class, directions",
        *("OR-Tools s", "flow s", "anneal ms", "2 threads ms"),
        *("OR-Tools / anneal", "flow / anneal", "gain of 2 threads"),
    )
    seeds, everything = range(options.images or 3), []
    for case in TIMED:
        everything += (rows := [measure(case, seed) for seed in seeds])
        report(label(case), rows)
    report("**all at 256²**", everything)
    report(f"**1000²** {label(LARGE)}", [measure(LARGE, seed) for seed in seeds])
