"""Priors from three directions on: how often a similar one helps, and a wrong one harms."""

import argparse

import numpy as np
from numpy.typing import NDArray

import dtomo
from benchmarks.measure import print_header, print_row, timed
from dtomo.phantoms import ellipses

SHAPE = 256, 256
FIRST_SEED = 1000  # the rounds were chosen on those below
Image = NDArray[np.bool_]


def with_discs(image: Image, rng: np.random.Generator) -> Image:
    rows, columns = np.indices(image.shape)
    for row, column in rng.integers(10, len(image) - 10, (6, 2)):
        image = image ^ (np.hypot(rows - row, columns - column) <= rng.uniform(3, 7))
    return image


def perfect(image: Image, directions: int, **options: object) -> bool:
    data = dtomo.project(image, dtomo.Lattice(image.shape, directions))
    return np.array_equal(dtomo.reconstruct(data, **options).image, image)


def run(options: argparse.Namespace) -> None:
    seeds = range(FIRST_SEED, FIRST_SEED + (options.images or 20))
    weak = dtomo.methods.Anneal(prior_strength=1)
    print_header("ellipses", "directions", "perfect at strength 1", "by default", "median ms")
    for kind, directions in [((200, 5, 10), 4), ((200, 5, 10), 3), ((800, 2, 5), 4)]:
        images = [ellipses(SHAPE, *kind, rng=seed) for seed in seeds]
        pairs = [
            (each, with_discs(each, np.random.default_rng(at))) for at, each in enumerate(images)
        ]
        held = sum(perfect(image, directions, method=weak, priors=prior) for image, prior in pairs)
        runs = [timed(perfect, image, directions, priors=prior) for image, prior in pairs]
        times, solved = np.transpose(runs)
        print_row(kind, directions, held, int(solved.sum()), f"{1000 * np.median(times):.0f}")

    print()
    print_header(
        "ellipses", "directions", "runs with a wrong prior", "spoilt at strength 1", "by default"
    )
    for kind, directions in [((5, 20, 40), 3), ((15, 20, 40), 4), ((50, 5, 25), 6)]:
        pairs = []
        for seed in seeds:
            if perfect(image := ellipses(SHAPE, *kind, rng=seed), directions):
                shifted = [np.roll(image, step, (0, 1)) for step in ((0, 1), (3, 0), (5, 5))]
                other = ellipses(SHAPE, *kind, rng=seed + len(seeds))
                pairs += [(image, prior) for prior in (*shifted, other)]
        spoilt = [
            sum(
                not perfect(image, directions, method=method, priors=prior)
                for image, prior in pairs
            )
            for method in (weak, "auto")
        ]
        print_row(kind, directions, len(pairs), *spoilt)
