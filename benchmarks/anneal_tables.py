"""The default method on the classes of Batenburg's Tables 3 and 4, with one thread."""

import argparse
from functools import partial

import numpy as np

import dtomo
from benchmarks.classes import PAPER_IMAGES, TABLES, label
from benchmarks.measure import print_header, print_row, processes
from dtomo.suites import Suite


def score(case: Suite, seed: int) -> tuple[bool, bool, float]:
    image, data = case.sample(seed)
    result = dtomo.reconstruct(data, threads=1)
    return np.array_equal(result.image, image), result.exact, result.seconds


def run(options: argparse.Namespace) -> None:
    print_header(
        "class, directions", "perfect %", "paper's %", "exact but wrong", "median ms", "slowest ms"
    )
    with processes(options.jobs) as pool:
        for case, paper in TABLES.items():
            scores = pool.map(partial(score, case), range(options.images or PAPER_IMAGES))
            perfect, exact, seconds = np.array(list(scores)).T
            print_row(
                label(case),
                f"{100 * perfect.mean():g}",
                f"{100 * paper.perfect / PAPER_IMAGES:g}",
                int((exact > perfect).sum()),
                f"{1000 * np.median(seconds):.1f}",
                f"{1000 * seconds.max():.0f}",
            )
