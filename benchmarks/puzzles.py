"""Random pixels from 4 directions: plain `reconstruct`, and `determined_pixels`."""

import argparse

import numpy as np

import dtomo
from benchmarks.measure import print_header, print_row, timed

# The least and the greatest side, and the share of the images.
SIZES = [(3, 12, 1), (12, 12, 1), (32, 32, 0.1)]


def sample(least: int, most: int, seed: int) -> dtomo.Projections:
    rng = np.random.default_rng(seed)
    image = rng.random(rng.integers(least, most + 1, 2)) < rng.uniform(0.2, 0.8)
    return dtomo.project(image, dtomo.Lattice(image.shape, 4))


def run(options: argparse.Namespace) -> None:
    print_header("sides", "images", "exact", "by milp", "median ms", "slowest ms")
    for least, most, share in SIZES:
        count = max(round(share * (options.images or 200)), 1)
        runs = [timed(dtomo.reconstruct, sample(least, most, seed)) for seed in range(count)]
        times = [1000 * seconds for seconds, _ in runs]
        exact = sum(result.exact for _, result in runs)
        rescued = sum(result.method == "milp" for _, result in runs)
        sides = f"{least} to {most}" if least < most else most
        print_row(sides, count, exact, rescued, f"{np.median(times):.1f}", f"{max(times):.0f}")
    times = [timed(dtomo.analysis.determined_pixels, sample(12, 12, seed))[0] for seed in range(30)]
    print(f"\ndetermined_pixels, 30 at 12×12: median {np.median(times):.2f} s, slowest", end=" ")
    print(f"{max(times):.2f} s")
