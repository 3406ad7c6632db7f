"""The projectors of parallel and fan beams, against ray tracing and their own identities."""

import pickle

import numpy as np
import pytest

import dtomo
from dtomo import _core
from dtomo.geometry.base import rays_of
from tests.native.test_relaxation import step

ANGLES = [0, 17, 45, 90, 133.5, 180, 251, -30]
FAN = {"source_distance": 150, "detector_distance": 60}
BEAMS = [
    dtomo.ParallelBeam((37, 50), ANGLES),
    dtomo.ParallelBeam((37, 50), ANGLES, 30, centre=11.3, axis=(15, 30.5)),
    dtomo.ParallelBeam((37, 50), ANGLES, detector_spacing=0.15, pixel_size=0.5),
    dtomo.ParallelBeam((37, 50), ANGLES, detector_spacing=2.7),
    dtomo.ParallelBeam((1, 3), ANGLES),
    dtomo.FanBeam((37, 50), ANGLES, **FAN),
    dtomo.FanBeam((37, 50), ANGLES, 70, detector_spacing=1.1, pixel_size=0.8, centre=40, **FAN),
]


def traced(beam, image):
    """The mean, over some rays of each cell, of their exact lengths within each set pixel."""
    rays = round(30 * beam.detector_spacing / beam.pixel_size)
    row, column = np.nonzero(image)
    corners = beam.pixel_size * (np.stack([column - beam.axis[1], beam.axis[0] - row]) - 0.5)
    across = (np.arange(beam.detector_count * rays) + 0.5) / rays - 0.5 - beam.centre
    views = []
    for t in np.radians(beam.angles):
        along, forth = np.array([[np.cos(t)], [np.sin(t)]]), np.array([[-np.sin(t)], [np.cos(t)]])
        ends = along * across * beam.detector_spacing + forth * getattr(
            beam, "detector_distance", 0
        )
        ways = ends + forth * beam.source_distance if isinstance(beam, dtomo.FanBeam) else forth
        ways = (ways / np.hypot(*ways) + 1e-15)[:, :, None]
        near = (corners[:, None] - ends[:, :, None]) / ways
        far = near + beam.pixel_size / ways
        lengths = np.maximum(near, far).min(axis=0) - np.minimum(near, far).max(axis=0)
        views.append(np.maximum(lengths, 0).sum(axis=1).reshape(-1, rays).mean(axis=1))
    return np.array(views)


@pytest.mark.parametrize("beam", BEAMS)
def test_projections_agree_with_ray_tracing(beam):
    image = np.random.default_rng(0).random(beam.shape) < 0.06
    image[0, 0] = image[-1, -1] = True
    expected = traced(beam, image)
    np.testing.assert_allclose(beam.forward(image), expected, atol=0.04 * expected.max())
    assert np.abs(beam.forward(image) - expected).mean() < 0.01 * expected.mean()


@pytest.mark.parametrize("beam", BEAMS)
def test_back_projection_is_the_adjoint(beam):
    rng = np.random.default_rng(0)
    image, sinogram = rng.normal(size=beam.shape), rng.normal(size=(8, beam.detector_count))
    products = beam.forward(image) * sinogram
    assert abs(products.sum() - (image * beam.back(sinogram)).sum()) < 1e-6 * abs(products).sum()


@pytest.mark.parametrize("seed", range(60))
def test_each_weight_is_the_same_both_ways_for_any_scanner(seed):
    """Forward projection follows the rays and back projection the pixels, in separate code."""
    rng = np.random.default_rng(seed)
    shape, angles = rng.integers(1, 90, 2), [*rng.uniform(0, 360, 5), 45, 90]
    options = {"detector_spacing": 2 ** rng.uniform(-3, 3), "axis": rng.uniform(0, shape)}
    if seed % 3:
        source = (np.hypot(*shape) + 3) * 1.06 * 10 ** (rng.uniform(0, 1) ** 3)
        options |= {"source_distance": source, "detector_distance": 0}
    kind = dtomo.FanBeam if seed % 3 else dtomo.ParallelBeam
    beam = kind(shape, angles, rng.choice([None, 1, 7, 50]), **options)
    sinogram = rng.normal(size=(7, beam.detector_count))
    back = beam.back(sinogram)
    for row, column in [*rng.integers(0, shape, (30, 2)), (0, 0), (0, -1), (-1, 0), (-1, -1)]:
        image = np.zeros(shape)
        image[row, column] = 1
        products = beam.forward(image) * sinogram
        assert products.sum() == pytest.approx(
            back[row, column], abs=1e-3 * float(np.abs(back).max())
        )


@pytest.mark.parametrize("source", [np.inf, 900, 4000])
def test_large_images_keep_their_precision(source):
    """Rays are followed band by band in fixed point, and a far source's depths by a series."""
    shape, angles = (700, 531), [0, 3, 31, 45, 90, 124.7, 200]
    beam = dtomo.ParallelBeam(shape, angles)
    if source < np.inf:
        beam = dtomo.FanBeam(shape, angles, source_distance=source, detector_distance=0)
    rng = np.random.default_rng(0)
    sinogram = rng.uniform(1, 2, (7, beam.detector_count))
    back = beam.back(sinogram)
    for row, column in [*rng.integers(0, shape, (8, 2)), (-1, -1), (63, 0), (64, -1)]:
        image = np.zeros(shape)
        image[row, column] = 1
        assert np.sum(beam.forward(image) * sinogram) == pytest.approx(back[row, column], rel=1e-4)


@pytest.mark.parametrize("beam", [BEAMS[0], *BEAMS[2:5]])
def test_a_parallel_beam_conserves_mass(beam):
    image = np.random.default_rng(0).random(beam.shape)
    masses = beam.forward(image).sum(axis=1) * beam.detector_spacing
    np.testing.assert_allclose(masses, image.sum() * beam.pixel_size**2, rtol=1e-6)


@pytest.mark.parametrize("beam", BEAMS)
def test_the_relaxation_uses_the_same_projection(beam):
    """Its sums are tallied by other code, in fixed point."""
    image = np.random.default_rng(0).random(beam.shape) < 0.5
    image[:9] = True
    sums = list((beam.forward(image) / rays_of(beam).length).astype(np.float32))
    native = _core.Relaxation(rays_of(beam).projector, _core.Team(1), sums, sums, (), [1])
    native.set_prior(np.where(image, 20, -20).astype(np.float32))
    native.clear()
    step([native], 1, 1e-9, limit=4)
    assert native.rounded_misfit() < 1e-3 * np.sum(sums)


@pytest.mark.parametrize("fan", [False, True])
def test_threads_change_nothing(fan):
    image = dtomo.phantoms.ellipses((130, 150), 5, 10, 30, rng=0)
    angles = np.arange(0, 180, 22.5)
    beam = (
        dtomo.FanBeam(image.shape, angles, **FAN) if fan else dtomo.ParallelBeam((130, 150), angles)
    )
    sinogram = beam.forward(image, threads=1)
    np.testing.assert_array_equal(beam.forward(image, threads=2), sinogram)
    np.testing.assert_array_equal(beam.back(sinogram, threads=2), beam.back(sinogram, threads=1))
    data = pickle.loads(pickle.dumps(dtomo.project(image, beam, dtomo.Noise(1), rng=0)))
    one, two = (dtomo.reconstruct(data, threads=threads) for threads in (1, 2))
    np.testing.assert_array_equal(one.confidence, two.confidence)
    assert dtomo.metrics.matthews(one.image, image) > 0.98


@pytest.mark.parametrize("side", [4, 5])
@pytest.mark.parametrize("angles", [[0, 90], [10, 77, 123], np.arange(0, 180, 15)])
def test_one_pixel_keeps_its_mass_and_its_place(side, angles):
    beam = dtomo.ParallelBeam((side, side), angles)
    for image in np.eye(side**2, dtype=bool).reshape(-1, side, side)[::3]:
        data = dtomo.project(image, beam)
        np.testing.assert_allclose(np.sum(data.values, axis=1), 1, rtol=1e-6)
        np.testing.assert_array_equal(dtomo.reconstruct(data).image, image)
