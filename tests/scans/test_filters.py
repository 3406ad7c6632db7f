"""The pipeline's own filters, against SciPy's and NumPy's."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage

from dtomo.pipeline.poses import _turned
from dtomo.scans.filters import median, running_median


@pytest.mark.parametrize("axis", [None, 0, 1])
def test_median(axis):
    values = np.random.default_rng(0).random((6, 9))
    np.testing.assert_array_equal(median(values, axis), np.median(values, axis))


@pytest.mark.parametrize("width", [5, 19])
@pytest.mark.parametrize("cells", [3, 10, 70])
def test_running_median(width, cells):
    values = np.random.default_rng(0).integers(9, size=(70, cells)).astype(float)
    expected = ndimage.median_filter(values, (1, width), mode="mirror")
    np.testing.assert_array_equal(running_median(values, width), expected)


@pytest.mark.parametrize("tilt", [-20, 6])
def test_three_shears_turn_a_view(tilt):
    rows, cells = np.indices((41, 51))
    view = np.exp(-((rows - 14) ** 2 + (cells - 33) ** 2) / 20)
    orbit = SimpleNamespace(tilt=tilt, detector_rows=41, centre=25, shifts=None)
    expected = ndimage.rotate(view, tilt, reshape=False)
    np.testing.assert_allclose(_turned(view, orbit), expected, atol=2e-3)
