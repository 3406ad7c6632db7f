"""The native steps for several materials and for grey images, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.optimize import minimize

import dtomo
from dtomo import _core
from dtomo.geometry.base import rays_of
from tests.native.test_relaxation import step
from tests.support import reference


def softmax(logits):
    odds = np.maximum(1 - (logits.max(axis=0) - logits) / 10, 0) ** 8
    return odds / odds.sum(axis=0)


def dense_steps(start, levels, lines, sums, schedule):
    multipliers, levels = [np.zeros(len(view)) for view in sums], levels[:, None, None]
    now = ahead = start
    for blur, gain in schedule:
        radius = int(np.ceil(np.float32(2.4) * blur))
        logits = gain / 2 * gaussian_filter(ahead, blur, radius=radius, axes=(1, 2))
        logits += levels * sum(view[line] for view, line in zip(multipliers, lines, strict=True))
        for line, target, view in zip(lines, sums, multipliers, strict=True):
            mean, square = ((softmax(logits) * levels**power).sum(axis=0) for power in (1, 2))
            found, slope = (np.bincount(line.flat, each.flat) for each in (mean, square - mean**2))
            change = np.clip(0.9 * (target - found) / (slope + 0.5), -1, 1)
            view += change
            logits += levels * change[line]
        before, now = now, softmax(logits)
        ahead = now + 0.5 * (now - before)
    return now


@pytest.mark.parametrize("shape", [(17, 19), (45, 150), (200, 210)])
@pytest.mark.parametrize(("materials", "threads"), [(2, 1), (5, 3), (8, 1)])
def test_a_mixture_agrees_with_a_dense_implementation(shape, materials, threads):
    radii = shape[0] // 6, shape[0] // 3
    labels = dtomo.phantoms.ellipses(shape, materials, *radii, materials=materials, rng=0)
    levels, directions = np.linspace(0, 1, materials + 1), [(0, 1), (1, 0), (1, -1), (-2, 3)]
    lines = [reference.line_indices(shape, each) for each in directions]
    sums = [np.bincount(line.flat, levels[labels].flat).astype(np.float32) for line in lines]
    start = np.array([np.roll(labels, 2, 1) == label for label in range(materials + 1)], np.float32)
    schedule = [(3, 36), (2.5, 40), (2, 44)]  # so high that the sums cannot reopen what has settled

    projector = rays_of(dtomo.Lattice(shape, directions)).projector
    loose = [0 * view + 1 for view in sums]  # an exact sum of 0 would empty its line at once
    native = _core.Mixture(projector, _core.Team(threads), sums, loose, (), levels[1:].tolist())
    native.assign(start[1:])
    per_gap = {"damping": 0.5 * materials**2, "clip": 1 / materials}
    for blur, gain in schedule:
        step([native], blur, gain, momentum=0.5, limit=14, pace=0.9, **per_gap)
    expected = dense_steps(start, levels, lines, sums, schedule)

    np.testing.assert_allclose(native.probabilities(), expected[1:], atol=0.05)
    found = [np.bincount(line.flat, levels[native.rounded()].flat) for line in lines]
    misfit = np.abs(np.concatenate(found) - np.concatenate(sums)).sum()
    assert native.rounded_misfit() == pytest.approx(misfit, abs=0.2)


@pytest.mark.parametrize("scanner", [{}, {"source_distance": 30, "detector_distance": 5}])
@pytest.mark.parametrize(("threads", "relaxation"), [(1, 1), (3, 1.7)])
def test_least_variation_reaches_the_optimum_of_another_solver(scanner, threads, relaxation):
    shape, rng = (13, 18), np.random.default_rng(0)
    beam = (dtomo.FanBeam if scanner else dtomo.ParallelBeam)(shape, range(5, 180, 25), **scanner)
    matrix = np.transpose([beam.forward(each.reshape(shape)).ravel() for each in np.eye(13 * 18)])
    truth = dtomo.phantoms.ellipses(shape, 3, 3, 5, materials=2, rng=1) / 2
    sums = rng.normal(beam.forward(truth), 0.2).astype(np.float32)
    variances = rng.uniform(0.3, 1, sums.shape).astype(np.float32)
    sums[2, 9], variances[2, 9] = 100, np.inf
    costs = rng.uniform(0.5, 1.5, shape).astype(np.float32)

    prices = rng.uniform(0, 0.3, shape).astype(np.float32)
    faults = (np.eye(len(sums))[:3, :, None] * np.gradient(sums, axis=1)).reshape(3, -1)
    weighted = faults / variances.ravel()

    def objective(pixels):
        image, misfits = pixels.reshape(shape), matrix @ pixels - sums.ravel()
        down, across = np.diff(image, 1, 0, append=image[-1:]), np.diff(image, append=image[:, -1:])
        lengths = np.sqrt(down**2 + across**2 + 1e-7)
        down, across = down * costs / lengths, across * costs / lengths
        slope = -np.diff(down, axis=0, prepend=0) - np.diff(across, prepend=0)
        misfits -= np.linalg.solve(weighted @ faults.T, weighted @ misfits) @ faults
        pulls, prior = misfits / variances.ravel(), (costs * lengths + prices * image).sum()
        return misfits @ pulls / 2 + prior, pulls @ matrix + (slope + prices).ravel()

    best = minimize(objective, truth.ravel(), jac=True, bounds=[(0, 0.9)] * truth.size)
    projector, image, multipliers = rays_of(beam).projector, 0 * costs, 0 * sums
    steps = 1500, 8, 0.04, 1.0, 0.9 / _core.filtered_norm(projector, 1.0), relaxation
    problem = sums, variances, costs, prices, faults.astype(np.float32), 0.9
    _core.least_variation(projector, image, multipliers, *problem, steps, threads, lambda: np.inf)
    assert 0 <= image.min() <= image.max() <= np.float32(0.9)
    assert objective(image.ravel().astype(float))[0] == pytest.approx(best.fun, rel=0.003)
