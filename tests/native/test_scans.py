"""A scanner's response, regridding and the grey solver's threads, against SciPy and NumPy."""

import math
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import dtomo
from dtomo import _core
from dtomo._support.materials import likeliest
from dtomo.geometry.base import rays_of, scan_rays
from dtomo.grey.variation import Variation
from dtomo.scans.response import Response, refitted
from dtomo.scans.scan import Scan

BEAM = dtomo.ParallelBeam((60, 60), [0, 50, 110], 90, pixel_size=0.5)
RAYS = rays_of(BEAM)
LABELS = dtomo.phantoms.ellipses(BEAM.shape, 4, 8, 16, materials=2, rng=0)
PATHS = np.array([BEAM.forward(label == LABELS) for label in (1, 2)], float)


def scan_of(readings, rays=RAYS):
    return Scan(rays, readings, np.ones_like(readings))


@pytest.mark.parametrize("unit", [0.05, 5])  # logs of the light, and some other signal
def test_the_response_is_its_formula(unit):
    response = Response((unit, 2 * unit), 10 * unit, 0.004 / unit, 0.1, 0.02, 0.05, 0.1)
    sums = np.einsum("k,kvc->vc", response.levels, PATHS)
    spread = np.exp(-sums) if unit < 1 else sums
    wide = ndimage.gaussian_filter1d(spread, 0.12 * 90, truncate=6)
    scatter = -np.log(0.9 + 0.1 * wide / spread) if unit < 1 else 0.1 * (wide - spread)
    blur = 0.05 * ndimage.correlate1d(sums, [1, -2, 1]) / 0.5**2
    expected = response.curve.readings(sums) + 0.02 * np.linspace(-1, 1, 90) + blur + scatter
    readings = response.readings(sums, RAYS)
    np.testing.assert_allclose(readings, expected, atol=1e-3 * sums.max())
    np.testing.assert_allclose(response.sums_in(scan_of(readings), sums), sums, atol=1e-9)


def test_strong_hardening_goes_on_straight_as_a_calibration_does():
    response, sums = Response((1,), bend=0.05), PATHS.sum(axis=0)
    assert sums.max() > 0.4 / 0.05
    readings = response.curve.readings(sums)
    np.testing.assert_allclose(response.readings(sums, RAYS), readings)
    np.testing.assert_allclose(response.sums_in(scan_of(readings), 0 * sums), sums, atol=1e-9)


def test_fringes_are_undone_with_no_image():
    response, sums = Response((1,), blur=-0.4), PATHS.sum(axis=0)
    fringed = scan_of(response.readings(sums, RAYS))
    np.testing.assert_allclose(response.sums_in(fringed, 0 * sums), sums, atol=1e-9)


@pytest.mark.parametrize("most_bend", [math.inf, 0.01])
def test_a_refit_is_that_of_scipy(most_bend):
    from scipy.optimize import least_squares

    true = Response((0.04, 0.09), 0.5, 0.05, 0.1, 0.02, 0.05, 0.1)

    def readings(numbers):
        own = true.with_numbers(numbers)
        return own.readings(np.einsum("k,kvc->vc", own.levels, PATHS), RAYS)

    scan = scan_of(np.random.default_rng(0).normal(readings(true.numbers), 0.001))
    lower, upper = [-math.inf] * 7, [math.inf] * 2 + [most_bend] + [math.inf] * 4
    found = replace(Response((0.05, 0.08)), pivot=0.5)
    best = least_squares(
        lambda numbers: (readings(numbers) - scan.readings).ravel(),
        found.numbers,
        bounds=(lower, upper),
    )
    for _ in range(30):
        found = refitted(found, [scan], [PATHS], _core.Refitting(lower, upper, 1, 0))
    assert found.bend <= most_bend
    assert np.sum((readings(found.numbers) - scan.readings) ** 2) / 2 < 1.05 * best.cost


@pytest.mark.parametrize(
    ("old", "new"), [((7, 9), (16, 20)), ((30, 41), (9, 12)), ((5, 6, 7), (90, 80, 99))]
)
def test_regridding_interpolates(old, new):
    images = np.random.default_rng(0).dirichlet([1, 1, 1], old).T.astype(np.float32)[:2]
    images = images.transpose(0, *range(len(old), 0, -1))
    ratio = min((a - 1.5) / (b - 1) for a, b in zip(old, new, strict=True))
    how = new, [0.25] * len(old), ratio
    expected = np.array(
        [ndimage.map_coordinates(each, 0.25 + ratio * np.indices(new), order=1) for each in images]
    )
    np.testing.assert_allclose(_core.regridded(images, how, 3), expected, atol=1e-6)
    assert np.mean(_core.likeliest(images, how, 3) != likeliest(expected)) < 1e-5


def test_what_the_old_grid_does_not_cover_is_0():
    found = _core.regridded(np.ones((2, 2), np.float32), ((1, 8), [0, -1.25], 0.5), 1)
    assert found.tolist() == [[0, 0, 1, 1, 1, 1, 0, 0]]


@pytest.mark.parametrize(
    "beam",
    [
        dtomo.ParallelBeam((301, 233), [0, 40, 100]),
        dtomo.ConeBeam((37, 45, 43), [0, 40, 100], source_distance=200, detector_distance=0),
    ],
)
def test_the_grey_solvers_threads_leave_no_seam(beam):
    rays, found = scan_rays(beam), []
    sums = rays.forward(np.random.default_rng(0).random(rays.shape))
    for threads in 1, 4:
        variation = Variation(rays, threads, lambda: math.inf)
        variation.run(scan_of(sums, rays), sums, 0.01, 8)
        found.append(variation.image)
    np.testing.assert_array_equal(*found)
    assert np.std(rays.forward(found[0]) - sums) < 0.2 * sums.std()


def test_calls_side_by_side_keep_their_order():
    assert _core.side_by_side([lambda n=n: n for n in range(9)], 3, pytest.fail) == [*range(9)]


def test_an_error_in_one_call_stops_the_others():
    stop, stopped = threading.Event(), []
    calls = [lambda: stopped.append(stop.wait(30)), lambda: 1 / 0, pytest.fail]
    with pytest.raises(ZeroDivisionError):
        _core.side_by_side(calls, 2, stop.set)
    assert stopped == [True]
