"""Every geometry as a linear operator."""

import numpy as np
import pytest
from scipy.sparse.linalg import lsqr

import dtomo

SHAPE, DIRECTIONS = (9, 12), [(1, 0), (0, 1), (1, -1), (-2, 3), (3, 1)]
FAN = {"source_distance": 40, "detector_distance": 10}
GEOMETRIES = [
    dtomo.Lattice(SHAPE, DIRECTIONS),
    dtomo.Strips(SHAPE, DIRECTIONS),
    dtomo.ParallelBeam(SHAPE, [0, 33, 100]),
    dtomo.FanBeam(SHAPE, [0, 33, 100], **FAN),
    dtomo.ConeBeam((4, *SHAPE), [0, 33, 100], tilt=3, **FAN),
]
every = pytest.mark.parametrize("geometry", GEOMETRIES, ids=lambda each: type(each).__name__)


def flat(views):
    return np.concatenate([np.ravel(view) for view in views])


@every
def test_a_grey_image_projects_as_the_sum_of_its_layers(geometry):
    rng = np.random.default_rng(0)
    layers, weights = rng.random((3, *geometry.shape)) < 0.5, [0.25, -1.5, 3]
    expected = weights @ np.array([flat(dtomo.project(each, geometry).values) for each in layers])
    grey = np.tensordot(weights, layers, 1)
    assert flat(geometry.forward(grey)) == pytest.approx(expected, abs=1e-4)
    assert geometry.operator() @ grey.ravel() == pytest.approx(expected, abs=1e-4)


@every
def test_back_is_the_transpose(geometry):
    matrix, rng = geometry.operator(), np.random.default_rng(1)
    dense = matrix @ np.eye(matrix.shape[1])
    views = [rng.normal(size=np.shape(each)) for each in geometry.forward(np.ones(geometry.shape))]
    assert geometry.back(views).ravel() == pytest.approx(dense.T @ flat(views), abs=1e-3)
    assert matrix.T @ flat(views) == pytest.approx(dense.T @ flat(views), abs=1e-3)


def test_scipy_solves_with_it():
    lattice, grey = dtomo.Lattice((5, 5), 10), np.random.default_rng(2).random((5, 5))
    found = lsqr(lattice.operator(), flat(lattice.forward(grey)), atol=1e-12, btol=1e-12)[0]
    assert found == pytest.approx(grey.ravel(), abs=1e-6)


@every
def test_wrong_shapes_are_refused(geometry):
    with pytest.raises(dtomo.InputError, match="shape"):
        geometry.forward(np.ones(np.add(geometry.shape, 1)))
    with pytest.raises(dtomo.InputError):
        geometry.back(geometry.forward(np.ones(geometry.shape))[1:])
