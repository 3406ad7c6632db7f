"""The verdicts on 500 runs, by their Matthews correlation, and what checking costs.

A quarter are real scans, for which DTOMO_SCANS is as `real_slices.py` says."""

import argparse
import functools
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

import dtomo
from benchmarks import real_slices
from benchmarks import simulated_scans as simulated
from benchmarks.measure import print_header, print_row, processes

KINDS = ("real", "even", "uneven", "blobs", "real", "arc", "even", "lattice")
VERDICTS = ("confirmed", "unconfirmed", "inconsistent")


@functools.cache
def real_ones() -> list[real_slices.Slice]:
    folder = Path(os.environ["DTOMO_SCANS"])
    others = [real_slices.tooth(folder), real_slices.needle(folder)]
    return [*list(real_slices.helsinki(folder))[:3], *others]


def case(seed: int) -> tuple[dtomo.Projections, Any, dict[str, Any]]:
    """The data, the truth and the options. Half of the sparse scans have under 9 views."""
    rng, kind = np.random.default_rng([seed, 500]), KINDS[seed % len(KINDS)]
    views, arc = int(4 * 5.2 ** rng.random()), int(rng.choice([30, 40, 50, 60, 75, 90]))
    disc = {"support": "disc"} if rng.random() < 0.5 else {}
    if kind == "lattice":
        truth = simulated.blobs(int(rng.integers(5, 80)), seed, int(rng.choice([96, 128, 256])))
        noise = dtomo.Noise(relative=10 ** rng.uniform(-2.3, -1))
        data = dtomo.project(truth, dtomo.Lattice(truth.shape, views), noise=noise, rng=seed)
        return data, truth, {"noise": "auto"}
    if kind == "real":
        own = real_ones()[rng.choice(5, p=[0.24, 0.24, 0.24, 0.16, 0.12])]
        angles = np.array(own.data.geometry.angles)
        if len(own.name) == 2 and rng.random() < 0.35:
            return own.data.select(2 * rng.integers(270) + np.arange(2 * arc + 1)), own.labels, disc
        span = min(np.ptp(angles), 180)
        wanted = angles.min() + (np.arange(views) + rng.random()) * span / views
        return own.data.select(np.abs(angles - wanted[:, None]).argmin(axis=1)), own.labels, {}
    if kind == "arc" and rng.random() < 0.5:
        return *simulated.holed_disc(seed // len(KINDS), arc, 256), disc
    if kind in ("even", "uneven"):
        return *getattr(simulated, kind)(int(rng.integers(2**31)), views), {}
    truth = simulated.blobs(int(10 ** rng.uniform(0.7, 2.4)), seed, int(rng.choice([128, 256])))
    angles = np.arange(views) * 180 / views
    if kind == "arc":
        angles = np.linspace(0, arc, rng.choice([views, arc]))
    return simulated.scanned(truth * 1.0, rng, angles=angles), truth, {}


def judged(seed: int) -> tuple[float, int, float, float]:
    data, truth, options = case(seed)
    runs, seconds = [(True, data)], [np.nan, np.nan]
    # Every third is also run unchecked, with nothing cached.
    for check, own in runs if seed % 3 else [(False, case(seed)[0]), *runs]:
        start = time.process_time()
        result = dtomo.reconstruct(own, threads=1, check=check, **options)
        seconds[check] = time.process_time() - start
    found = real_slices.in_frame(result.image, truth.shape)
    return dtomo.metrics.matthews(found, truth > 0), VERDICTS.index(result.verdict), *seconds


def run(options: argparse.Namespace) -> None:
    if "DTOMO_SCANS" not in os.environ:
        print("Skipped: set DTOMO_SCANS.")
        return
    with processes(options.jobs) as pool:
        rows = list(pool.map(judged, range(2000, 2000 + (options.images or 500))))
    scores, verdicts, plain, checked = np.transpose(rows)
    print_header("score", "runs", *VERDICTS)
    for band, name in enumerate(("under 0.95", "0.95 to 0.98", "above 0.98")):
        own = verdicts[np.digitize(scores, [0.95, 0.98]) == band].astype(int)
        print_row(name, len(own), *np.bincount(own, minlength=len(VERDICTS)))
    costs = np.nanquantile(checked / plain - 1, [0.5, 0.95, 1])
    print(f"\nThe least score that is confirmed: {scores[verdicts == 0].min():.3f}")
    print("The check's time over the run's: median {:.2f}, 95% {:.2f}, most {:.2f}".format(*costs))
