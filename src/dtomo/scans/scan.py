"""A sinogram with a weight for every reading."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo.geometry.base import Geometry, rays_of
from dtomo.geometry.beam_rays import BeamRays
from dtomo.geometry.scan_rays import ScanRays, binned
from dtomo.projections import Projections, readings_of
from dtomo.scans.air import Air, find_air, no_air
from dtomo.scans.filters import Mask, Readings, bridged

_WHOLE = 0.95  # of the cells
_BEYOND, _DEEPEST_CUT = 0.93, 0.88  # of the likely radius; of a view's greatest reading
_FARTHEST_FIRST = 128  # views; the others come as they are, or it would take quadratic time


@dataclass(frozen=True, eq=False)
class Scan:
    """A reading of weight 0 is left out, and is NaN here, so that nothing can use it unnoticed."""

    rays: ScanRays
    readings: Readings
    weights: Readings  # from 0 to 1
    # If the object reaches past the detector: the radius beyond which little of it is seen.
    beyond: float = math.inf

    def __post_init__(self) -> None:
        vars(self)["readings"] = np.where(self.weights > 0, self.readings, np.nan)

    @cached_property
    def values(self) -> NDArray[np.float64]:
        """The readings that count."""
        return self.readings[self.weights > 0]

    @cached_property
    def filled(self) -> Readings:
        """With the gaps bridged, for what takes a view as a whole."""
        return bridged(self.readings)

    @cached_property
    def air(self) -> Air:
        """Of the views that are not blank."""
        lit = self.filled[self.weights.any(axis=1)]
        return find_air(lit) if self.rays.ordered else no_air(lit)

    @property
    def circular(self) -> BeamRays:
        """For what needs true angles, or a centre of rotation."""
        assert isinstance(self.rays, BeamRays)
        return self.rays

    @property
    def cut(self) -> bool:
        return self.beyond < math.inf

    @property
    def whole_views(self) -> Mask:
        """Those that see all of the object, but for short gaps."""
        return np.asarray(np.mean(self.weights > 0, axis=1) > _WHOLE + self.cut)

    def radius(self, quantile: float) -> float:
        """That of a disc which would be cut as deeply as this quantile of the views."""
        excess = self.air.excess(self.filled[self.weights.any(axis=1)])
        far = excess[:, self.rays.far_end]
        depth = np.quantile(far / np.maximum(excess.max(axis=1), 1e-300), quantile)
        return self.rays.reach / math.sqrt(1 - np.clip(depth, 0, _DEEPEST_CUT) ** 2)

    def mean(self, values: Readings) -> float:
        return float(np.nansum(self.weights * values) / self.weights.sum())

    def select(self, views: Sequence[int]) -> "Scan":
        own = (self.rays.by_view(each)[views, :] for each in (self.readings, self.weights))
        readings, weights = (each.reshape(-1, self.rays.cells) for each in own)
        return Scan(self.rays.select(views), readings, weights, self.beyond)

    def binned(self, rays: ScanRays, count: int) -> "Scan":
        """For coarser rays, each of whose cells is so many of these."""
        readings, weights = (
            binned(self.rays.by_view(each), count).reshape(rays.layout)
            for each in (self.filled, self.weights)
        )
        return Scan(rays, readings, weights, self.beyond * self.rays.pixel_size / rays.pixel_size)

    @cached_property
    def halved(self) -> "Scan":
        return self.binned(self.rays.halved, 1 + self.rays.ordered)

    @cached_property
    def lit(self) -> Mask:
        """The views that are not blank."""
        return np.asarray(self.rays.by_view(self.weights).any(axis=(1, 2)))

    def spread_views(self) -> list[int]:
        """An order in which each view lies far from those before it, with blank ones last."""
        turns = np.array(self.rays.angles) / 180
        gaps = np.full(len(turns), np.inf)
        order = [0]
        while len(order) < min(len(turns), _FARTHEST_FIRST):
            apart = (turns - turns[order[-1]]) % 1
            gaps = np.minimum(gaps, np.minimum(apart, 1 - apart))
            gaps[order[-1]] = -1
            order.append(int(gaps.argmax()))
        order += np.setdiff1d(np.arange(len(turns)), order).tolist()
        return sorted(order, key=lambda view: not self.lit[view])


def scan_of(rays: ScanRays, readings: Readings) -> Scan:
    """NaN is left out."""
    scan = Scan(rays, readings, 1.0 * ~np.isnan(readings))
    if not scan.values.size or not scan.air.cut.any():
        return scan
    return replace(scan, beyond=max(rays.reach, _BEYOND * scan.radius(0.5)))


def as_scan(data: Projections) -> Scan | None:
    """None for lattice sums."""
    rays = rays_of(data.geometry).scanned
    return None if rays is None else scan_of(rays, readings_of(data))


def stand_in(scan: Scan) -> Projections:
    """For a task whose scan is a part of a volume, and so has no geometry of its own."""
    data = object.__new__(Projections)
    vars(data).update(geometry=_Part(scan.rays), values=tuple(scan.rays.by_view(scan.readings)))
    return data


class _Part(Geometry):
    def __init__(self, rays: ScanRays) -> None:
        self.shape = rays.shape
        self._own = rays

    def forward(self, image: Any, /, *, threads: int | None = None) -> Any:
        return self._own.forward(image, threads)

    def back(self, values: Any, /, *, threads: int | None = None) -> Any:
        return self._own.back(values, threads)

    @property
    def _rays(self) -> ScanRays:
        return self._own
