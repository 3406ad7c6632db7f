"""Random pixels from 4 directions: plain `reconstruct`, and `determined_pixels`.

Then crowded images of small ellipses, on which the default method has to give up in time."""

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


def crowded(seed: int) -> dtomo.Projections:
    rng = np.random.default_rng(seed)
    side = int(rng.integers(32, 129))
    count = round(rng.uniform(0.5, 1.5) * 50 * side / 64)
    image = dtomo.phantoms.ellipses((side, side), count, 1, 4, rng=rng)
    return dtomo.project(image, dtomo.Lattice(image.shape, 4 - (seed % 4 == 0)))


def print_times(title: object, problems: list[dtomo.Projections]) -> None:
    runs = [timed(dtomo.reconstruct, data) for data in problems]
    times = [1000 * seconds for seconds, _ in runs]
    exact = sum(result.exact for _, result in runs)
    rescued = sum(result.method == "milp" for _, result in runs)
    print_row(title, len(runs), exact, rescued, f"{np.median(times):.1f}", f"{max(times):.0f}")


def run(options: argparse.Namespace) -> None:
    print_header("sides", "images", "exact", "by milp", "median ms", "slowest ms")
    total = options.images or 200
    for least, most, share in SIZES:
        problems = [sample(least, most, seed) for seed in range(max(round(share * total), 1))]
        print_times(f"{least} to {most}" if least < most else most, problems)
    print_times("32 to 128, crowded ellipses", [crowded(seed) for seed in range(total)])
    times = [timed(dtomo.analysis.determined_pixels, sample(12, 12, seed))[0] for seed in range(30)]
    print(f"\ndetermined_pixels, 30 at 12×12: median {np.median(times):.2f} s, slowest", end=" ")
    print(f"{max(times):.2f} s")
