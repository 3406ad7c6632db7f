"""The C library against `anneal`, on every row of Batenburg's tables.

They take turns, on one thread. Each keeps its geometry's tables from image to image."""

import argparse
from functools import partial

import numpy as np

import dtomo
from benchmarks.measure import print_header, print_row, timed
from dtomo.suites import SUITES
from tests.support.c_library import Solver


def run(options: argparse.Namespace) -> None:
    print_header("suite", "the same image", "perfect", "C, mean ms", "over Python's")
    count = options.images or 20
    for name in (name for name in SUITES if name.startswith("batenburg/")):
        geometry = SUITES[name].sample(0)[1].geometry
        python = dtomo.Solver(geometry, "anneal", threads=1)
        native = Solver(geometry.shape, geometry.directions, threads=1)
        same, perfect, seconds = 0, 0, np.zeros(2)
        for seed in range(count):
            truth, data = SUITES[name].sample(seed)
            runs = (
                partial(native.solve, np.concatenate(data.values, dtype=float)),
                partial(python.solve, data),
            )
            order = slice(None, None, 1 if seed % 2 else -1)
            (own, (_, image)), (other, result) = [*map(timed, runs[order])][order]
            seconds += own, other
            same += np.array_equal(image, result.image)
            perfect += np.array_equal(image, truth)
        ratio = seconds[0] / seconds[1]
        print_row(
            name, f"{same} of {count}", perfect, f"{1000 * seconds[0] / count:.1f}", f"{ratio:.2f}"
        )
