"""Matthews correlation from short arcs: Helsinki's discs at six starts, and six simulated ones.

The peer is total variation with an upper bound, which over a short arc does better than the method
`tv`. It gets the same disc, dtomo's calibration, and the best of its weights for each image.
DTOMO_SCANS is as `real_slices.py` says. DTOMO_PEERS=0 leaves the peer out."""

import argparse
import itertools
import os
from pathlib import Path

import numpy as np

import dtomo
from benchmarks.bounded_variation import bounded_variation
from benchmarks.measure import print_header, print_row, processes
from benchmarks.simulated_scans import holed_disc
from dtomo.scans.outline import fitted_disc
from dtomo.scans.scan import as_scan

NAMES, STARTS = ("ta", "tb", "tc", "simulated"), range(0, 180, 30)


def scan(name: str, start: int, arc: int) -> tuple[dtomo.Projections, np.ndarray]:
    if name == "simulated":
        return holed_disc(STARTS.index(start), arc)
    stem = Path(os.environ["DTOMO_SCANS"], "sinograms", f"htc2022_{name}_full")
    data = dtomo.load(f"{stem}.mat", views=range(2 * start, 2 * (start + arc) + 1))
    return data, dtomo.load_image(f"{stem}_recon_fbp_seg.png")


def score(name: str, start: int, arc: int, support: str | None) -> tuple[float, float]:
    data, truth = scan(name, start, arc)
    result = dtomo.reconstruct(data, support=support)
    return dtomo.metrics.matthews(result.image, truth), result.seconds


def peer(seed: int, arc: int) -> float:
    data, truth = holed_disc(seed, arc)
    calibration = dtomo.reconstruct(data, support="disc", threads=1).calibration
    paths = calibration.paths(data.values) / data.geometry.pixel_size
    bound = (fitted_disc(as_scan(data))[0] != 0).astype(np.float32)
    images = bounded_variation(dtomo.Projections(data.geometry, paths), bound)
    return max(dtomo.metrics.matthews(image > 0.5, truth) for image in images)


def run(options: argparse.Namespace) -> None:
    if "DTOMO_SCANS" not in os.environ:
        print("Skipped: set DTOMO_SCANS.")
        return
    titles = *NAMES[:-1], "their mean", NAMES[-1], "total variation on those"
    print_header("arc", "support", *titles, "median seconds", "most")
    for arc, support in ((50, "disc"), (40, "disc"), (30, "disc"), (30, None)):
        cases = itertools.product(NAMES, STARTS, [arc], [support])
        scores, seconds = np.transpose([score(*case) for case in cases])
        *real, simulated = scores.reshape(len(NAMES), -1).mean(axis=1)
        cells = [f"{each:.3f}" for each in (*real, np.mean(real), simulated)] + [""]
        if support and os.environ.get("DTOMO_PEERS") != "0":
            with processes(options.jobs) as pool:
                cells[-1] = f"{np.mean([*pool.map(peer, range(6), [arc] * 6)]):.3f}"
        times = (f"{each:.1f}" for each in (np.median(seconds), seconds.max()))
        print_row(f"{arc}°", support or "none", *cells, *times)
