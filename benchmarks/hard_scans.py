"""The default method against `tv` and `dart` on the hard suites' reporting seeds, with no option
set and on one thread. DTOMO_PEERS=0 leaves `dart` out."""

import argparse
import os
from itertools import product

import numpy as np

import dtomo
from benchmarks.measure import print_header, print_row, processes
from benchmarks.real_slices import in_frame
from dtomo.suites.hard import KINDS


def score(image: np.ndarray, truth: np.ndarray) -> float:
    """The Matthews correlation of the object. An image that was enlarged is cropped."""
    return dtomo.metrics.matthews(in_frame(image, truth.shape), truth > 0)


def outcomes(kind: str, seed: int, methods: list[str]) -> list[tuple[float, float]]:
    truth, data = dtomo.suites.SUITES[f"hard/{kind}"].sample(seed)
    results = (dtomo.reconstruct(data, method, threads=1) for method in methods)
    return [(score(each.image, truth), each.seconds) for each in results]


def run(options: argparse.Namespace) -> None:
    methods = ["auto", "tv"] + ["dart"] * (os.environ.get("DTOMO_PEERS") != "0")
    cases = list(product(KINDS, range(options.images or 30), [methods]))
    with processes(options.jobs) as pool:
        found = np.array(list(pool.map(outcomes, *zip(*cases, strict=True))))
    scores, seconds = np.moveaxis(found, 2, 0)
    print_header("kind", *methods, "over 0.02 behind `tv`", "over 0.1")
    parts = dict(zip(KINDS, np.split(scores, len(KINDS)), strict=True)) | {"all": scores}
    for kind, own in parts.items():
        behind = (np.sum(own[:, 1] - own[:, 0] > gap) for gap in (0.02, 0.1))
        print_row(kind, *(f"{each:.3f}" for each in own.mean(axis=0)), *behind)
    print_row("mean seconds", *(f"{each:.2f}" for each in seconds.mean(axis=0)), "", "")
