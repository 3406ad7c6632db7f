"""Fits the expected error's weights, the verdict's bound and the sizes' spread on the hard suites'
tuning seeds. They belong in `Assessing`, in `dtomo/pipeline/parameters.py`."""

import argparse
from itertools import chain, product
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy.optimize import minimize

import dtomo
from benchmarks.measure import print_header, print_row, processes
from benchmarks.real_slices import in_frame
from dtomo.pipeline import assessing
from dtomo.pipeline.evidence import Evidence, witnesses
from dtomo.pipeline.parameters import Assessing
from dtomo.suites.hard import KINDS

FLOOR = 0.002  # smaller errors are alike
COVERED = 0.92  # of the true sizes
# No hard scan is cut off. Faint matter is often a false alarm, so a fit would drop it, and would
# then confirm images that lack a whole material.
UNFITTED = [Evidence._fields.index(name) for name in ("faint", "out_of_view")]


class Sample(NamedTuple):
    evidence: Evidence
    error: float
    score: float
    share: float  # of the image that is matter
    materials: list[tuple[Evidence, float]]  # each with the spread that would just hold its size


def sample(kind: str, seed: int) -> Sample:
    truth, data = dtomo.suites.SUITES[f"hard-tuning/{kind}"].sample(seed)
    heard = []

    def listening(*arguments: Any) -> Any:
        heard.append(witnesses(*arguments))
        return heard[-1]

    with mock.patch.object(assessing, "witnesses", listening):
        result = dtomo.reconstruct(data, threads=1, check=True)
    image, areas = in_frame(result.image, truth.shape), np.bincount(truth.ravel())[1:]
    materials = []
    if len(areas) == len(result.sizes):
        for place, (area, size) in enumerate(zip(areas, result.sizes.values(), strict=True)):
            ratio = max(area, 1) / max(size.value, 1)
            materials.append((heard[0].about(slice(place, place + 1)), max(ratio, 1 / ratio) - 1))
    error = np.sum(image != (truth > 0)) / np.count_nonzero(truth)
    score = dtomo.metrics.matthews(image, truth > 0)
    return Sample(heard[0].about(), error, score, image.mean(), materials)


def fitted_weights(evidence: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """By least squares in the logs."""

    def loss(logs: np.ndarray) -> float:
        misses = np.log((errors + FLOOR) / (evidence @ np.exp(logs) + FLOOR))
        return float(np.mean(misses**2))

    weights = np.exp(minimize(loss, np.full(evidence.shape[1], -2.0)).x)
    weights[UNFITTED] = np.take(Assessing().weights, UNFITTED)
    return weights


def report(samples: list[Sample]) -> None:
    evidence, errors, scores, shares = (
        np.array(each) for each in [*zip(*samples, strict=True)][:4]
    )
    weights = fitted_weights(evidence, errors)
    print("weights:", dict(zip(Evidence._fields, weights.round(3).tolist(), strict=True)))
    expected = evidence @ weights
    print(f"within a factor of two: {np.mean(np.abs(np.log2(expected / errors)) < 1):.0%}")
    for name, several in ("one material", False), ("several", True):
        pairs = [each.materials for each in samples if (len(each.materials) > 1) == several]
        needs = [need / (weights @ own) for own, need in chain(*pairs)]
        print(f"spread for {name}: {np.quantile(needs, COVERED):.2f}")
    print()
    print_header(
        "most error", "confirmed", "of those under 0.93", "under 0.95", "of all above 0.97"
    )
    for bound in np.arange(0.03, 0.085, 0.005):
        confirmed = expected < bound * (1 - np.minimum(shares, 0.5))
        wrong = (np.sum(confirmed & (scores < least)) for least in (0.93, 0.95))
        print_row(f"{bound:.3f}", confirmed.sum(), *wrong, f"{confirmed[scores > 0.97].mean():.0%}")


def run(options: argparse.Namespace) -> None:
    cases = product(KINDS, range(options.images or 50))
    with processes(options.jobs) as pool:
        report(list(pool.map(sample, *zip(*cases, strict=True))))
