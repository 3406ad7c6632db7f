"""Lattices in three dimensions."""

from collections import Counter

import numpy as np
import pytest

import dtomo

AXES = [(1, 0, 0), (0, 1, 0), (1, 1, 0), (1, 1, 1)]
Z, Y, X = np.indices((30, 32, 34))
SITES = (X + Y + Z) % 2 == 0
BODY = np.hypot(np.hypot(X - 16, 1.2 * (Y - 15)), Z - 14.3) + np.sin(X / 4 + Z / 5) < 12
BODY &= np.hypot(np.hypot(X - 24, Y - 17), Z - 19) > 5


def by_walking(volume, direction):
    """Each voxel walks back to the first of its line."""
    step = max(np.array(direction[::-1]), -np.array(direction[::-1]), key=tuple)
    sums = Counter()
    for place in np.ndindex(volume.shape):
        first = np.array(place)
        while np.all((first - step >= 0) & (first - step < volume.shape)):
            first -= step
        sums[tuple(first)] += volume[place]
    return [sums[first] for first in sorted(sums)]


@pytest.mark.parametrize("shape", [(4, 5, 6), (1, 3, 18), (5, 1, 1)])
def test_the_sums_in_any_direction(shape):
    steps = [(0, 2, -1), (3, -2, 2), (-1, 0, 4), (7, 1, 0), (1, 9, 0), (-(2**30), 1, 1)]
    lattice = dtomo.Lattice(shape, [*dtomo.Lattice(shape, 13).directions, *steps])
    volume = np.random.default_rng(0).integers(99, size=shape)
    sums = lattice.forward(volume)
    assert [view.tolist() for view in sums] == [
        by_walking(volume, each) for each in lattice.directions
    ]
    assert np.sum(lattice.back(sums) * volume) == np.sum(np.concatenate(sums) ** 2)


def test_the_axes_come_first_and_are_plain_sums():
    data = dtomo.project(BODY, dtomo.Lattice(BODY.shape, 3))
    assert [view.tolist() for view in data.values] == [
        BODY.sum(axis).ravel().tolist() for axis in (2, 1, 0)
    ]


@pytest.mark.parametrize("sites", [None, SITES])
def test_a_particle_is_perfect_and_confirmed(sites):
    truth = BODY if sites is None else BODY & sites
    data = dtomo.project(truth, dtomo.Lattice(truth.shape, AXES))
    result = dtomo.reconstruct_volume(data, support=sites, check=True)
    assert (result.image == truth).all()
    assert (result.exact, result.verdict) == (True, "confirmed")


def test_miscounted_atoms():
    rng, data = (
        np.random.default_rng(0),
        dtomo.project(BODY & SITES, dtomo.Lattice(BODY.shape, AXES)),
    )
    errors = [rng.choice([-1, 0, 1], len(view), p=[0.05, 0.9, 0.05]) for view in data.values]
    views = [view + own * (view > 0) for view, own in zip(data.values, errors, strict=True)]
    data = dtomo.Projections(data.geometry, views)
    with pytest.raises(dtomo.InfeasibleError, match='noise="auto"'):
        dtomo.reconstruct_volume(data, support=SITES)
    result = dtomo.reconstruct_volume(data, support=SITES, noise="auto")
    assert dtomo.metrics.rme(result.image, BODY & SITES) < 0.02
    found = dtomo.project(result.image, data.geometry).values
    assert result.residual == pytest.approx(
        np.abs(np.concatenate(found) - np.concatenate(views)).sum()
    )


def test_random_voxels_are_not_confirmed():
    volume = np.random.default_rng(0).random((10, 10, 10)) < 0.5
    result = dtomo.reconstruct_volume(
        dtomo.project(volume, dtomo.Lattice(volume.shape, 3)), check=True
    )
    assert result.verdict != "confirmed"


def test_a_baseline():
    result = dtomo.reconstruct_volume(dtomo.project(BODY, dtomo.Lattice(BODY.shape, 7)), "dart")
    assert dtomo.metrics.matthews(result.image, BODY) > 0.98


def test_refusals():
    data = dtomo.project(BODY, dtomo.Lattice(BODY.shape, AXES))
    for call, message in [
        (lambda: dtomo.Lattice(BODY.shape, [(1, 0)]), "three whole numbers"),
        (lambda: dtomo.Lattice(BODY.shape, [(2, 2, 0)]), r"use \(1, 1, 0\)"),
        (lambda: dtomo.Lattice(BODY.shape, [(1, -1, 0), (-1, 1, 0)]), "same direction"),
        (lambda: dtomo.Strips(BODY.shape, 3), "A shape is"),
        (lambda: dtomo.reconstruct(data), "reconstruct_volume"),
        (lambda: dtomo.reconstruct_volume(data, "milp"), "anneal, sirt or dart"),
        (lambda: dtomo.reconstruct_volume(data, materials=2), "one material"),
        (lambda: dtomo.reconstruct_volume(data, support=SITES), "known to be 0"),
    ]:
        with pytest.raises(dtomo.InputError, match=message):
            call()
