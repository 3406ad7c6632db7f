"""Matthews correlation on real slices against the plain methods: of the object / its densest part.

DTOMO_SCANS is as `real_slices.py` says. The peers get sinograms corrected by dtomo's calibration,
and the right count of materials. svmbir's score is the best of all its settings."""

import argparse
import os
from pathlib import Path

import numpy as np

import dtomo
from benchmarks import svmbir_peer
from benchmarks.measure import print_header, print_row
from benchmarks.real_slices import Slice, helsinki, needle, otsu_labels, tooth


def scores(labels: np.ndarray, truth: np.ndarray) -> list[float]:
    pairs = [(labels > 0, truth > 0), (labels == labels.max(), truth == truth.max())]
    return [dtomo.metrics.matthews(*pair) for pair in pairs[: truth.max()]]


def compare(case: Slice, views: int) -> None:
    data = case.views(views)
    result = dtomo.reconstruct(data)
    paths = result.calibration.paths(data.values) / data.geometry.pixel_size
    found = [scores(result.labels, case.labels)]
    slow = isinstance(data.geometry, dtomo.FanBeam)  # svmbir takes minutes on these
    linear, materials = dtomo.Projections(data.geometry, paths), int(case.labels.max())
    found.append(scores(dtomo.reconstruct(linear, "tv", materials=materials).labels, case.labels))
    if not slow:
        greys = svmbir_peer.model_based(linear)
        found.append(
            np.max([scores(otsu_labels(g, materials), case.labels) for g in greys], axis=0)
        )
    cells = [" / ".join(f"{score:.4f}" for score in each) for each in found]
    print_row(case.name, views, len(result.levels) - 1, *cells, *[""] * slow)


def run(options: argparse.Namespace) -> None:
    if "DTOMO_SCANS" not in os.environ:
        print("Skipped: set DTOMO_SCANS.")
        return
    folder = Path(os.environ["DTOMO_SCANS"])
    print_header("slice", "views", "materials", "dtomo", "tv", "svmbir")
    for case in (tooth(folder), needle(folder), *helsinki(folder)):
        for views in (6, 10, 20, len(case.data.values)):
            compare(case, views)
