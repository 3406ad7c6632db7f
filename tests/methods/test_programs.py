"""The integer programs, against brute force."""

import itertools
import pickle
import subprocess
import sys

import numpy as np
import pytest

import dtomo
from dtomo import analysis
from dtomo.methods import BestInnerFit, Fuzzy
from tests.support import reference

SHAPES = [(3, 4), (4, 3), (2, 6)]


def system(shape, directions):
    return np.vstack([reference.line_matrix(shape, each) for each in directions])


def noisy_case(seed):
    rng = np.random.default_rng(seed)
    shape = SHAPES[seed % 3]
    directions = reference.random_directions(rng, seed % 3 + 2) if seed % 2 else 4
    geometry = dtomo.Lattice(shape, directions)
    data = dtomo.project(rng.random(shape) < 0.6, geometry, dtomo.Noise(0.7), rng)
    if seed % 4 == 0:
        data = dtomo.Projections(geometry, [np.rint(view) for view in data.values])
    images = reference.all_images(shape)
    return data, images, images @ system(shape, geometry.directions).T


def fitting(images, held, limits):
    return images[(held <= np.maximum(limits, 0) + 1e-9).all(axis=1)]


def ambiguous_case(seed):
    """Sums in one to four directions that mostly have several solutions, and all of those."""
    rng = np.random.default_rng(seed)
    shape, directions = (4, 4), reference.DIRECTIONS[: [3, 3, 4, 3, 2, 1][seed % 6]]
    images = reference.all_images(shape if len(directions) > 1 else (shape := (2, 3)))
    sums = images @ system(shape, directions).T
    keys = sums @ rng.integers(2**40, size=sums.shape[1])
    _, classes, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    chosen = rng.choice(np.flatnonzero(sizes[classes] >= (1 if seed % 5 == 0 else 2)))
    data = dtomo.project(images[chosen].reshape(shape), dtomo.Lattice(shape, directions))
    return data, images[(sums == sums[chosen]).all(axis=1)]


def random_data(side, views, seed=0):
    image = np.random.default_rng(seed).random((side, side)) < 0.5
    return dtomo.project(image, dtomo.Lattice(image.shape, views))


@pytest.mark.parametrize("seed", range(24))
def test_best_inner_fit_is_optimal(seed):
    data, images, held = noisy_case(seed)
    fits = fitting(images, held, np.concatenate(data.values))
    result = dtomo.reconstruct(data, "best_inner_fit")
    assert (fits == result.image.ravel()).all(axis=1).any()
    best = fits.sum(axis=1).max()
    assert result.details == {"value": best, "bound": best, "gap": 0}
    assert result.stop_reason == "optimal"


@pytest.mark.parametrize("seed", range(24))
def test_fuzzy_solutions_intervals_and_crisp_program(seed):
    data, images, held = noisy_case(seed)
    rng, counts = np.random.default_rng(seed), data.geometry.line_counts
    tolerance = [2, [0, 1.5, 1, 0][: len(counts)], [rng.uniform(0, 2, n) for n in counts]][seed % 3]
    per_view = [tolerance] * len(counts) if seed % 3 == 0 else tolerance
    d = np.concatenate([np.broadcast_to(*each) for each in zip(per_view, counts, strict=True)])
    b = np.concatenate(data.values)
    result = dtomo.reconstruct(data, Fuzzy(tolerance=tolerance))

    theta, programs = 1, set()
    for solution in result.details["solutions"]:
        low, high = solution.interval
        assert solution.theta == pytest.approx(theta)
        assert low <= solution.theta <= high
        assert solution.membership == 1 - low
        assert solution.gap == 0
        for value in np.linspace(low, max(high - 1e-6, low), 4):
            fits = fitting(images, held, b + value * d)
            assert (fits == solution.image.ravel()).all(axis=1).any()
            assert solution.value == solution.image.sum() == fits.sum(axis=1).max()
        if low > 0:
            fits = fitting(images, held, b + (low - 1e-6) * d)
            assert not (fits == solution.image.ravel()).all(axis=1).any()
        programs.add(np.floor(b + solution.theta * d + 1e-9).tobytes())
        theta = low - 0.15
    assert theta <= 1e-9
    assert len(programs) == len(result.details["solutions"])

    costs = 1 + sum(each.image.ravel() for each in result.details["solutions"])
    fits = fitting(images, held, b)
    assert (fits == result.image.ravel()).all(axis=1).any()
    assert costs @ result.image.ravel() == (fits @ costs).max() == result.details["bound"]
    assert result.stop_reason == "optimal"


def test_the_bound_of_a_large_program_is_no_lower_than_the_relaxation():
    from scipy.optimize import linprog

    image = dtomo.phantoms.ellipses((40, 40), 4, 4, 9, rng=0)
    data = dtomo.project(image, dtomo.Lattice(image.shape, 4), dtomo.Noise(1), rng=0)
    caps = np.maximum(np.floor(np.concatenate(data.values)), 0)
    matrix = system(image.shape, data.geometry.directions)
    relaxed = -linprog(-np.ones(image.size), matrix, caps, bounds=(0, 1)).fun
    result = dtomo.reconstruct(data, "best_inner_fit")
    assert (matrix @ result.image.ravel() <= caps).all()
    assert result.details["bound"] == int(relaxed + 1e-6)
    assert 0.98 * relaxed <= result.image.sum() == result.details["value"]
    assert (result.stop_reason == "optimal") == (result.details["gap"] == 0)


def test_proving_agrees_with_a_plain_integer_program():
    from scipy.optimize import Bounds, LinearConstraint, milp

    image = np.random.default_rng(0).random((12, 12)) < 0.5
    data = dtomo.project(image, dtomo.Lattice(image.shape, 4), dtomo.Noise(1), rng=0)
    caps = np.maximum(np.floor(np.concatenate(data.values)), 0)
    rows = LinearConstraint(system(image.shape, data.geometry.directions), ub=caps)
    best = -milp(-np.ones(image.size), constraints=rows, integrality=1, bounds=Bounds(0, 1)).fun
    result = dtomo.reconstruct(data, BestInnerFit(prove=True))
    assert (result.image.sum(), result.stop_reason) == (round(best), "optimal")


@pytest.mark.parametrize(
    ("options", "reason"), [({"time_limit": 0}, "time_limit"), ({"callback": bool}, "callback")]
)
def test_a_fuzzy_run_that_is_cut_short_still_fits_and_reports_its_gap(options, reason):
    image = dtomo.phantoms.ellipses((24, 24), 3, 4, 7, rng=0)
    data = dtomo.project(image, dtomo.Lattice(image.shape, 4), dtomo.Noise(1), rng=0)
    result = pickle.loads(pickle.dumps(dtomo.reconstruct(data, "fuzzy", **options)))
    assert result.stop_reason == reason
    assert result.details["gap"] > 0
    found = dtomo.project(result.image, data.geometry)
    assert (np.concatenate(found.values) <= np.maximum(np.concatenate(data.values), 0)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": -1}, "at least 0"),
        ({"tolerance": "2"}, "must be a number"),
        ({"tolerance": [1, 2, 3]}, "3 views, not 2"),
        ({"tolerance": [[1, 2, 3], 1]}, "2 lines, but 3"),
        ({"tolerance": [[1, np.nan], 1]}, "finite"),
        ({"step": 0}, "step"),
        ({"prove": "yes"}, "prove"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(dtomo.InputError, match=message):
        dtomo.reconstruct(dtomo.Projections.from_sums([1, 1], [1, 1]), Fuzzy(**options))


@pytest.mark.parametrize("seed", range(18))
def test_solutions_uniqueness_and_determined_pixels(seed):
    data, expected = ambiguous_case(seed)
    found = [image.ravel().astype(int).tolist() for image in analysis.solutions(data)]
    assert sorted(found) == sorted(expected.tolist())
    assert analysis.is_unique(data) is (len(expected) == 1)
    agreed = np.where((expected == expected[0]).all(axis=0), expected[0], -1)
    assert analysis.determined_pixels(data).ravel().tolist() == agreed.tolist()

    prior = np.random.default_rng(seed).random(data.geometry.shape)
    result = dtomo.reconstruct(data, "milp", priors=prior)
    nearest = np.abs(expected - prior.ravel()).sum(axis=1).min()
    assert (result.exact, result.stop_reason) == (True, "optimal")
    assert np.abs(result.image - prior).sum() == pytest.approx(nearest)
    assert result.details == pytest.approx({"distance": nearest, "bound": nearest})


@pytest.mark.parametrize("seed", range(3))
def test_determined_pixels_that_the_relaxation_leaves_open(seed):
    """Too large for brute force, so each pixel gets a plain program of its own."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    data = random_data(7, 3, seed)
    image, b = dtomo.reconstruct(data).image.ravel(), np.concatenate(data.values)
    rows = LinearConstraint(system((7, 7), data.geometry.directions), b, b)
    expected = []
    for pixel, own in enumerate(np.eye(49, dtype=bool)):
        bounds = Bounds(own & ~image, ~(own & image))
        free = milp(np.zeros(49), constraints=rows, integrality=1, bounds=bounds).success
        expected.append(-1 if free else image[pixel])
    assert analysis.determined_pixels(data).ravel().tolist() == expected


def test_contradictions_that_need_three_views_are_proven():
    shape, directions, proven = (4, 4), reference.DIRECTIONS[:3], 0
    rng = np.random.default_rng(0)
    images = reference.all_images(shape)
    held = images @ system(shape, directions).T
    for _ in range(40):
        image = rng.random(shape) < 0.5
        sums = [reference.line_sums(image, each) for each in directions]
        sums[2][rng.choice(np.arange(1, 6), 2, replace=False)] += [1, -1]
        data = dtomo.Projections(dtomo.Lattice(shape, directions), sums)
        possible = (held == np.concatenate(sums)).all(axis=1).any()
        for method in ("milp", "auto"):
            if possible:
                assert dtomo.reconstruct(data, method).exact
                continue
            with pytest.raises(dtomo.InfeasibleError, match="noise"):
                dtomo.reconstruct(data, method)
            proven += 1
    assert proven > 10


def test_auto_finishes_a_puzzle_that_annealing_leaves():
    data = random_data(32, 4)
    assert not dtomo.reconstruct(data, "anneal").exact
    result = dtomo.reconstruct(data)
    assert (result.exact, result.method, result.advice) == (True, "milp", None)
    assert np.array_equal(result.image, dtomo.reconstruct(data).image)


def test_solutions_are_lazy_and_distinct():
    data = random_data(12, 3)
    first = list(itertools.islice(analysis.solutions(data), 5))
    assert len({image.tobytes() for image in first}) == 5
    assert all(dtomo.project(image, data.geometry) == data for image in first)


def test_out_of_time_means_not_known():
    data = random_data(32, 6)
    assert analysis.is_unique(data, time_limit=0.05) is None
    pixels = analysis.determined_pixels(data, time_limit=0.05)
    assert (pixels == analysis.UNKNOWN).any()
    assert not (pixels == analysis.VARIES).any()
    result = dtomo.reconstruct(data, "milp", time_limit=0.05)
    assert (result.exact, result.stop_reason) == (False, "time_limit")
    found = analysis.solutions(data, time_limit=0.05)
    for _ in range(2):
        with pytest.raises(TimeoutError):
            next(found)


def test_ctrl_c_ends_a_search_that_would_take_hours():
    script = """
import signal, threading, time, numpy as np, scipy.optimize, dtomo
signal.signal(signal.SIGINT, signal.default_int_handler)
image = np.random.default_rng(0).random((32, 32)) < 0.5
data = dtomo.project(image, dtomo.Lattice(image.shape, 6))
def interrupt():
    global pressed
    pressed = time.monotonic()
    signal.raise_signal(signal.SIGINT)
press = threading.Timer(0.3, interrupt)
try:
    dtomo.reconstruct(data, "milp", callback=lambda step: press.ident or press.start())
except KeyboardInterrupt:
    assert time.monotonic() - pressed < 20
    print("stopped")
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=120)
    assert printed == "stopped\n"
