"""Real slices with no option set but the centre: their Matthews correlation beside that of `tv`,
and its greatest change when the sinogram is prepared in another way. DTOMO_SCANS is as
`real_slices.py` says."""

import argparse
import os
from itertools import product
from pathlib import Path

import numpy as np
from scipy import ndimage

import dtomo
from benchmarks.measure import print_header, print_row, processes
from benchmarks.real_slices import DISCS, NAMES, sparse

VIEWS = 6, 10, 20
CHANGES = "blurred", "resampled", "binned", "padded", "offset"


def changed(readings: np.ndarray, change: str) -> tuple[np.ndarray, float]:
    """With the same middle. Also the width of a new cell, in old ones."""
    cells = readings.shape[1]
    if change == "blurred":
        return ndimage.gaussian_filter1d(readings, 1, mode="nearest"), 1
    if change == "padded":
        return np.pad(readings, [(0, 0), (cells // 4,) * 2]), 1
    if change == "offset":
        return readings + 0.1 * readings.max(), 1
    width = 2 if change == "binned" else 0.73
    count = int(cells / width)
    places = (np.arange(count) - (count - 1) / 2) * width + (cells - 1) / 2
    return np.array([np.interp(places, range(cells), view) for view in readings]), width


def score(name: str, views: int, change: str) -> float:
    """A changed sinogram is reconstructed on the pixels of the reference."""
    truth, data = sparse(Path(os.environ["DTOMO_SCANS"]), name, views)
    if change in CHANGES:
        readings, width = changed(np.array(data.values, float), change)
        cells, angles = readings.shape[1], data.geometry.angles
        detector = {"detector_spacing": width, "centre": (cells - 1) / 2}
        data = dtomo.Projections(
            dtomo.ParallelBeam(truth.shape, angles, cells, **detector), readings
        )
    result = dtomo.reconstruct(data, "tv" if change == "tv" else "auto", threads=1)
    return dtomo.metrics.matthews(result.image, truth > 0)


def run(options: argparse.Namespace) -> None:
    if "DTOMO_SCANS" not in os.environ:
        print("Skipped: set DTOMO_SCANS.")
        return
    names, kinds = [name for name in NAMES if name not in DISCS], ("auto", "tv", *CHANGES)
    with processes(options.jobs) as pool:
        scores = list(pool.map(score, *zip(*product(names, VIEWS, kinds), strict=True)))
    print_header("slice", "dtomo", "`tv`", *CHANGES)
    for name, own in zip(names, np.reshape(scores, (len(names), len(VIEWS), -1)), strict=True):
        plain = (", ".join(f"{each:.3f}" for each in own[:, at]) for at in (0, 1))
        moves = (max(own[:, at] - own[:, 0], key=abs) for at in range(2, len(kinds)))
        print_row(name, *plain, *(f"{each:+.3f}" for each in moves))
