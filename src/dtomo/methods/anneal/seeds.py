"""A start for several materials on a lattice: its image of least total variation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.clock import Clock
from dtomo._support.materials import Labels, Levels
from dtomo.geometry.base import Views
from dtomo.geometry.lattice import LatticeRays
from dtomo.grey.levels import segmented
from dtomo.grey.resizing import LEAST_PIXELS, enlarged
from dtomo.grey.variation import smooth_lattice
from dtomo.noise import Noise, deviations

_FIRST_STEPS, _STEPS = 80, (14, 28, 50)  # on the coarsest level, and on those from full size up
_MANY_VIEWS = 40  # from which the sums leave little to find, and half the steps will do
# The weight is the product of these powers of the noise in pixels and of the views. Even exact
# sums count as erring by this share of the greatest, for a coarse level's are only estimates.
_NOISE_POWER, _VIEW_POWER, _LEAST_ERROR = 1.3, 0.75, 0.004


def first_labels(
    rays: LatticeRays,
    sums: Sequence[NDArray[Any]],
    levels: Levels,
    noise: Noise,
    threads: int | None,
    clock: Clock,
) -> Labels:
    grids: list[tuple[LatticeRays, Views]] = [
        (rays, [np.asarray(view / levels[-1], np.float32) for view in sums])
    ]
    while math.prod(grids[-1][0].shape) >= 4 * LEAST_PIXELS:
        grids.append((grids[-1][0].halved, grids[-1][0].halve(grids[-1][1])))
    values = np.concatenate(sums)
    error = math.hypot(deviations(noise, values).mean(), _LEAST_ERROR * values.max()) / levels[-1]
    weight = error**_NOISE_POWER * len(sums) ** _VIEW_POWER
    image = np.zeros(grids[-1][0].shape, np.float32)
    for level, (own, views) in reversed(list(enumerate(grids))):
        count = _FIRST_STEPS if level == len(grids) - 1 else _STEPS[min(level, len(_STEPS) - 1)]
        if len(sums) >= _MANY_VIEWS:
            count //= 2
        image = enlarged(image, own.shape)
        smooth_lattice(own, image, np.concatenate(views), weight / 4**level, count, threads, clock)
    return segmented(image, np.divide(levels, levels[-1]))
