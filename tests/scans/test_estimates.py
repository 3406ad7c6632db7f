"""What is estimated of the instrument, by itself."""

from dataclasses import astuple

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import dtomo
from dtomo import _core
from dtomo.methods.anneal.pyramid import Targets
from dtomo.methods.anneal.schedules import Stage
from dtomo.scans.deviation import noise_of
from dtomo.scans.response import Response, refitted
from dtomo.scans.scan import Scan, as_scan
from tests.support.scans import FAN, PLATE, TRUE, measured


def spoilt(junk):
    """With a dead cell, a lost view and some hot readings, all of weight 0."""
    scan = as_scan(measured(PLATE))
    weights = np.random.default_rng(0).random(scan.readings.shape) > 0.01
    weights[:, 99] = weights[3] = False
    return Scan(scan.rays, np.where(weights, scan.readings, junk), weights * 1.0)


def test_estimates_leave_out_what_has_no_weight():
    scan = spoilt(1e6)
    assert noise_of(scan) == pytest.approx(0.008, rel=0.2)
    found, free = Response((0.05,)), _core.Refitting([-np.inf] * 6, [np.inf] * 6, 1, 0)
    for _ in range(20):
        found = refitted(found, [scan], [FAN.forward(PLATE)[None]], free)
    assert astuple(found.calibration) == pytest.approx(astuple(TRUE), rel=0.03)


def test_the_search_leaves_it_out_too():
    """A scan bridges its gaps, so the junk goes straight into what the relaxation aims at."""
    scan = spoilt(0)
    sums, weights = TRUE.paths(scan.filled) / scan.rays.length, scan.weights

    def found(junk, own_weights):
        targets = Targets.of(np.where(weights > 0, sums, junk), 0 * sums + 0.6, own_weights)
        relaxation = _core.Relaxation(scan.rays.projector, _core.Team(1), *targets)
        relaxation.assign(np.float32(gaussian_filter(PLATE * 1.0, 2)))
        stage = Stage(30, blur=(1.6, 1.0), momentum=0.7, pace=0.7, ridge=2)
        _core.run_stage([relaxation], [0], stage, (1, 1, 1), lambda: np.inf, None)
        return relaxation.rounded()

    np.testing.assert_array_equal(found(0, weights), found(150, weights))
    assert dtomo.metrics.matthews(found(150, weights), PLATE) > 0.98
    assert dtomo.metrics.matthews(found(150, np.ones_like(weights)), PLATE) < 0.9


def test_an_object_that_only_touches_the_ends_is_not_cut():
    radii = np.hypot(*np.indices((128, 128)) - 63.5)
    image = (radii < 64) & ~dtomo.phantoms.ellipses(radii.shape, 30, 4, 12, rng=0)
    cuts = [
        as_scan(dtomo.project(image, dtomo.ParallelBeam(image.shape, range(0, 180, 15), cells))).cut
        for cells in (128, 116)
    ]
    assert cuts == [False, True]
