"""Simulated scans, with no option set: exact data, and what labels cost."""

import argparse
import statistics

import numpy as np

import dtomo
from benchmarks.measure import print_header, print_row, processes, timed
from benchmarks.simulated_scans import blobs, layered

BLOBS = {100: 9, 196: 12, 484: 19, 1444: 32}  # points: views


def half_turn(side: int, views: int, cells: int | None = None) -> dtomo.ParallelBeam:
    return dtomo.ParallelBeam((side, side), np.linspace(0, 180, views, endpoint=False), cells)


def wrong_labels(seed: int) -> float:
    truth = layered(seed)
    data = dtomo.project(truth, half_turn(512, 6), materials=[0.35, 0.65, 1])
    return 100 * np.mean(dtomo.reconstruct(data, threads=1).labels != truth)


def wrong_in_blobs(points: int, seed: int) -> int:
    data = dtomo.project(truth := blobs(points, seed), half_turn(256, BLOBS[points], 256))
    return dtomo.metrics.pixel_error(dtomo.reconstruct(data, threads=1).labels, truth)


def seconds(seed: int, materials: int) -> float:
    """For one object with 0.5% noise, whose inclusions are of a second material or not."""
    truth = np.minimum(layered(seed), materials)
    exact = dtomo.project(truth, half_turn(512, 10), materials=[0.55, 1][-materials:])
    noisy = np.random.default_rng(seed).normal(exact.values, 0.005 * np.max(exact.values))
    return timed(dtomo.reconstruct, dtomo.Projections(exact.geometry, noisy))[0]


def run(options: argparse.Namespace) -> None:
    seeds = range(options.images or 10)
    with processes(options.jobs) as pool:
        wrong = list(pool.map(wrong_labels, seeds))
        print(f"Three materials: {np.mean(wrong):.3f}% wrong, at worst {max(wrong):.3f}%\n")
        print_header("points", "views", "wrong pixels in each")
        for points, views in BLOBS.items():
            print_row(points, views, list(pool.map(wrong_in_blobs, [points] * len(seeds), seeds)))
    one, two = (statistics.median(seconds(seed, count) for seed in seeds) for count in (1, 2))
    print(f"\nOne material {one:.2f} s, two {two:.2f} s: {two / one:.1f} times as long")
