"""Seeded property tests of the three two-view solvers."""

import numpy as np
import pytest

import dtomo
from tests.support import reference

pytestmark = pytest.mark.parametrize("solver", ["auto", "network_simplex", "cost_scaling"])


def additive(rng, shape):
    """Nearly all of these weights is explained by the prices of rows and columns."""
    rows, columns = rng.integers(10**9, size=(shape[0], 1)), rng.integers(10**9, size=shape[1])
    return rows + columns + rng.integers(3, size=shape)


WEIGHTS = {
    "equal": lambda rng, shape: np.full(shape, 7),
    "ties": lambda rng, shape: rng.integers(-1, 2, shape),
    "spread": lambda rng, shape: rng.integers(-(10**5), 10**5, shape),
    "additive": additive,
    "outliers": lambda rng, shape: np.where(
        rng.random(shape) < 0.02, 2**40, rng.integers(9, size=shape)
    ),
    "near 2**30": lambda rng, shape: 2**30 + rng.integers(-5, 6, shape),
    "up to 2**40": lambda rng, shape: rng.integers(-(2**40), 2**40, shape),
    "up to 2**47": lambda rng, shape: (
        rng.choice([-(2**47), 2**47], shape) + rng.integers(3, size=shape)
    ),
    "up to 2**63": lambda rng, shape: rng.integers(1 - 2**63, 2**63, shape),
}
MODEST_WEIGHTS = list(WEIGHTS)[:-1]


def random_image(rng, shape):
    """Of any density, and often with empty or full rows and columns."""
    image = rng.random(shape) < rng.choice([0, 0.1, 0.5, 0.5, 0.9, 1])
    for _ in range(rng.integers(3)):
        image[rng.integers(shape[0])] = rng.integers(2)
        image[:, rng.integers(shape[1])] = rng.integers(2)
    return image


def random_problem(rng, height, width):
    shape = int(rng.integers(1, height + 1)), int(rng.integers(1, width + 1))
    directions = reference.random_directions(rng, 2)
    image = random_image(rng, shape)
    return shape, directions, [reference.line_sums(image, each) for each in directions]


def solve(shape, directions, sums, weights, solver, noise=None):
    data = dtomo.Projections(dtomo.Lattice(shape, directions), sums)
    return dtomo.max_weight_image(data, weights, solver=solver, noise=noise)


def has_sums(image, directions, sums):
    found = [reference.line_sums(image, each) for each in directions]
    return all(map(np.array_equal, found, sums))


@pytest.mark.parametrize("kind", WEIGHTS)
def test_agrees_with_brute_force(solver, kind):
    rng = np.random.default_rng(1)
    for _ in range(60):
        shape, directions, sums = random_problem(rng, 3, 4)
        weights = WEIGHTS[kind](rng, shape)
        image = solve(shape, directions, sums, weights, solver)
        exact = weights.ravel().astype(object)
        assert has_sums(image, directions, sums)
        assert image.ravel() @ exact == max(reference.solutions(shape, directions, sums) @ exact)


@pytest.mark.parametrize("kind", WEIGHTS)
def test_has_a_certificate(solver, kind):
    rng = np.random.default_rng(2)
    for _ in range(20):
        shape, directions, sums = random_problem(rng, 50, 50)
        weights = WEIGHTS[kind](rng, shape)
        image = solve(shape, directions, sums, weights, solver)
        assert has_sums(image, directions, sums)
        assert reference.is_optimal(image, directions, weights)


def test_certificate_on_smooth_images_weighted_by_another(solver):
    """Here the first core is seldom enough, so pricing and slack come into play."""
    rng = np.random.default_rng(3)
    for _ in range(12):
        truth, other = (dtomo.phantoms.ellipses((90, 110), 4, 8, 30, rng=rng) for _ in range(2))
        directions = reference.random_directions(rng, 2)
        sums = [reference.line_sums(truth, each) for each in directions]
        weights = other * 90_000 + rng.integers(rng.choice([1, 2, 5000]), size=truth.shape)
        image = solve(truth.shape, directions, sums, weights, solver)
        assert has_sums(image, directions, sums)
        assert reference.is_optimal(image, directions, weights)


def test_the_certificate_refuses_a_worse_image(solver):
    weights = np.random.default_rng(4).integers(100, size=(6, 6))
    directions, sums = [(1, 0), (0, 1)], [[3] * 6] * 2
    worst = solve((6, 6), directions, sums, -weights, solver)
    assert not reference.is_optimal(worst, directions, weights)
    assert not reference.is_optimal(worst, directions, weights, sums)


@pytest.mark.parametrize(
    ("offset", "scale"), [(-10, 1), (1e-12, 1e-14), (1e15, 100), (0, 1e-320), (0, 1.7e308)]
)
def test_float_weights(solver, offset, scale):
    rng = np.random.default_rng(5)
    for _ in range(30):
        shape, directions, sums = random_problem(rng, 3, 4)
        weights = offset + scale * rng.uniform(-1, 1, shape)
        image = solve(shape, directions, sums, weights, solver)
        plain = (weights.ravel() - offset) / scale
        assert has_sums(image, directions, sums)
        best = max(reference.solutions(shape, directions, sums) @ plain)
        assert image.ravel() @ plain == pytest.approx(best, abs=1e-12)


def shuffled_sums(rng, shape, directions):
    """Sums that fit their lines and have one total, but come from two images."""
    count = rng.integers(shape[0] * shape[1] + 1)
    sums = []
    for direction in directions:
        lines = reference.line_indices(shape, direction).ravel()
        order = np.argsort(
            rng.random(lines.max() + 1)[lines] + rng.random(lines.size) * rng.random()
        )
        sums.append(np.bincount(lines[order[:count]], minlength=lines.max() + 1))
    return sums


def proves_infeasible(error, shape, directions, sums):
    """The lines named in one view need more than those in the other, and the crossings, give."""
    lines = [reference.line_indices(shape, each) for each in directions]
    named = [np.isin(lines[view], error.lines[view]) for view in (0, 1)]
    totals = [sums[view][list(error.lines[view])].sum() for view in (0, 1)]
    return any(totals[a] > totals[b] + (named[a] & ~named[b]).sum() for a, b in [(0, 1), (1, 0)])


@pytest.mark.parametrize("size", [(3, 4), (40, 40)])
def test_any_sums_get_an_image_or_a_proof(solver, size):
    rng = np.random.default_rng(6)
    outcomes = []
    for _ in range(120):
        shape, directions, _ = random_problem(rng, *size)
        sums = shuffled_sums(rng, shape, directions)
        weights = WEIGHTS[rng.choice(list(WEIGHTS))](rng, shape)
        try:
            proven = has_sums(solve(shape, directions, sums, weights, solver), directions, sums)
            outcomes.append("image")
        except dtomo.InfeasibleError as error:
            proven = proves_infeasible(error, shape, directions, sums)
            outcomes.append("proof")
        assert proven
    assert set(outcomes) == {"image", "proof"}


def noisy_problem(rng, height, width):
    shape, directions, sums = random_problem(rng, height, width)
    noisy = [rng.normal(view, rng.choice([0.3, 1, 4])) for view in sums]
    lengths = [reference.line_sums(np.ones(shape), each) for each in directions]
    clamped = [np.clip(np.rint(view), 0, most) for view, most in zip(noisy, lengths, strict=True)]
    total = np.clip(round((noisy[0].sum() + noisy[1].sum()) / 2), 0, shape[0] * shape[1])
    return shape, directions, noisy, clamped, total


@pytest.mark.parametrize("kind", MODEST_WEIGHTS)
def test_overflow_network_agrees_with_brute_force(solver, kind):
    rng = np.random.default_rng(7)
    for _ in range(40):
        shape, directions, noisy, clamped, total = noisy_problem(rng, 3, 4)
        weights = WEIGHTS[kind](rng, shape)
        images = reference.all_images(shape)
        found = solve(shape, directions, noisy, weights, solver)
        assert found.sum() == total
        images = np.vstack([found.ravel(), images[images.sum(axis=1) == total]])
        matrix = np.vstack([reference.line_matrix(shape, each) for each in directions])
        overflow = np.maximum(images @ matrix.T - np.concatenate(clamped), 0).sum(axis=1)
        scores = list(zip(-overflow, images @ weights.ravel(), strict=True))
        assert scores[0] == max(scores)


@pytest.mark.parametrize("kind", MODEST_WEIGHTS[:-1])
def test_overflow_network_has_a_certificate(solver, kind):
    rng = np.random.default_rng(8)
    for _ in range(12):
        shape, directions, noisy, clamped, total = noisy_problem(rng, 40, 40)
        weights = WEIGHTS[kind](rng, shape)
        image = solve(shape, directions, noisy, weights, solver)
        assert image.sum() == total
        assert reference.is_optimal(image, directions, weights, clamped)


def test_a_network_large_enough_for_its_own_thread(solver):
    rng = np.random.default_rng(9)
    truth = rng.random((330, 310)) < 0.05
    directions, weights = [(1, 0), (1, 1)], rng.integers(1000, size=truth.shape)
    sums = [reference.line_sums(truth, each) for each in directions]
    image = solve(truth.shape, directions, sums, weights, solver)
    assert has_sums(image, directions, sums)
    assert reference.is_optimal(image, directions, weights)
