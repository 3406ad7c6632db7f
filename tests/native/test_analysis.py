"""Two views: the closest image, Ryser's, and what all solutions share."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import dtomo
from dtomo.analysis import determined_pixels, gale_ryser, is_unique, switching_cycle
from tests.native.test_two_views import random_problem
from tests.support import reference


def problems(count, height, width):
    rng = np.random.default_rng(0)
    for _ in range(count):
        shape, directions, sums = random_problem(rng, height, width)
        yield rng, dtomo.Projections(dtomo.Lattice(shape, directions), sums)


def all_solutions(data):
    shape = data.geometry.shape
    return reference.solutions(shape, data.geometry.directions, data.values).reshape(-1, *shape)


def test_closest_agrees_with_brute_force():
    for rng, data in problems(200, 3, 4):
        levels, count = rng.choice([1, 7]), rng.integers(1, 5)
        priors = rng.integers(levels + 1, size=(count, *data.geometry.shape)) / levels
        weights = rng.random(count) if rng.random() < 0.5 else None
        result = dtomo.reconstruct(data, priors=priors, prior_weights=weights)
        distances = [
            np.average(np.abs(image - priors).sum(axis=(1, 2)), weights=weights)
            for image in [result.image, *all_solutions(data)]
        ]
        assert (result.method, result.exact, result.stop_reason) == ("closest", True, "optimal")
        assert distances[0] == pytest.approx(min(distances)) == result.details["distance"]


def test_closest_agrees_with_a_linear_program():
    for rng, data in problems(15, 30, 30):
        shape = data.geometry.shape
        priors = rng.integers(2, size=(3, *shape))
        matrix = np.vstack(
            [reference.line_matrix(shape, each) for each in data.geometry.directions]
        )
        costs = (1 - 2 * priors).sum(axis=0).ravel()
        best = linprog(costs, A_eq=matrix, b_eq=np.concatenate(data.values), bounds=(0, 1)).fun
        image = dtomo.reconstruct(data, "closest", priors=priors).image
        assert np.abs(image - priors).sum() == round(best + priors.sum())


def test_closest_takes_noisy_sums():
    image = dtomo.phantoms.ellipses((64, 64), 4, 6, 14, rng=0)
    data = dtomo.project(image, dtomo.Lattice(image.shape, 2), dtomo.Noise(relative=0.02), rng=0)
    result = dtomo.reconstruct(data, priors=image)
    assert (result.method, result.advice) == ("closest", None)
    assert 0 < dtomo.metrics.pixel_error(result.image, image) < result.residual + 40


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "closest"}, "at least one prior"),
        ({"prior_weights": [1]}, "no priors"),
        ({"priors": np.eye(2), "prior_weights": [1, 1]}, "each of the 1 priors"),
        ({"priors": np.eye(2), "prior_weights": [-1]}, "negative"),
        ({"method": "ryser", "priors": np.eye(2)}, "does not use priors"),
        ({"method": "ryser", "noise": "auto"}, "exact sums"),
        (
            {"method": "ryser", "data": dtomo.project(np.eye(2), dtomo.Lattice((2, 2), 3))},
            "2 views",
        ),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(dtomo.InputError, match=message):
        dtomo.reconstruct(**{"data": dtomo.Projections.from_sums([1, 1], [1, 1])} | arguments)


def test_gale_ryser_and_rysers_image_for_all_sums():
    images = reference.all_images((3, 4)).reshape(-1, 3, 4)
    possible = {(*image.sum(axis=1), *image.sum(axis=0)) for image in images}
    for sums in itertools.product(*[range(5)] * 3, *[range(4)] * 4):
        if sum(sums[:3]) == sum(sums[3:]) or sums[1] == 0 == sums[4]:
            assert gale_ryser(sums[:3], sums[3:]) == (sums in possible)
    for sums in possible:
        assert dtomo.reconstruct(dtomo.Projections.from_sums(sums[:3], sums[3:]), "ryser").exact
    assert not gale_ryser([0.5], [0.5])
    assert not gale_ryser([2, -1], [1])


def test_ryser_takes_any_two_directions():
    assert all(dtomo.reconstruct(data, "ryser").exact for _, data in problems(50, 40, 40))


@pytest.mark.parametrize(("shape", "published"), [((3, 4), 1066), ((4, 4), 6902)])
def test_the_number_of_unique_matrices(shape, published):
    images, geometry = reference.all_images(shape).reshape(-1, *shape), dtomo.Lattice(shape, 2)
    sums = np.unique(np.hstack([images.sum(axis=2), images.sum(axis=1)]), axis=0)
    data = (dtomo.Projections(geometry, np.split(each, [shape[0]])) for each in sums)
    assert sum(map(is_unique, data)) == published


def test_analysis_agrees_with_brute_force():
    rng, outcomes = np.random.default_rng(1), set()
    for _ in range(300):
        shape = [(3, 4), (4, 3), (2, 6), (1, 5)][rng.integers(4)]
        directions = rng.permutation(reference.DIRECTIONS[:6])[:2].tolist()
        image = rng.random(shape) < 0.5
        data = dtomo.project(image, dtomo.Lattice(shape, directions))
        found = all_solutions(data)
        expected = np.where((found == found[0]).all(axis=0), found[0], -1)
        for start in (None, image):
            assert determined_pixels(data, start).dtype == np.int8
            np.testing.assert_array_equal(determined_pixels(data, start), expected)
            assert is_unique(data, start) == (len(found) == 1) == (not switching_cycle(data, start))
        assert dtomo.reconstruct(data, "ryser").unique == (len(found) == 1)
        outcomes.add(len(found) == 1)
    assert outcomes == {True, False}


def test_a_switching_cycle_is_one():
    cycles = [(data, switching_cycle(data)) for _, data in problems(100, 30, 30)]
    assert sum(cycle is not None for _, cycle in cycles) > 20
    for data, cycle in cycles:
        if cycle is None:
            continue
        assert dtomo.project(cycle.other, data.geometry) == data
        assert sorted(cycle.pixels.tolist()) == np.argwhere(cycle.image != cycle.other).tolist()
        here, following = tuple(cycle.pixels.T), tuple(np.roll(cycle.pixels, 1, axis=0).T)
        lines = [
            reference.line_indices(cycle.image.shape, each) for each in data.geometry.directions
        ]
        assert (cycle.image[here] != cycle.image[following]).all()
        assert np.logical_or(*(each[here] == each[following] for each in lines)).all()


@pytest.mark.parametrize(
    ("data", "image", "message"),
    [
        (dtomo.Projections.from_sums([2, 0], [2, 0]), None, "must hold 2"),
        (dtomo.Projections.from_sums([0.5], [0.5]), None, "exact sums"),
        (dtomo.Projections.from_sums([1, 1], [1, 1]), np.ones((2, 2)), "no solution"),
    ],
)
def test_bad_questions(data, image, message):
    with pytest.raises(dtomo.InputError, match=message):
        is_unique(data, image)
