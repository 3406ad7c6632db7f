"""Whether `result.confidence` can be believed, on phantoms that their sums leave open."""

import argparse
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

import dtomo
from benchmarks.measure import print_header, print_row, processes, timed
from benchmarks.simulated_scans import blobs, even

KINDS = ("two views", "too few views", "noisy sums", "noisy scans")


def case(kind: str, seed: int) -> tuple[dtomo.Projections, NDArray[np.bool_]]:
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    if kind == "noisy scans":
        data, labels = even(4 * seed + seed % 2)
        count = len(data.values)
        return data.select(np.linspace(0, count, rng.integers(4, 9), False).astype(int)), labels > 0
    side = int(rng.choice([64, 128, 256]))
    shape, many = (side, side), kind == "too few views"
    image = [
        lambda: dtomo.phantoms.ellipses(
            shape,
            int(rng.integers(2, 8)) * (1 + 7 * many),
            side // 40 + 1,
            side // (5 + 7 * many),
            rng=rng,
        ),
        lambda: dtomo.phantoms.polygons(
            shape, int(rng.integers(1, 5)) * (1 + 3 * many), 4 - many, rng=rng
        ),
        lambda: blobs(int(rng.integers(10, 60)) * (1 + 4 * many), seed, side),
    ][seed % 3]()
    if kind == "noisy sums":
        noise = dtomo.Noise(relative=rng.uniform(0.01, 0.08))
        return dtomo.project(
            image, dtomo.Lattice(shape, int(rng.integers(4, 13))), noise, rng
        ), image
    return dtomo.project(image, dtomo.Lattice(shape, int(rng.integers(3, 6)) if many else 2)), image


def measure(kind: str, seed: int) -> tuple[float, ...]:
    data, truth = case(kind, seed)
    result = dtomo.reconstruct(data, threads=1)
    seconds, confidence = timed(lambda: result.confidence)
    right, sure = result.image == truth, confidence > 0.99
    return (
        right.mean(),
        confidence.mean(),
        sure.mean(),
        np.mean(sure & ~right),
        seconds / result.seconds,
    )


def rows(options: argparse.Namespace) -> Iterator[tuple[object, ...]]:
    seeds = range(options.images or 30)
    with processes(options.jobs) as pool:
        for kind in KINDS:
            right, mean, sure, wrong, times = np.transpose(
                list(pool.map(measure, [kind] * len(seeds), seeds))
            )
            figures = (
                right.mean(),
                mean.mean(),
                np.abs(mean - right).mean(),
                sure.mean(),
                wrong.sum() / sure.sum(),
            )
            yield kind, *(f"{each:.2%}" for each in figures), f"{np.median(times):.1f}"


def run(options: argparse.Namespace) -> None:
    print_header(
        "data",
        "right",
        "mean confidence",
        "their gap in an image",
        "above 0.99",
        "wrong of those",
        "time over the solve's",
    )
    for row in rows(options):
        print_row(*row)
