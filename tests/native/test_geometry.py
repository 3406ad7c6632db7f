import numpy as np
import pytest

import dtomo
from dtomo.geometry.base import rays_of
from tests.support import reference


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 3), (16, 16), (17, 45), (70, 33)])
def test_sums_follow_the_definition(shape):
    directions = [*reference.DIRECTIONS, (100, 3), (-3, 100), (2**30, 2**30 - 1), (16, -17)]
    image = np.random.default_rng(0).random(shape) < 0.5
    geometry = dtomo.Lattice(shape, directions)
    expected = [reference.line_sums(image, each).tolist() for each in directions]
    assert [view.tolist() for view in dtomo.project(image, geometry).values] == expected
    assert geometry.line_counts == tuple(map(len, expected))


@pytest.mark.parametrize("shape", [(5, 7), (21, 37)])
def test_the_start_tends_to_the_least_norm_solution(shape):
    image = np.random.default_rng(1).random(shape) < 0.5
    geometry = dtomo.Lattice(shape, 5)
    data = dtomo.project(image, geometry)
    start = np.zeros(shape, np.float32)
    rays_of(geometry).native.approach_minimum_norm(data.values, 5000, start, np.inf)
    matrix = np.vstack([reference.line_matrix(shape, each) for each in geometry.directions])
    expected = np.linalg.lstsq(matrix, np.concatenate(data.values), rcond=None)[0]
    np.testing.assert_allclose(start.ravel(), expected, atol=1e-3)
