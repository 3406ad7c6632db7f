"""Smooth particles on the sites of a face-centred cubic crystal, from the counts along four axes.
The search gets all of the crystal's sites in a box as its support."""

import argparse

import numpy as np
from numpy.typing import NDArray

import dtomo
from benchmarks.measure import print_header, print_row, timed

AXES = [(1, 0, 0), (0, 1, 0), (1, 1, 0), (1, 1, 1)]
MISCOUNTED = 0.1  # of the columns that have atoms


def particle(atoms: int, seed: int) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """About so many atoms, as a lumpy ellipsoid with a bay; and the sites."""
    rng, radius = np.random.default_rng([seed, 29]), (1.5 * atoms / np.pi) ** (1 / 3)
    side = 2 * int(1.6 * radius) + 4
    places = np.moveaxis(np.indices((side,) * 3), 0, -1)
    sites = places.sum(axis=3) % 2 == 0
    turn = np.linalg.qr(rng.normal(size=(3, 3)))[0] * rng.uniform(0.85, 1.18, 3)
    points = (places - side / 2 + rng.random(3)) @ turn / radius
    lumps = sum(np.cos(points @ rng.normal(0, 2, 3) + rng.uniform(0, 7)) for _ in range(6))
    bay = rng.normal(size=3)
    bay = np.exp(-6 * np.sum((points - bay / np.linalg.norm(bay)) ** 2, axis=3))
    distances = np.linalg.norm(points, axis=3) + 0.05 * lumps + 0.5 * bay
    return sites & (distances <= np.sort(distances[sites])[atoms - 1]), sites


def miscounted(data: dtomo.Projections, seed: int) -> dtomo.Projections:
    rng = np.random.default_rng(seed)
    chances = [MISCOUNTED / 2, 1 - MISCOUNTED, MISCOUNTED / 2]
    views = [
        view + rng.choice([-1, 0, 1], len(view), p=chances) * (view > 0) for view in data.values
    ]
    return dtomo.Projections(data.geometry, views)


def run(options: argparse.Namespace) -> None:
    print_header("counts", "perfect", "wrong atoms, mean", "most", "median seconds", "most")
    sizes = np.geomspace(1000, 30_000, options.images or 20).astype(int)
    for name, noise in ("exact", None), ("a tenth off by one", "auto"):
        errors, times = [], []
        for seed, atoms in enumerate(sizes):
            truth, sites = particle(atoms, seed)
            data = dtomo.project(truth, dtomo.Lattice(truth.shape, AXES))
            data = miscounted(data, seed) if noise else data
            seconds, result = timed(dtomo.reconstruct_volume, data, support=sites, noise=noise)
            errors.append(dtomo.metrics.rme(result.image, truth))
            times.append(seconds)
        figures = f"{np.mean(errors):.2%}", f"{max(errors):.2%}", f"{np.median(times):.2f}"
        print_row(name, f"{errors.count(0)} of {len(sizes)}", *figures, f"{max(times):.2f}")
