"""The fewest directions that give a perfect 256² image, with a random tenth of it known."""

import argparse
from itertools import count

import numpy as np

import dtomo
from benchmarks.measure import print_header, print_row, processes

CLASSES = [(15, 20, 40), (50, 5, 35), (100, 5, 25), (200, 5, 10)]  # ellipses, and their radii


def fewest(ellipses: tuple[int, int, int], share: float, seed: int) -> int:
    image = dtomo.phantoms.ellipses((256, 256), *ellipses, rng=seed)
    known = np.where(np.random.default_rng(seed).random(image.shape) < share, image, -1)
    data = (dtomo.project(image, dtomo.Lattice(image.shape, views)) for views in count(2))
    return next(
        len(each.values)
        for each in data
        if (dtomo.reconstruct(each, known=known, threads=1).image == image).all()
    )


def run(options: argparse.Namespace) -> None:
    seeds = range(options.images or 6)
    print_header("ellipses", "nothing known", "a tenth known", "saved")
    with processes(options.jobs) as pool:
        for each in CLASSES:
            plain, helped = (
                np.mean(list(pool.map(fewest, [each] * len(seeds), [share] * len(seeds), seeds)))
                for share in (0, 0.1)
            )
            print_row(each, f"{plain:.1f}", f"{helped:.1f}", f"{plain - helped:.1f}")
