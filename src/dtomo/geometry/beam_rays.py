"""The cells of a parallel or fan beam on a circular orbit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import Image
from dtomo.geometry.scan_rays import ScanRays
from dtomo.geometry.sights import BEND, CENTRE, CENTRE_ROW, Sights, functions_of, projector_for


@dataclass(frozen=True, kw_only=True)
class BeamRays(ScanRays):
    """Unlike other rays, these have true angles and a centre of rotation, which can be
    corrected."""

    centre: float
    source: float  # its distance from the axis
    shifts: tuple[float, ...] = ()  # none, or what each view adds to the centre
    centre_row: float = 0
    curved: bool = False

    @property
    def sights(self) -> Sights:
        turns = np.radians(np.fmod(self.angles, 360))
        sights = np.zeros((len(self.angles), 15))
        cos, sin = np.cos(turns), np.sin(turns)
        across, down, depth = functions_of(sights).transpose(1, 2, 0)
        across[:2] = -sin / self.cell, cos / self.cell
        down[2] = 1 / self.cell
        depth[:2] = -cos / self.source, -sin / self.source
        depth[3] = 1
        sights[:, CENTRE] = self.centres
        sights[:, CENTRE_ROW] = self.centre_row
        sights[:, BEND] = self.curved * self.cell / self.source
        return sights

    @cached_property
    def projector(self) -> Any:
        return projector_for(self, self.sights)

    def select(self, views: Sequence[int]) -> Self:
        shifts = tuple(self.shifts[view] for view in views) if self.shifts else ()
        return replace(self, angles=tuple(self.angles[view] for view in views), shifts=shifts)

    def rescaled(self, shape: Any, axis: tuple[float, ...], scale: float, count: int) -> Self:
        return replace(
            self,
            **self._rescaling(shape, axis, scale, count),
            source=self.source / scale,
            centre=(self.centre + 0.5) / count - 0.5,
            centre_row=(self.centre_row + 0.5) / count - 0.5,
            shifts=tuple(shift / count for shift in self.shifts),
        )

    @property
    def centres(self) -> NDArray[np.float64]:
        """The cell on which the axis falls, in each view."""
        return np.add(self.centre, self.shifts or np.zeros(len(self.angles)), dtype=np.float64)

    def fan_angles(self, offsets: Any) -> Any:
        """From the central ray to those that lie so many cells from the centre, in radians."""
        angles = np.multiply(offsets, self.cell / self.source)
        return angles if self.curved else np.arctan(angles)

    def distances(self, offsets: Any) -> Any:
        """From the axis to those rays."""
        if self.source == math.inf:
            return np.multiply(offsets, self.cell)
        return self.source * np.sin(np.clip(self.fan_angles(offsets), -math.pi / 2, math.pi / 2))

    @cached_property
    def reach(self) -> float:
        """The radius that the detector's longer side covers."""
        off_middle = abs(self.centres.mean() - (self.cells - 1) / 2)
        return float(self.distances(self.cells / 2 + off_middle))

    @property
    def far_end(self) -> int:
        return 0 if self.centre > self.cells / 2 else -1

    @cached_property
    def outside(self) -> Image:
        return _beyond(self.shape, self.axis, self.reach + 1)

    def partly_seen(self) -> Image:
        return _beyond(self.shape, self.axis, self.reach)

    def describe(self, view: int) -> str:
        return f"cells at {self.angles[view]:g}°"


@lru_cache(8)
def _beyond(shape: tuple[int, ...], axis: tuple[float, ...], radius: float) -> Image:
    rows, columns, *_ = np.indices(shape, np.float32, sparse=True)
    return np.asarray((rows - axis[0]) ** 2 + (columns - axis[1]) ** 2 > radius**2)
