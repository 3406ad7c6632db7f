import itertools
import math

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.stats import chisquare

import dtomo
from dtomo import metrics, phantoms
from tests.native.test_components import CLASSES, classify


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


@pytest.mark.parametrize(
    ("shape", "count", "images"), [((3, 4), 1, 100), ((4, 3), 2, 56), ((4, 4), 3, 108)]
)
def test_disjoint_components_are_uniform(shape, count, images):
    ways = sum(
        math.prod(math.comb(a + b - 2, a - 1) ** 2 for a, b in zip(heights, widths, strict=True))
        for heights, widths in itertools.product(*(compositions(side, count) for side in shape))
    )
    rng = np.random.default_rng(0)
    drawn = [phantoms.disjoint_components(shape, count, rng=rng) for _ in range(15 * images)]
    distinct, tally = np.unique(drawn, axis=0, return_counts=True)
    assert len(distinct) == ways * math.factorial(count) == images
    assert all(classify(image)[:2] == (count, CLASSES) for image in distinct)
    assert chisquare(tally).pvalue > 0.001


def compositions(total, count):
    parts = itertools.product(range(1, total + 1), repeat=count)
    return [each for each in parts if sum(each) == total]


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
