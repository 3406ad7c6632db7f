"""Batenburg's Tables 3 and 4 by method "flow", with the paper's figures in brackets.

A star marks a share that differs from the paper's at p < 0.01 by Fisher's exact test."""

import argparse
from functools import partial

import numpy as np
from scipy.stats import fisher_exact

import dtomo
from benchmarks.classes import PAPER_IMAGES, TABLES, label
from benchmarks.measure import print_header, print_row, processes
from dtomo.suites import Suite


def score(case: Suite, seed: int) -> tuple[bool, bool, int, int]:
    image, data = case.sample(seed)
    result = dtomo.reconstruct(data, "flow")
    wrong = dtomo.metrics.pixel_error(result.image, image)
    success = result.residual < 20 * len(data.values)
    return success, wrong == 0, wrong, result.iterations


def share(hits: np.ndarray, published: int) -> str:
    table = [[hits.sum(), len(hits) - hits.sum()], [published, PAPER_IMAGES - published]]
    star = " \\*" if fisher_exact(table).pvalue < 0.01 else ""
    return f"{100 * hits.mean():.0f} ({100 * published / PAPER_IMAGES:g}){star}"


def run(options: argparse.Namespace) -> None:
    print_header("class, directions", "successful %", "perfect %", "wrong pixels", "iterations")
    with processes(options.jobs) as pool:
        for case, paper in TABLES.items():
            scores = pool.map(partial(score, case), range(options.images or 50))
            success, perfect, wrong, iterations = np.array(list(scores)).T
            print_row(
                label(case),
                share(success, paper.successes),
                share(perfect, paper.perfect),
                f"{wrong.mean():.{0 if wrong.mean() >= 10 else 1}f} ({paper.pixel_error})",
                f"{iterations.mean():.0f} ({paper.iterations})",
            )
