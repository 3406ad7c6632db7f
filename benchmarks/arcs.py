"""Matthews correlation on Helsinki's discs from short arcs, each cut at six starting angles.

DTOMO_SCANS is as `real_slices.py` says."""

import argparse
import itertools
import os
from pathlib import Path

import numpy as np

import dtomo
from benchmarks.measure import print_header, print_row, processes

NAMES, STARTS = ("ta", "tb", "tc"), range(0, 180, 30)


def score(name: str, start: int, arc: int, support: str | None) -> tuple[float, float]:
    folder = Path(os.environ["DTOMO_SCANS"], "sinograms")
    data = dtomo.load(
        folder / f"htc2022_{name}_full.mat", views=range(2 * start, 2 * (start + arc) + 1)
    )
    result = dtomo.reconstruct(data, support=support, threads=1)
    truth = dtomo.load_image(folder / f"htc2022_{name}_full_recon_fbp_seg.png")
    return dtomo.metrics.matthews(result.image, truth), result.seconds


def run(options: argparse.Namespace) -> None:
    if "DTOMO_SCANS" not in os.environ:
        print("Skipped: set DTOMO_SCANS.")
        return
    print_header("arc", "support", *NAMES, "mean", "median seconds on one thread")
    with processes(options.jobs) as pool:
        for arc, support in itertools.product((50, 40, 30), ("disc", None)):
            cases = itertools.product(NAMES, STARTS, [arc], [support])
            scores, seconds = np.transpose(list(pool.map(score, *zip(*cases, strict=True))))
            means = [*scores.reshape(len(NAMES), -1).mean(axis=1), scores.mean()]
            print_row(
                f"{arc}°",
                support or "none",
                *(f"{each:.3f}" for each in means),
                f"{np.median(seconds):.1f}",
            )
