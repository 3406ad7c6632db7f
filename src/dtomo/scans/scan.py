"""A sinogram with a weight for every reading."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo.calibration import Calibration, numbers, slopes
from dtomo.geometry.base import rays_of
from dtomo.geometry.beam_rays import BeamRays, pair_means
from dtomo.geometry.directions import normalised
from dtomo.geometry.lattice import LatticeRays
from dtomo.noise import Noise, deviations
from dtomo.projections import Projections

Readings: TypeAlias = NDArray[np.float64]  # a row for each view

_FARTHEST_FIRST = 128  # views; the others are spread in a way that is not quadratic


@dataclass(frozen=True, eq=False)
class Scan:
    """A reading of weight 0 is left out, and is NaN here, so that nothing can use it unnoticed."""

    rays: BeamRays
    readings: Readings
    weights: Readings  # from 0 to 1

    def __post_init__(self) -> None:
        vars(self)["readings"] = np.where(self.weights > 0, self.readings, np.nan)

    @cached_property
    def values(self) -> NDArray[np.float64]:
        """The readings that count."""
        return self.readings[self.weights > 0]

    def mean(self, values: Readings) -> float:
        return float(np.nansum(self.weights * values) / self.weights.sum())

    def select(self, views: Sequence[int]) -> "Scan":
        return Scan(self.rays.select(views), self.readings[views, :], self.weights[views, :])

    @cached_property
    def halved(self) -> "Scan":
        readings = pair_means(self.readings)
        return Scan(self.rays.halved, readings, pair_means(self.weights) * ~np.isnan(readings))

    def spread_views(self) -> list[int]:
        """An order in which each view lies far from those before it."""
        turns = np.array(self.rays.angles) / 180
        gaps, order = np.full(len(turns), np.inf), [0]
        while len(order) < min(len(turns), _FARTHEST_FIRST):
            apart = (turns - turns[order[-1]]) % 1
            gaps = np.minimum(gaps, np.minimum(apart, 1 - apart))
            gaps[order[-1]] = -1
            order.append(int(gaps.argmax()))
        rest, golden = np.setdiff1d(np.arange(len(turns)), order), (5**0.5 - 1) / 2
        return [*order, *rest[np.argsort(np.arange(len(rest)) * golden % 1)].tolist()]

    def pixel(self, calibration: Calibration) -> float:
        """What one pixel adds to a reading: the scale of all that is said about noise."""
        pixel = numbers(calibration)[0] * self.rays.pixel_size
        return float(min(pixel, np.ptp(self.values) or pixel, 2**30))

    def in_pixels(
        self, calibration: Calibration, noise: Noise
    ) -> tuple[Readings, Readings, Readings]:
        """The projector's sums that the readings stand for, their deviations, and the weights."""
        readings, length = np.nan_to_num(self.readings), self.rays.length
        errors = deviations(noise, readings) / (slopes(calibration, readings) * length)
        return calibration.paths(readings) / length, errors, self.weights


def as_scan(data: Projections) -> Scan | None:
    """None for lattice sums."""
    if not isinstance(rays := rays_of(data.geometry), BeamRays):
        return None
    readings = np.array(data.values, np.float64)
    return Scan(rays, readings, np.ones_like(readings))


def like_a_scan(rays: LatticeRays, sums: Sequence[NDArray[Any]]) -> Scan:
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
