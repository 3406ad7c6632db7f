"""A start for several materials on a lattice: the grey image of a beam along its directions."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.clock import Clock
from dtomo._support.materials import Labels, Levels
from dtomo.geometry.beam_rays import BeamRays
from dtomo.geometry.directions import normalised
from dtomo.geometry.lattice import LatticeRays
from dtomo.grey.levels import segmented
from dtomo.grey.resizing import LEAST_PIXELS
from dtomo.grey.variation import Variation
from dtomo.noise import Noise, deviations
from dtomo.scans.scan import Scan

_FIRST_STEPS, _STEPS = 80, (14, 28, 50)  # on the coarsest level, and on those from full size up
_MANY_VIEWS = 40  # from which the sums leave little to find, and half the steps will do
# The weight is the product of these powers of the noise in pixels and of the views. The beam is
# not quite the lattice: that errs by this share of the greatest sum.
_NOISE_POWER, _VIEW_POWER, _LEAST_ERROR = 1.3, 0.75, 0.004


def first_labels(
    rays: LatticeRays,
    sums: Sequence[NDArray[Any]],
    levels: Levels,
    noise: Noise,
    threads: int | None,
    clock: Clock,
) -> Labels:
    scans = [_like_a_scan(rays, sums)]
    while math.prod(scans[-1].rays.shape) >= 4 * LEAST_PIXELS:
        scans.append(scans[-1].halved)
    readings = scans[0].readings
    error = (
        math.hypot(deviations(noise, readings).mean(), _LEAST_ERROR * readings.max()) / levels[-1]
    )
    weight = error**_NOISE_POWER * len(sums) ** _VIEW_POWER
    variation = Variation(scans[-1].rays, threads, clock)
    for level, scan in reversed(list(enumerate(scans))):
        count = _FIRST_STEPS if scan is scans[-1] else _STEPS[min(level, len(_STEPS) - 1)]
        own = scan.filled / levels[-1] / scan.rays.length
        variation.run(
            scan, own, weight / 4**level, count // (1 + (len(sums) >= _MANY_VIEWS)), upper=1
        )
    return segmented(variation.image, np.divide(levels, levels[-1]))


def _like_a_scan(rays: LatticeRays, sums: Sequence[NDArray[Any]]) -> Scan:
    """About what a parallel beam along the same directions would read."""
    cells, readings, angles = math.ceil(math.hypot(*rays.shape)), [], []
    for view, (dx, dy) in enumerate(map(normalised, rays.directions)):
        totals = np.append(0, np.cumsum(rays.to_bins(view, sums[view])))
        edges = (np.arange(len(totals)) - (len(totals) - 1) / 2) / math.hypot(dx, dy)
        readings.append(np.diff(np.interp(np.arange(cells + 1) - cells / 2, edges, totals)))
        angles.append(math.degrees(math.atan2(dx, dy)) if dy else -90)
    axis = tuple((side - 1) / 2 for side in rays.shape)
    beam = BeamRays(rays.shape, tuple(angles), cells, 1, (cells - 1) / 2, axis, math.inf, 1)
    return Scan(beam, np.array(readings), np.ones((len(angles), cells)))
