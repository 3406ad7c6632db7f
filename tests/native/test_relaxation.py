"""The native steps of the annealed method, against the same mathematics in NumPy."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates

import dtomo
from dtomo import _core
from dtomo.geometry.base import rays_of
from dtomo.methods.anneal.schedules import Stage
from tests.support import reference


def sigmoid(logit):
    tail = np.maximum(1 - np.abs(logit) / 8, 0)
    return np.where(logit > 0, 1 - tail**4 / 2, tail**4 / 2), tail**3 / 4


def dense_steps(shape, directions, sums, variances, prior, schedule):
    lines = [reference.line_indices(shape, each) for each in directions]
    multipliers = [np.zeros(len(view)) for view in sums]
    probabilities = extrapolated = np.zeros(shape)
    for blur, gain in schedule:
        blurred = gaussian_filter(extrapolated, blur, radius=int(np.ceil(np.float32(2.4) * blur)))
        logits = gain * (blurred - 0.5) + prior
        logits += sum(view[line] for view, line in zip(multipliers, lines, strict=True))
        for line, target, variance, view in zip(lines, sums, variances, multipliers, strict=True):
            found, slope = (np.bincount(line.ravel(), each.ravel()) for each in sigmoid(logits))
            ridge = 0.5 * variance
            step = np.clip(1.1 * (target - found - ridge * view) / (slope + ridge + 0.2), -1.5, 1.5)
            view += step
            logits += step[line]
        before, probabilities = probabilities, sigmoid(logits)[0]
        extrapolated = probabilities + 0.6 * (probabilities - before)
    return probabilities


def step(slices, blur, gain, index=0, **options):
    """By default it leaves the multipliers alone."""
    plain = {"momentum": 0, "limit": 8, "ridge": 0, "damping": 1, "clip": 0, "pace": 0}
    stage = Stage(1, (blur, blur), (gain, gain), **plain | options)
    assert _core.run_stage(slices, [index], stage, (1, 1, 9), lambda: np.inf, None) == (1, False)


def relaxation(data, variances=None, threads=1, weights=()):
    sums = [view.astype(np.float32) for view in data.values]
    variances = variances or [0 * view for view in sums]
    native = _core.Relaxation(
        rays_of(data.geometry).projector, _core.Team(threads), sums, variances, weights, [1]
    )
    native.clear()
    return native


@pytest.mark.parametrize("shape", [(17, 19), (32, 32), (45, 150), (260, 270)])
@pytest.mark.parametrize("threads", [1, 3])
def test_steps_agree_with_a_dense_implementation(shape, threads):
    rng = np.random.default_rng(0)
    image = dtomo.phantoms.ellipses(shape, 3, shape[0] // 5, shape[0] // 3, rng=rng)
    directions = [(0, 1), (1, 0), (1, -1), (-2, 3), (5, 1)]
    data = dtomo.project(image, dtomo.Lattice(shape, directions))
    variances = [rng.uniform(0.1, 1, len(view)).astype(np.float32) for view in data.values]
    prior = rng.normal(8 * image - 4, 0.3).astype(np.float32)
    schedule = [(1, 1), (6, 8), (4.2, 12), (3, 20), (2.2, 30), (1.5, 40), (1, 50), (0.7, 50)]

    native = relaxation(data, variances, threads)
    native.set_prior(prior)
    for blur, gain in schedule:
        # Beyond this limit the sweep cannot bring a pixel back within the sigmoid's reach.
        newton = {"ridge": 0.5, "damping": 0.2, "clip": 1.5, "pace": 1.1}
        step([native], blur, gain, momentum=0.6, limit=8 + 1.5 * len(directions), **newton)
    expected = dense_steps(shape, directions, data.values, variances, prior, schedule)

    np.testing.assert_allclose(native.probabilities(), expected, atol=0.01)
    assert native.rounded_misfit() == dtomo.metrics.projection_distance(native.rounded(), data)
    if shape[1] > 100:
        assert native.active_pixels() < 0.6 * image.size


@pytest.mark.parametrize("shape", [(64, 64), (51, 77)])
def test_halved_sums_are_near_those_of_the_halved_image(shape):
    image = np.zeros(shape, bool)
    image[6:-6, 6:-6] = dtomo.phantoms.ellipses(np.subtract(shape, 12), 3, 9, 15, rng=0)
    geometry = dtomo.Lattice(shape, 8)
    sums = [view.astype(np.float32) for view in dtomo.project(image, geometry).values]
    coarse = rays_of(geometry).halved
    even = np.pad(image, [(0, side % 2) for side in shape])
    blocks = even.reshape(coarse.shape[0], 2, coarse.shape[1], 2).mean(axis=(1, 3))
    for direction, found in zip(coarse.directions, rays_of(geometry).halve(sums), strict=True):
        expected = np.bincount(
            reference.line_indices(coarse.shape, direction).ravel(), blocks.ravel()
        )
        positions = np.arange(len(found))
        assert found.sum() == image.sum() / 4
        assert abs(positions @ (found - expected)) < 0.05 * found.sum()  # the same centroid
        assert np.abs(found - expected).mean() < 0.3


def test_a_step_blurs_the_blend_of_slices():
    shape, weights = (40, 70), np.exp(-0.5 * (np.arange(-1, 2) / 1.2) ** 2)
    weights /= weights.sum()
    images = [dtomo.phantoms.ellipses(shape, 2, 8, 15, rng=seed) for seed in range(3)]
    slices = [relaxation(dtomo.project(np.ones(shape), dtomo.Lattice(shape, 2))) for _ in images]
    for native, image in zip(slices, images, strict=True):
        native.assign(image.astype(np.float32))
    step(slices, 1.2, 20, index=1)
    blurred = gaussian_filter(np.tensordot(weights, images, 1), 1.2, radius=3)
    np.testing.assert_allclose(
        slices[1].probabilities(), sigmoid(20 * (blurred - 0.5))[0], atol=1e-4
    )


def test_the_exact_finish_agrees_with_brute_force():
    """With every pixel in doubt and no limit, it finds an image whenever there is one."""
    rng, shape, outcomes = np.random.default_rng(1), (3, 4), set()
    images = reference.all_images(shape)
    for _ in range(200):
        directions = reference.random_directions(rng, 3)
        pixels = rng.permutation([1] * 6 + [0] * 6).reshape(shape)
        other = rng.permutation(pixels.ravel()).reshape(shape) if rng.random() < 0.5 else pixels
        sums = list(map(reference.line_sums, [pixels, pixels, other], directions))
        data = dtomo.Projections(dtomo.Lattice(shape, directions), sums)
        native = relaxation(data, [np.ones(len(view), np.float32) for view in sums])
        native.set_prior(rng.normal(size=shape).astype(np.float32))
        step([native], 1, 1e-9)
        found = native.finish(rays_of(data.geometry).native, data.values, 8, 10**9)

        matrix = np.vstack([reference.line_matrix(shape, each) for each in directions])
        exists = (images @ matrix.T == np.concatenate(sums)).all(axis=1).any()
        assert (found is not None) == exists
        assert found is None or dtomo.project(found, data.geometry) == data
        outcomes.add(bool(exists))
    assert outcomes == {True, False}


@pytest.mark.parametrize("shape", [(40, 128), (33, 97), (9, 30)])
def test_refining_interpolates_linearly(shape):
    geometry = dtomo.Lattice(shape, 3)
    half = dtomo.Lattice(rays_of(geometry).halved.shape, 3)
    image = dtomo.phantoms.ellipses(half.shape, 2, 3, 8, rng=0)
    coarse = relaxation(dtomo.project(image, half))
    coarse.set_prior(np.float32(20 * gaussian_filter(2.0 * image - 1, 1)))
    step([coarse], 1, 1e-9)
    fine = relaxation(dtomo.project(np.zeros(shape), geometry))
    fine.refine(coarse)
    places = (np.indices(shape) - 0.5) / 2
    expected = map_coordinates(coarse.probabilities(), places, order=1, mode="nearest")
    np.testing.assert_allclose(fine.probabilities(), expected, atol=1e-6)


def test_a_stiff_blur_keeps_a_disc_that_a_plain_one_shrinks():
    disc = np.hypot(*np.indices((64, 64)) - 31.5) < 12
    areas = []
    for stiffness in (0, 1):
        native = relaxation(dtomo.project(disc, dtomo.Lattice(disc.shape, 2)))
        native.assign(disc.astype(np.float32))
        step([native], 4, 30, stiffness=stiffness)
        areas.append(native.probabilities().sum() / disc.sum())
    assert areas[0] < 0.92 < 0.96 < areas[1] < 1.02


def test_a_line_of_weight_0_has_no_say():
    image = dtomo.phantoms.ellipses((40, 50), 2, 8, 15, rng=0)
    data, found = dtomo.project(image, dtomo.Lattice(image.shape, 5)), []
    weights = [(np.arange(len(view)) % 7 > 0).astype(np.float32) for view in data.values]
    for junk in (0, 999):
        sums = [np.where(w, view, junk) for w, view in zip(weights, data.values, strict=True)]
        native = relaxation(dtomo.Projections(data.geometry, sums), weights=weights)
        for gain in np.geomspace(1, 25, 40):
            step([native], 1.2, gain, damping=0.2, clip=1.5, pace=1)
        found.append(native.probabilities())
    np.testing.assert_array_equal(*found)
    np.testing.assert_array_equal(native.rounded(), image)
    assert native.rounded_misfit() == 0
