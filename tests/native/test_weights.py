import numpy as np
import pytest

import dtomo
from dtomo._weights import SmoothnessWeights


@pytest.mark.parametrize("radius", [1, 2, 8, 10**6])
@pytest.mark.parametrize("shape", [(1, 1), (1, 12), (25, 31)])
def test_weights_follow_the_papers_formula(shape, radius):
    image = dtomo.phantoms.ellipses(shape, 3, 2, 9, rng=1)
    expected = np.empty(shape)
    for (row, column), value in np.ndenumerate(image):
        top, left = max(row - radius, 0), max(column - radius, 0)
        share = np.mean(image[top : row + radius + 1, left : column + radius + 1] == value)
        preference = 1 if share <= 0.65 else 4 * share if share < 1 else 9
        expected[row, column] = (value - 0.5) * preference * 10_000
    weights = SmoothnessWeights(shape, 0.65, 4, 9, 10_000)(image, radius)
    assert np.abs(weights - expected).max() <= 0.5
