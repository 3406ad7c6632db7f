import numpy as np
import pytest
from scipy.spatial import ConvexHull

import dtomo
from dtomo import metrics, phantoms


@pytest.mark.parametrize("seed", range(20))
def test_a_polygon_is_the_hull_of_its_points(seed):
    shape = (30, 45)
    hull = ConvexHull(np.random.default_rng(seed).integers(shape, size=(7, 2)))
    pixels = np.stack([*np.indices(shape), np.ones(shape)], axis=-1)
    expected = (pixels @ hull.equations.T <= 1e-9).all(axis=-1)
    np.testing.assert_array_equal(phantoms.polygons(shape, 1, 7, rng=seed), expected)


def test_a_polygon_of_one_point_is_a_pixel():
    assert phantoms.polygons((9, 9), 1, 1, rng=0).sum() == 1


def test_ellipses_have_the_area_of_their_radii():
    areas = [phantoms.ellipses((2000, 2000), 1, 10, 30, rng=seed).sum() for seed in range(300)]
    assert np.mean(areas) == pytest.approx(np.pi * 20**2, rel=0.08)
    assert max(areas) <= np.pi * 30.1**2


def test_seeds_decide():
    first, again, other = (phantoms.ellipses((64, 64), 5, 3, 9, rng=seed) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


def test_radii_must_be_ordered():
    with pytest.raises(dtomo.InputError, match="max_radius must be at least 9"):
        phantoms.ellipses((64, 64), 5, 9, 3)


def test_metrics():
    truth, image = [[1, 1, 0], [1, 1, 0]], [[1, 1, 1], [0, 0, 0]]
    data = dtomo.Projections.from_sums([2, 2], [2, 2, 0])
    assert metrics.pixel_error(image, truth) == 3
    assert metrics.rme(image, truth) == 0.75
    assert metrics.rme(image, np.zeros((2, 3))) == np.inf
    assert metrics.projection_distance(image, data) == 1 + 2 + 3
    assert metrics.projection_distance(image, data, norm=2) == pytest.approx(8**0.5)
