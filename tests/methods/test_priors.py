"""Similar images help from three views on, and others do no harm."""

import numpy as np
import pytest

import dtomo
from dtomo.methods import Anneal
from dtomo.phantoms import ellipses

FINE = ellipses((256, 256), 200, 5, 10, rng=0)


def sums(image, directions, noise=None):
    return dtomo.project(image, dtomo.Lattice(image.shape, directions), noise, rng=0)


def with_discs(image, seed):
    rng, (rows, columns) = np.random.default_rng(seed), np.indices(image.shape)
    for row, column in rng.integers(10, len(image) - 10, (6, 2)):
        image = image ^ (np.hypot(rows - row, columns - column) <= rng.uniform(3, 7))
    return image


def test_the_true_image_as_a_prior_comes_back():
    np.testing.assert_array_equal(dtomo.reconstruct(sums(FINE, 3), priors=FINE).image, FINE)


@pytest.mark.parametrize("image", [FINE, ellipses((256, 256), 800, 2, 5, rng=1)])
def test_changes_from_a_prior_are_found(image):
    result = dtomo.reconstruct(sums(image, 4), priors=with_discs(image, 1))
    np.testing.assert_array_equal(result.image, image)
    assert [step.iteration for step in result.history] == sorted(
        step.iteration for step in result.history
    )


def test_a_prior_helps_with_noisy_sums():
    image = ellipses((128, 128), 50, 4, 8, rng=0)
    result = dtomo.reconstruct(sums(image, 4, dtomo.Noise(1)), priors=with_discs(image, 0))
    assert dtomo.metrics.matthews(result.image, image) > 0.97


@pytest.mark.parametrize("seed", range(4))
def test_a_wrong_prior_does_no_harm(seed):
    image = ellipses((128, 128), 15, 10, 20, rng=seed)
    alone = dtomo.reconstruct(data := sums(image, 4))
    np.testing.assert_array_equal(alone.image, image)
    for prior in (np.roll(image, 3, 1), np.roll(image, (1, 1), (0, 1)), image.T, ~image):
        np.testing.assert_array_equal(dtomo.reconstruct(data, priors=prior).image, image)


def test_a_strength_that_is_given_is_obeyed():
    for strength, prior in [(1.0, FINE), (50, np.roll(FINE, 3, 1))]:
        method = Anneal(effort=0.1, prior_strength=strength)
        assert not dtomo.reconstruct(sums(FINE, 3), method, priors=prior).exact
    assert dtomo.reconstruct(sums(FINE, 3), Anneal(effort=0.1), priors=FINE).exact


def test_a_callback_ends_all_rounds():
    result = dtomo.reconstruct(sums(FINE, 3), priors=FINE, callback=lambda _: True)
    assert (result.stop_reason, len(result.history)) == ("callback", 1)
