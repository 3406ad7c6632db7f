"""MatrixGeometry, on matrices that share nothing with dtomo's projectors."""

import numpy as np
import pytest
import scipy.sparse

import dtomo
from dtomo.geometry.base import scan_rays
from dtomo.metrics import matthews
from dtomo.scans.grids import Grid, rays_on
from tests.support.chords import BALLS, chords, circle, voxels
from tests.support.matrices import sampled

SHAPE, CELLS, VIEWS = (72, 80), 100, 12
DISCS = BALLS * [2, 2, 1, 2, 1]
VECTORS = circle(2 * VIEWS, 200, 50)[:VIEWS, [0, 1, 3, 4, 6, 7]]
MATRIX = 0.1 * sampled(SHAPE, VECTORS, CELLS)
TRUTH = voxels(SHAPE, DISCS) > 0
READINGS = np.random.default_rng(0).normal(0.1 * chords(VECTORS, CELLS, balls=DISCS), 0.03).ravel()
SEEN = MATRIX.sum(axis=1) > 0


def test_it_is_its_matrix():
    geometry, image = dtomo.MatrixGeometry(SHAPE, MATRIX, VIEWS), voxels(SHAPE)
    assert np.allclose(np.ravel(geometry.forward(image)), MATRIX @ image.ravel())
    assert np.allclose(geometry.back(READINGS).ravel(), READINGS @ MATRIX)
    assert np.allclose(geometry.operator() @ image.ravel(), MATRIX @ image.ravel())
    assert np.allclose(
        scan_rays(geometry).forward(image).ravel(), MATRIX @ image.ravel(), atol=1e-3
    )
    assert geometry == dtomo.MatrixGeometry(SHAPE, MATRIX.tocoo(), [CELLS] * VIEWS)


def test_the_detector_is_told_from_the_matrix():
    rays = scan_rays(dtomo.MatrixGeometry(SHAPE, MATRIX))
    assert (rays.ordered, rays.layout) == (True, (VIEWS, CELLS))
    assert (rays.cell, rays.pixel_size) == pytest.approx((1, 0.1), rel=0.1)
    assert np.abs(np.diff(np.unwrap(rays.angles, period=180))) == pytest.approx(15, abs=3)


def test_a_coarser_grid_projects_as_binned_readings():
    rays = scan_rays(dtomo.MatrixGeometry(SHAPE, MATRIX, VIEWS))
    coarse = rays_on(rays, Grid(3, range(6, 66), range(3, 78)))
    blocks = np.random.default_rng(0).random(coarse.shape)
    image = np.zeros(SHAPE)
    image[6:66, 3:78] = np.kron(blocks, np.ones((3, 3)))
    fine = (MATRIX @ image.ravel()).reshape(VIEWS, CELLS)
    assert np.allclose(
        coarse.forward(blocks)[:, :33], fine[:, :99].reshape(VIEWS, 33, 3).mean(2), atol=1e-3
    )


@pytest.mark.parametrize(
    "rows",
    [
        np.arange(VIEWS * CELLS),
        np.flatnonzero(SEEN),
        np.random.default_rng(0).permutation(VIEWS * CELLS),
    ],
    ids=["as a sinogram", "without rays that miss", "shuffled"],
)
def test_the_default_method_needs_no_views(rows):
    data = dtomo.Projections(dtomo.MatrixGeometry(SHAPE, MATRIX[rows]), READINGS[rows])
    result = dtomo.reconstruct(data, check=True)
    assert matthews(result.image, TRUTH) > 0.975
    assert result.levels == pytest.approx([0, 1], abs=0.04)
    assert result.verdict == "confirmed"
    assert result.sizes[1].low < TRUTH.sum() < result.sizes[1].high


@pytest.mark.parametrize("method", ["fbp", "sirt", "dart", "tv"])
def test_the_baselines(method):
    data = dtomo.Projections(dtomo.MatrixGeometry(SHAPE, MATRIX, VIEWS), READINGS)
    result = dtomo.reconstruct(data.select(range(1, VIEWS)), method, materials=1)
    assert matthews(result.image, TRUTH) > (0.65 if method == "fbp" else 0.9)
    assert dtomo.metrics.prediction_error(result, data) < 0.2


def test_materials_and_known_pixels():
    labels = TRUTH + 2 * (voxels(SHAPE, DISCS[1:2] * [1, 1, 1, 1, -1]) > 0)
    geometry = dtomo.MatrixGeometry(SHAPE, MATRIX, VIEWS)
    data = dtomo.project(labels, geometry, dtomo.Noise(0.02), rng=0, materials=[0.5, 1])
    known = np.full(SHAPE, -1)
    known[40:43, 40:43] = 0
    result = dtomo.reconstruct(data, known=known)
    assert result.levels == pytest.approx([0, 0.5, 1], abs=0.03)
    assert np.mean(result.labels != labels) < 0.01
    assert not result.image[known == 0].any()


def test_a_cone():
    shape, vectors, balls = (22, 24, 26), circle(10, 70, 20), BALLS * [0.6, 0.6, 0.6, 0.6, 1]
    geometry = dtomo.MatrixGeometry(shape, sampled(shape, vectors, 32, 28))
    assert scan_rays(geometry).layout == (10 * 28, 32)
    readings = np.random.default_rng(0).normal(chords(vectors, 32, 28, balls=balls), 0.1)
    result = dtomo.reconstruct_volume(dtomo.Projections(geometry, readings), check=True)
    assert matthews(result.image, voxels(shape, balls) > 0) > 0.96
    assert result.grey.shape == shape


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (((3, 3), scipy.sparse.eye(4)), "each of the 9 pixels"),
        (((2, 2), -scipy.sparse.eye(4)), r"-1 at \[0, 0\]"),
        (((2, 2), np.nan * scipy.sparse.eye(4)), r"nan at \[0, 0\]"),
        (((2, 2), 0 * scipy.sparse.eye(4)), "are 0"),
        (((2, 2), 1j * scipy.sparse.eye(4)), "real numbers"),
        (((2, 2), scipy.sparse.eye(4), 3), "do not make 3 equal views"),
        (((2, 2), scipy.sparse.eye(4), [1, 2]), "3 rows in all"),
        (((2, 2), dtomo.Lattice((2, 2), 2).operator()), "must hold its weights"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(dtomo.InputError, match=message):
        dtomo.MatrixGeometry(*arguments)


def test_pixels_between_thin_rays_are_not_outside():
    thin = sampled(SHAPE, VECTORS, CELLS).tocsr()
    thin.data[thin.data < 0.45] = 0
    result = dtomo.reconstruct(
        dtomo.Projections(dtomo.MatrixGeometry(SHAPE, thin, VIEWS), thin @ TRUTH.ravel())
    )
    assert ((thin[:CELLS].sum(axis=0) == 0) & TRUTH.ravel()).any()
    assert matthews(result.image, TRUTH) > 0.995


def test_random_rows_have_no_air():
    truth = TRUTH[::2, ::2]
    rows = scipy.sparse.random(700, truth.size, 0.03, random_state=0)
    data = dtomo.Projections(dtomo.MatrixGeometry(truth.shape, rows, 10), rows @ truth.ravel())
    assert (dtomo.reconstruct(data).image == truth).all()


def test_readings_with_the_views_as_columns_are_refused():
    with pytest.raises(dtomo.InputError):
        dtomo.Projections(
            dtomo.MatrixGeometry(SHAPE, MATRIX, VIEWS), READINGS.reshape(CELLS, VIEWS)
        )
