"""Verdicts, expected errors and the sizes' intervals: on the hard suites' reporting seeds, on gears
whose teeth match the views, and on real slices. DTOMO_SCANS is as `real_slices.py` says."""

import argparse
import os
import time
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import dtomo
from benchmarks import real_slices
from benchmarks.measure import print_header, print_row, processes
from benchmarks.simulated_scans import gear
from dtomo.suites.hard import KINDS

VERDICTS = ("confirmed", "unconfirmed", "inconsistent")
BANDS = {"under 0.93": 0, "0.93 to 0.95": 0.93, "0.95 to 0.97": 0.95, "above 0.97": 0.97}
GEARS = (6, 8, 9, 10, 12, 16)  # teeth, and as many views


class Run(NamedTuple):
    score: float
    error: float  # wrong pixels over the object's
    verdict: str
    expected: float
    sizes: list[tuple[float, dtomo.Size]]  # the true one and the result's, if the counts agree
    total_held: bool  # by the sum of the intervals
    cost: float  # of the check, over the run's time


def scan(kind: str, seed: Any) -> tuple[np.ndarray, dtomo.Projections]:
    if kind == "gear":
        return gear(seed, seed)
    if kind in real_slices.NAMES:
        return real_slices.sparse(Path(os.environ["DTOMO_SCANS"]), kind, seed)
    return dtomo.suites.SUITES[kind].sample(seed)


def judged(kind: str, seed: int, timed: bool = False) -> Run:
    truth, data = scan(kind, seed)
    seconds = []
    for check in [False, True][not timed :]:
        start = time.process_time()
        result = dtomo.reconstruct(data, threads=1, check=check)
        seconds.append(time.process_time() - start)
    image = real_slices.in_frame(result.image, truth.shape)
    areas = np.bincount(truth.ravel())[1:] * data.geometry.pixel_size**2
    sizes = list(result.sizes.values())
    _, low, high = np.sum(sizes, axis=0)
    return Run(
        dtomo.metrics.matthews(image, truth > 0),
        np.sum(image != (truth > 0)) / np.count_nonzero(truth),
        result.verdict,
        result.expected_error,
        list(zip(areas, sizes, strict=True)) if len(areas) == len(sizes) else [],
        low <= areas.sum() <= high,
        seconds[1] / seconds[0] - 1 if timed else np.nan,
    )


def show(name: str, runs: list[Run]) -> None:
    print(f"\n{name}\n")
    print_header("score", "runs", *VERDICTS)
    bands = np.digitize([each.score for each in runs], list(BANDS.values())[1:])
    for band, title in enumerate(BANDS):
        own = [each.verdict for each, at in zip(runs, bands, strict=True) if at == band]
        print_row(title, len(own), *map(own.count, VERDICTS))
    near = np.mean([each.expected / 2 <= each.error <= 2 * each.expected for each in runs])
    print(f"\nThe expected error is within a factor of two in {near:.0%}.")


def run(options: argparse.Namespace) -> None:
    cases = list(product((f"hard/{kind}" for kind in KINDS), range(options.images or 47)))
    cases += [("gear", teeth) for teeth in GEARS]
    count = len(cases)
    if "DTOMO_SCANS" in os.environ:
        cases += product(real_slices.NAMES, (6, 10, 20))
    timed = [place % 11 == 0 for place in range(len(cases))]
    with processes(options.jobs) as pool:
        runs = list(pool.map(judged, *zip(*cases, strict=True), timed))
    show("Simulated scans", runs[:count])
    pairs = [pair for each in runs[:count] for pair in each.sizes]
    held = np.mean([size.low <= true <= size.high for true, size in pairs])
    print(f"Where the count of materials is right, {held:.0%} of the intervals hold the true size.")
    print(f"Their sum holds the object's in {np.mean([r.total_held for r in runs[:count]]):.0%}.")
    if runs[count:]:
        show("Real slices", runs[count:])
    costs = np.nanquantile([each.cost for each in runs], [0.5, 1])
    print("\nThe check's time over the run's: median {:.2f}, most {:.2f}".format(*costs))
