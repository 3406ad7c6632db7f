"""Seconds to count, to sample and to list the images with two given views."""

import argparse
from collections.abc import Callable
from contextlib import suppress

import numpy as np

import dtomo
from benchmarks.measure import print_header, print_row, timed
from dtomo import Projections, analysis

FINCHES = Projections.from_sums(
    [14, 13, 14, 10, 12, 2, 10, 1, 10, 11, 6, 2, 17],
    [4, 4, 11, 10, 10, 8, 9, 10, 8, 9, 3, 10, 4, 7, 9, 3, 3],
)


def random_matrix(side: int, share: float, loops: bool = True) -> Projections:
    image = np.random.default_rng(0).random((side, side)) < share
    return dtomo.project(
        image & ~np.eye(side, dtype=bool) | image & loops, dtomo.Lattice(image.shape, 2)
    )


def counted(data: Projections) -> str:
    with suppress(dtomo.InputError):
        return f"{analysis.count(data):,}"
    return "refused, with an estimate"


def sampled(data: Projections, n: int, **options: object) -> str:
    images = analysis.sample(data, n, rng=0, **options)
    return f"{sum(1 for _ in images):,}, {images.method}" + f", {images.sweeps} sweeps" * bool(
        images.sweeps
    )


def run(options: argparse.Namespace) -> None:
    large, graph, loopless = (
        random_matrix(1000, 0.5),
        random_matrix(1000, 0.01, False),
        np.eye(1000) - 1,
    )
    tasks: dict[str, Callable[[], object]] = {
        "count the finches": lambda: counted(FINCHES),
        "count 20², half full": lambda: counted(random_matrix(20, 0.5)),
        "count 1000², half full": lambda: counted(large),
        "sample the finches": lambda: sampled(FINCHES, 10_000),
        "the same by the chain": lambda: sampled(FINCHES, 10_000, exact=False),
        "sample 1000², half full": lambda: sampled(large, 1),
        "sample 1000², 1% full, zero diagonal": lambda: sampled(graph, 1, known=loopless),
        "list 5×5 with all sums 2": lambda: len(
            list(analysis.solutions(Projections.from_sums([2] * 5, [2] * 5)))
        ),
    }
    print_header("task", "outcome", "seconds")
    for name, task in tasks.items():
        seconds, outcome = timed(task)
        print_row(name, outcome, f"{seconds:.3f}")
