"""The vectors of a scanner that turns: on a circle, a helix, or about an axis that is tipped."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dtomo.geometry.vectors import VectorBeam


@dataclass(frozen=True, kw_only=True)
class Orbit:
    """What is not described here is as in `ConeBeam`, and has been checked."""

    shape: tuple[int, ...]
    angles: tuple[float, ...]
    detector_count: int
    detector_rows: int
    source_distance: float  # infinite for parallel rays
    detector_distance: float
    detector_spacing: float
    pixel_size: float
    centre: float
    centre_row: float
    axis: tuple[float, ...]
    tilt: float = 0
    shifts: tuple[float, ...] | None = None
    lifts: tuple[float, ...] | None = None  # as the shifts, but in rows
    curved: bool = False
    laminography: float = 0  # degrees by which the beam points upwards
    helix: float = 0  # by which the scanner rises in a turn; at the middle angle it is level

    def beam(self) -> VectorBeam:
        detector = (self.detector_count, self.detector_rows)
        parallel = self.source_distance == math.inf
        options = {"parallel": parallel, "curved": self.curved}
        return VectorBeam(
            self.shape, self._vectors(), *detector, pixel_size=self.pixel_size, **options
        )

    def select(self, views: list[int]) -> "Orbit":
        angles = tuple(self.angles[view] for view in views)
        return replace(
            self, angles=angles, shifts=self.shifts and tuple(np.take(self.shifts, views))
        )

    def with_source_row(self, row: float) -> "Orbit":
        """The volume's shadow stays where it is."""
        zoom = 1 + self.detector_distance / self.source_distance
        rise = (row - self.centre_row) * self.detector_spacing / zoom / self.pixel_size
        return replace(self, centre_row=row, axis=(self.axis[0] + rise, *self.axis[1:]))

    def _vectors(self) -> NDArray[np.float64]:
        angles = np.array(self.angles)[:, None]
        turns = np.radians(angles)
        below = np.array([0, 0, 1.0])
        level = np.sin(turns) * [-1, 0, 0] + np.cos(turns) * [0, -1, 0]
        across = np.cos(turns) * [1, 0, 0] + np.sin(turns) * [0, -1, 0]
        along, down = _turned(level, below, self.laminography)
        rise = self.helix * (angles - (angles.min() + angles.max()) / 2) / 360
        origin = np.subtract(self.axis, np.subtract(self.shape, 1) / 2)[::-1] * self.pixel_size
        origin = origin - rise * below
        shifts = np.reshape(self.shifts or 0, (-1, 1)) * self.detector_spacing * across
        shifts = shifts + np.reshape(self.lifts or 0, (-1, 1)) * self.detector_spacing * down
        across, down = _turned(across, down, self.tilt)
        right = ((self.detector_count - 1) / 2 - self.centre) * self.detector_spacing
        lower = ((self.detector_rows - 1) / 2 - self.centre_row) * self.detector_spacing
        first = along if self.source_distance == math.inf else origin - self.source_distance * along
        middle = origin + self.detector_distance * along + right * across + lower * down - shifts
        if self.curved:  # its middle lies further along the arc
            radius = self.source_distance + self.detector_distance
            turn = np.degrees(np.sum((middle - first) * across, axis=1, keepdims=True) / radius)
            across, along = _turned(across, along, turn)
            middle = first + radius * along + lower * down
        steps = self.detector_spacing * np.hstack([across, down])
        return np.hstack([first, middle, steps])


def _turned(
    one: NDArray[np.float64], other: NDArray[np.float64], degrees: float | NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Within their plane, so that the `other` leans towards the `one`."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return cos * one - sin * other, sin * one + cos * other
