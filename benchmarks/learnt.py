"""Learnt priors on the structured images: the directions that they save, and what a wrong one does.

Each is trained for five minutes at 256², or read from the folder DTOMO_PRIORS if it is there. The
images that are scored have seeds that no training draws from. `--only` names the kinds."""

import argparse
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import dtomo
from benchmarks.measure import print_header, print_row
from dtomo.suites import SUITES, structured

KINDS = "text", "truss", "fibres", "circuit", "crystal"
SIZES = {256: 10, 1000: 2}  # and the images of each
# With a prior, a failure is known after one attempt. The plain ones that follow take the longest.
ONE_ATTEMPT = dtomo.methods.Anneal(effort=0.01)
OTHERS = "ellipses-15-20-40/256/4", "ellipses-50-5-25/256/6", "polygons-1-25/256/3"


def stored(name: str, train: Callable[[], dtomo.Prior]) -> dtomo.Prior:
    if "DTOMO_PRIORS" not in os.environ:
        return train()
    if not (path := Path(os.environ["DTOMO_PRIORS"], f"{name}.prior")).exists():
        train().save(path)
    return dtomo.load_prior(path)


def prior_for(kind: str) -> dtomo.Prior:
    lattice = dtomo.Lattice((256, 256), 8)
    return stored(kind, lambda: dtomo.learn(getattr(structured, kind), lattice))


def fewest(image: np.ndarray, views: int, **options: Any) -> int:
    """Downwards from so many, which must be enough: the last from which it is perfect."""
    while True:
        data = dtomo.project(image, dtomo.Lattice(image.shape, views - 1))
        if not np.array_equal(dtomo.reconstruct(data, **options).image, image):
            return views
        views -= 1


def savings(kind: str, count: int | None) -> None:
    prior = prior_for(kind)
    for size, usual in SIZES.items():
        [suite] = (SUITES[name] for name in SUITES if name.startswith(f"structured/{kind}/{size}/"))
        images = [suite.sample(seed)[0] for seed in range(count or usual)]
        plain = [fewest(image, suite.directions + 4) for image in images]
        assert max(plain) < suite.directions + 4, "the default needs more views to start from"
        third_fewer = 2 * int(np.median(plain)) // 3
        lattice = dtomo.Lattice((size, size), third_fewer)
        results = [dtomo.reconstruct(dtomo.project(each, lattice), priors=prior) for each in images]
        perfect = [np.array_equal(r.image, image) for r, image in zip(results, images, strict=True)]
        starts = [
            third_fewer if each else views for each, views in zip(perfect, plain, strict=True)
        ]
        learnt = [
            fewest(*pair, method=ONE_ATTEMPT, priors=prior)
            for pair in zip(images, starts, strict=True)
        ]
        seconds = [each.seconds for each in results]
        counts = (f"{np.median(each):g} ({max(each)})" for each in (plain, learnt))
        times = f"{np.median(seconds):.2f} ({max(seconds):.2f})"
        print_row(kind, size, *counts, third_fewer, f"{sum(perfect)} of {len(images)}", times)


def wrong_priors(kinds: list[str], count: int) -> None:
    print_header("data", "runs", "the default solves", "of those spoilt", "confirmed under 0.95")
    priors = [*map(prior_for, kinds)]
    for title, noise in ("exact", None), ("with noise of σ = 1", dtomo.Noise(absolute=1)):
        solved = spoilt = misled = runs = 0
        for name in OTHERS:
            for seed in range(count):
                image, exact = SUITES[f"batenburg/{name}"].sample(seed)
                data = dtomo.project(image, exact.geometry, noise, seed)
                plain = dtomo.metrics.matthews(dtomo.reconstruct(data).image, image)
                result = dtomo.reconstruct(data, priors=priors[runs % len(priors)], check=True)
                score, runs = dtomo.metrics.matthews(result.image, image), runs + 1
                solved += plain > 0.97
                spoilt += plain > 0.97 and score < plain
                misled += score < 0.95 and result.verdict == "confirmed"
        print_row(title, runs, solved, spoilt, misled)


def run(options: argparse.Namespace) -> None:
    kinds = options.only or KINDS
    titles = "by default", "with the prior", "a third fewer", "perfect from those", "seconds"
    print("Medians, and in brackets the most.\n")
    print_header("kind", "size", *titles)
    for kind in kinds:
        savings(kind, options.images)
    print()
    wrong_priors(kinds, options.images or 20)
