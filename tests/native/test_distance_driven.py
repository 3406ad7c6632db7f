"""The projector that stands in for a beam within iterations, against the exact one."""

import numpy as np
import pytest
from scipy import ndimage

import dtomo
from dtomo import _core
from dtomo.geometry.base import rays_of
from tests.native.test_relaxation import step


def scanner(seed):
    """Among them are single rows, images that pass the detector, and rows of over 1024 pixels."""
    rng = np.random.default_rng(seed)
    shape = [(1, 40), (37, 1), (18, 1100)][seed] if seed < 3 else tuple(rng.integers(9, 150, 2))
    options = {"detector_spacing": rng.uniform(0.8, 1.5), "axis": rng.uniform(0.3, 0.7, 2) * shape}
    if seed % 2:
        options |= {"source_distance": 4 * max(shape) + 60, "detector_distance": 0}
    kind = dtomo.FanBeam if seed % 2 else dtomo.ParallelBeam
    rays = rays_of(
        kind(shape, [*rng.uniform(0, 360, 4), 0, 45, 90], [None, 30][seed % 4 == 3], **options)
    )
    assert isinstance(rays.quick_projector, _core.DistanceDriven)
    return rays, rng


@pytest.mark.parametrize("seed", range(24))
def test_whole_images_agree_both_ways(seed):
    rays, rng = scanner(seed)
    image = ndimage.gaussian_filter(rng.normal(size=rays.shape), 3) > 0
    assert np.std(rays.quick_forward(image) - rays.forward(image)) < 0.1

    wave = np.sin(np.linspace(0, np.pi, rays.cells + 2)[1:-1]) ** 2
    sums = np.float32(rng.uniform(1, 2, (7, 1)) * wave)
    quick, exact = (each.back_project(sums, 1) for each in (rays.quick_projector, rays.projector))
    np.testing.assert_allclose(quick, exact, atol=0.015 * exact.max())


@pytest.mark.parametrize("seed", range(24))
def test_the_relaxations_tiles_add_up_to_the_same(seed):
    rays, rng = scanner(seed)
    image = ndimage.gaussian_filter(rng.normal(size=rays.shape), 5) > 0
    sums = list(np.float32(rays.forward(image) / rays.length))
    native = _core.Relaxation(rays.quick_projector, _core.Team(1), sums, sums, (), [1])
    native.set_prior(np.where(image, 20, -20).astype(np.float32))
    native.clear()
    step([native], 1, 1e-9, limit=4)
    assert native.rounded_misfit() < 0.08 * np.count_nonzero(sums)


def test_a_parallel_view_keeps_the_mass():
    rays = rays_of(dtomo.ParallelBeam((90, 131), [0, 20, 45, 77, 90, 160]))
    image = np.random.default_rng(0).random(rays.shape)
    np.testing.assert_allclose(rays.quick_forward(image).sum(axis=1), image.sum(), rtol=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"source_distance": 300, "curved": True},
        {"source_distance": 50},
        {"source_distance": 300, "detector_spacing": 0.3},
        {"source_distance": 300, "detector_spacing": 3},
    ],
)
def test_other_scanners_keep_the_exact_projector(options):
    rays = rays_of(dtomo.FanBeam((50, 50), [0, 60, 120], detector_distance=0, **options))
    assert rays.quick_projector is rays.projector


@pytest.mark.parametrize("materials", [1, 2])
def test_threads_change_nothing(materials):
    labels = dtomo.phantoms.ellipses((300, 281), 6, 20, 60, materials=materials, rng=0)
    beam = dtomo.ParallelBeam(labels.shape, np.arange(10) * 18)
    data = dtomo.project(labels, beam, dtomo.Noise(1), rng=0, materials=materials)
    one, three = (dtomo.reconstruct(data, threads=threads) for threads in (1, 3))
    np.testing.assert_array_equal(one.grey, three.grey)
    assert dtomo.metrics.matthews(one.image, labels > 0) > 0.98
