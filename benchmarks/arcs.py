"""Matthews correlation from short arcs: Helsinki's discs at six starts, and six simulated ones.

DTOMO_SCANS is as `real_slices.py` says."""

import argparse
import itertools
import os
from pathlib import Path

import numpy as np

import dtomo
from benchmarks.measure import print_header, print_row, processes
from benchmarks.simulated_scans import holed_disc

NAMES, STARTS = ("ta", "tb", "tc", "simulated"), range(0, 180, 30)


def score(name: str, start: int, arc: int, support: str | None) -> tuple[float, float]:
    if name == "simulated":
        data, truth = holed_disc(STARTS.index(start), arc)
    else:
        stem = Path(os.environ["DTOMO_SCANS"], "sinograms", f"htc2022_{name}_full")
        data = dtomo.load(f"{stem}.mat", views=range(2 * start, 2 * (start + arc) + 1))
        truth = dtomo.load_image(f"{stem}_recon_fbp_seg.png")
    result = dtomo.reconstruct(data, support=support, threads=1)
    return dtomo.metrics.matthews(result.image, truth), result.seconds


def run(options: argparse.Namespace) -> None:
    if "DTOMO_SCANS" not in os.environ:
        print("Skipped: set DTOMO_SCANS.")
        return
    print_header("arc", "support", *NAMES, "mean of the real ones", "median seconds on one thread")
    with processes(options.jobs) as pool:
        for arc, support in ((50, "disc"), (40, "disc"), (30, "disc"), (30, None)):
            cases = itertools.product(NAMES, STARTS, [arc], [support])
            scores, seconds = np.transpose(list(pool.map(score, *zip(*cases, strict=True))))
            means = [*(each := scores.reshape(len(NAMES), -1).mean(axis=1)), each[:-1].mean()]
            print_row(
                f"{arc}°",
                support or "none",
                *(f"{each:.3f}" for each in means),
                f"{np.median(seconds):.1f}",
            )
