import itertools
import math
import os
import warnings

import numpy as np
import pytest

import dtomo
from dtomo.methods import Anneal
from dtomo.methods.anneal import schedules
from dtomo.methods.anneal.coupled import CoupledGoal
from dtomo.methods.anneal.exact import ExactGoal
from dtomo.methods.anneal.roughness import boundary_length
from dtomo.methods.anneal.search import Ledger
from dtomo.methods.base import Task, Tracker
from dtomo.phantoms import ellipses, polygons
from tests.support import reference

BLOBS = ellipses((256, 256), 15, 20, 40, rng=0)
SPECKLE = np.random.default_rng(0).random((64, 64)) < 0.5


def sums(image, directions, noise=None):
    return dtomo.project(image, dtomo.Lattice(image.shape, directions), noise, rng=0)


@pytest.mark.parametrize(
    ("image", "directions"),
    [
        (BLOBS, 4),
        (~BLOBS, 4),
        (polygons((256, 256), 5, 8, rng=0), 3),
        (ellipses((201, 333), 40, 5, 25, rng=1), 7),
        (ellipses((20, 900), 12, 5, 25, rng=2), 6),
        (ellipses((31, 27), 3, 4, 8, rng=3), 4),
        (BLOBS, [(5, 2), (-3, 7), (1, -9), (8, -5), (4, 1)]),
    ],
)
def test_auto_recovers_smooth_images(image, directions):
    result = dtomo.reconstruct(sums(image, directions))
    np.testing.assert_array_equal(result.image, image)
    assert (result.method, result.stop_reason, result.advice) == ("anneal", "exact", None)


REAL = {"apple": 3, "bird": 3, "tree": 3, "bat": 4, "beetle": 4, "horse": 4, "spring": 4}
REAL |= {"foam": 5, "horseshoe": 7, "octopus": 7, "pocket": 10}


@pytest.mark.parametrize("name", REAL)
def test_recovers_real_images(name):
    image = dtomo.load_image(reference.shared(f"data/images/{name}.png"))
    np.testing.assert_array_equal(dtomo.reconstruct(sums(image, REAL[name])).image, image)


@pytest.mark.parametrize("directions", [2, [(1, 1), (2, -1)]])
def test_two_views_give_a_smooth_exact_image_and_a_warning(directions):
    data = sums(BLOBS, directions)
    result = dtomo.reconstruct(data)
    assert (result.method, result.exact, result.unique) == ("anneal", True, False)
    assert "Other images" in str(result)
    assert np.count_nonzero(np.diff(result.image)) < 1.5 * np.count_nonzero(np.diff(BLOBS))


def test_failure_is_reported_and_effort_bounds_it():
    short, long = (dtomo.reconstruct(sums(SPECKLE, 5), Anneal(effort=each)) for each in (0.25, 0.5))
    assert (short.exact, short.stop_reason) == (False, "stalled")
    assert "more directions" in str(short)
    assert len(long.history) == 2 * len(short.history)


def test_three_views_that_contradict_are_named():
    diagonal, antidiagonal = sums(np.eye(5), 3).values, sums(np.eye(5)[::-1], 3).values
    with pytest.raises(dtomo.InfeasibleError, match="diagonals"):
        dtomo.reconstruct(
            dtomo.Projections.from_sums([5, 0, 0, 0, 0], antidiagonal[1], diagonal[2])
        )


@pytest.mark.parametrize(
    "noise", [dtomo.Noise(relative=0.02), dtomo.Noise(relative=0.05), dtomo.Noise(absolute=1.5)]
)
def test_noise_is_estimated_or_taken(noise):
    data = sums(BLOBS, 12, noise)
    estimated, given = dtomo.reconstruct(data), dtomo.reconstruct(data, noise=noise)
    assert given.noise == noise
    assert estimated.noise.relative == pytest.approx(noise.relative, rel=0.2, abs=0.008)
    assert estimated.noise.absolute == pytest.approx(noise.absolute, rel=0.2, abs=0.1)
    for result in (estimated, given):
        assert np.mean(result.image != BLOBS) < 0.006
        assert (result.stop_reason, result.advice) == ("converged", None)


def test_exact_sums_survive_being_called_noisy():
    np.testing.assert_array_equal(dtomo.reconstruct(sums(BLOBS, 6), noise="auto").image, BLOBS)


def test_confidence_is_lowest_where_the_image_is_wrong():
    image = ellipses((256, 256), 50, 5, 25, rng=0)
    for data in (sums(image, 10, dtomo.Noise(relative=0.05)), sums(image, 4)):
        result = dtomo.reconstruct(data, Anneal(effort=0.3))
        wrong, confidence = result.image != image, result.confidence
        assert (confidence.dtype, confidence.shape) == (np.float32, BLOBS.shape)
        assert 0 <= confidence.min() < 0.999 < confidence.max() <= 1
        assert wrong[confidence < 0.9].mean() > 2 * wrong[confidence >= 0.9].mean()


def test_priors_decide_what_the_sums_leave_open():
    for truth in (np.eye(2, dtype=bool), ~np.eye(2, dtype=bool)):
        image = np.kron(truth, np.ones((20, 20), bool))
        for priors in (image, [image, 0.2 + 0.6 * image]):
            np.testing.assert_array_equal(
                dtomo.reconstruct(sums(image, 2), "anneal", priors=priors).image, image
            )


def test_a_rough_prior_stands_in_for_a_direction():
    image = ellipses((128, 128), 20, 6, 16, rng=4)
    data, method = sums(image, 3), Anneal(effort=0.2)
    assert np.mean(dtomo.reconstruct(data, method).image != image) > 0.05
    rough = np.roll(image, (1, -1), (0, 1))
    assert np.mean(dtomo.reconstruct(data, method, priors=rough).image != image) < 0.01


@pytest.mark.parametrize(
    ("priors", "message"),
    [([], "at least one"), (3, "an image"), (BLOBS, r"\(64, 64\)"), ([SPECKLE * 255], "0 and 1")],
)
def test_bad_priors(priors, message):
    with pytest.raises(dtomo.InputError, match=message):
        dtomo.reconstruct(sums(SPECKLE, 3), priors=priors)


# Unsolved, so that any difference in rounding would grow.
CHAOTIC = sums(ellipses((400, 420), 60, 10, 40, rng=5), 4)


def test_threads_do_not_change_the_result():
    one, two = (dtomo.reconstruct(CHAOTIC, Anneal(effort=0.1), threads=each) for each in (1, 2))
    assert not one.exact
    np.testing.assert_array_equal(one.image, two.image)
    np.testing.assert_array_equal(one.confidence, two.confidence)


@pytest.mark.skipif(os.name != "posix", reason="needs fork")
def test_a_forked_process_gets_the_same_image():
    before = dtomo.reconstruct(CHAOTIC, Anneal(effort=0), threads=2).image
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if child == 0:
        try:
            after = dtomo.reconstruct(CHAOTIC, Anneal(effort=0), threads=2).image
            os._exit(int((after != before).any()))
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize(("shape", "count"), [((30, 41), 3), ((130, 201), 9), ((420, 390), 60)])
def test_the_opening_is_the_same_as_its_stages_one_by_one(shape, count):
    image = dtomo.phantoms.ellipses(shape, count, 4, shape[0] // 6, rng=0)
    data, tracker = dtomo.project(image, dtomo.Lattice(shape, 5)), Tracker()
    goal = ExactGoal(task := Task(data, None, None, 2, 0), tracker, 1, None)
    found = goal.at_once()
    found = goal.unfinished()[0].labels if found is None else found

    other = CoupledGoal([task], Ledger(Tracker()), 1, None)
    _, *stages, last = schedules.opening(other.pyramid.depth)
    other.pyramid.descend(schedules.Attempt(stages, fresh=True))
    other.pyramid.run(last)
    np.testing.assert_array_equal(found, other.pyramid.slices[0].rounded())
    assert tracker.state.iterations == other.ledger.tracker.state.iterations


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (40, 31), (12, 9, 5)])
def test_the_boundary_counts_the_pairs_that_differ(shape):
    labels = np.random.default_rng(0).integers(3, size=shape, dtype=np.uint8)
    pairs = itertools.combinations(np.ndindex(shape[:2]), 2)
    near = ((math.dist(*pair) ** 2, *pair) for pair in pairs if math.dist(*pair) < 2.5)
    total = sum(math.exp(-square / 2) * np.sum(labels[a] != labels[b]) for square, a, b in near)
    # A straight edge along the rows counts 1 for each of its pixels.
    crossing = [
        (down, across) for down in (1, 2) for across in range(-2, 3) if down * abs(across) < 4
    ]
    unit = sum(down * math.exp(-(down**2 + across**2) / 2) for down, across in crossing)
    assert boundary_length(labels) == pytest.approx(total / unit)
