"""Jarray's Table 2 in kind: 4 directions, σ = 1, tolerance 2, ε = 0.15, a new phantom each run."""

import argparse
from functools import partial

import numpy as np

import dtomo
from benchmarks.measure import peak_bytes, print_header, print_row, processes
from dtomo.suites import SUITES

METHODS = ["best_inner_fit", "fuzzy", "auto"]


def score(side: int, method: str, seed: int) -> list[float]:
    [suite] = (
        each for name, each in SUITES.items() if name.startswith("jarray") and each.size == side
    )
    image, data = suite.sample(seed)
    result = dtomo.reconstruct(data, method, threads=1)
    gaps = [each.gap for each in result.details.get("solutions", ())]
    gap = max([result.details.get("gap", np.nan), *gaps])
    return [100 * dtomo.metrics.rme(result.image, image), result.seconds, 100 * gap, peak_bytes()]


def run(options: argparse.Namespace) -> None:
    print_header("size", "method", "mean RME %", "mean s", "slowest s", "widest gap %", "peak MB")
    for side in (40, 128, 256):
        for method in METHODS:
            with processes(options.jobs) as pool:
                scores = pool.map(partial(score, side, method), range(options.images or 10))
                rme, seconds, gap, peak = np.array(list(scores)).T
            print_row(
                *(f"{side}²", method, f"{rme.mean():.2f}", f"{seconds.mean():.2f}"),
                f"{seconds.max():.2f}",
                "" if method == "auto" else f"{gap.max():.2f}",
                f"{peak.max() / 1e6:.0f}",
            )
