"""A cone beam on a circular orbit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.checks import as_numbers, finite, whole
from dtomo.errors import InputError
from dtomo.geometry.base import Rays, arguments, rays_of
from dtomo.geometry.beams import Beam, FanBeam, Scanner, unknowns_of
from dtomo.geometry.cone_rays import ConeRays
from dtomo.geometry.tilts import Resampling, turned

_MOST_RATIO = 24  # between a voxel's shadow and a cell, either way: see cone/kernels.h
_MOST_TILT = 45  # degrees
_MOST_VOXELS = 2**30  # that are projected at once


@dataclass(frozen=True, init=False, repr=False, eq=False)
class ConeBeam(Scanner):
    """Rays from a point on a circle to a flat detector of square cells.

    Seen from above it is a `FanBeam`, whose parameters it shares. Volumes are indexed
    ``[slice, row, column]`` and readings ``[angle, row, cell]``, with slices and the detector's
    rows from the top. It is for `reconstruct_volume`.

    Parameters
    ----------
    shape : (int, int, int)
        The depth, height and width of the volume, whose voxels are cubes of the `pixel_size`.
    detector_rows : int, optional
        By default enough to see the whole volume.
    centre_row : float, optional
        The row, counted from 0, that is level with the source. By default the middle.
    tilt : float
        In degrees: how far the axis leans clockwise in a view, about `centre_row` and `centre`.
    axis : (float, float, float), optional
        The ``(slice, row, column)`` of the orbit's centre. By default the volume's middle is on
        the axis, and its shadow on the detector's middle row.

    Examples
    --------
    >>> beam = dtomo.ConeBeam((8, 16, 16), [0, 90], source_distance=80, detector_distance=20)
    >>> beam.forward(np.ones(beam.shape)).shape
    (2, 10, 24)
    """

    shape: tuple[int, int, int]  # type: ignore[assignment]
    angles: tuple[float, ...]
    detector_count: int
    detector_rows: int
    source_distance: float
    detector_distance: float
    detector_spacing: float
    pixel_size: float
    centre: float
    centre_row: float
    tilt: float
    axis: tuple[float, float, float]
    shifts: tuple[float, ...] | None

    def __init__(
        self,
        shape: Sequence[int],
        angles: ArrayLike,
        detector_count: int | None = None,
        detector_rows: int | None = None,
        *,
        source_distance: float,
        detector_distance: float,
        detector_spacing: float | None = None,
        pixel_size: float = 1.0,
        centre: float | None = None,
        centre_row: float | None = None,
        tilt: float = 0,
        axis: Sequence[float] | None = None,
        shifts: ArrayLike | None = None,
    ) -> None:
        for name, given in [("shape", shape), ("axis", (0, 0, 0) if axis is None else axis)]:
            if np.shape(np.array(given, object)) != (3,):
                raise InputError(f"A cone's {name} is for (slice, row, column), not {given!r}.")
        fan = FanBeam(
            shape[1:],
            angles,
            detector_count,
            source_distance=source_distance,
            detector_distance=detector_distance,
            detector_spacing=detector_spacing,
            pixel_size=pixel_size,
            centre=centre,
            axis=None if axis is None else axis[1:],
            shifts=shifts,
        )
        depth, rays = whole(shape[0], "The depth", 1), rays_of(fan)
        corner = math.hypot(
            *(max(a + 0.5, n - 0.5 - a) for n, a in zip(fan.shape, fan.axis, strict=True))
        )
        least, most = (rays.source / (rays.source + way) / rays.cell for way in (corner, -corner))
        if most > _MOST_RATIO or least < 1 / _MOST_RATIO:
            raise InputError(
                f"A voxel's shadow is {least:.3g} to {most:.3g} cells wide, and must be within a "
                f"factor of {_MOST_RATIO} of one. Give another pixel_size."
            )
        rows = 2 * math.ceil(most * depth / 2) if detector_rows is None else detector_rows
        rows = whole(rows, "detector_rows", 1)
        self._check_size(rows * sum(fan.line_counts))
        level = (rows - 1) / 2 if centre_row is None else finite(centre_row, "centre_row")
        middle = (depth - 1) / 2 + (level - (rows - 1) / 2) * rays.cell
        orbit = middle if axis is None else finite(axis[0], "The orbit's slice")
        if max(abs(level - rows / 2) * rays.cell, abs(orbit - depth / 2)) > rays.source:
            raise InputError(
                "The detector and the volume must lie within 45° of the orbit's plane."
            )
        if abs(tilt := finite(tilt, "The tilt")) > _MOST_TILT:
            raise InputError(f"The tilt is {tilt:g}°, and must be within ±{_MOST_TILT}°.")
        own = {"detector_rows": rows, "centre_row": level, "tilt": tilt}
        vars(self).update(own, **_of_fan(fan, depth, orbit))

    def forward(self, volume: ArrayLike, *, threads: int | None = None) -> NDArray[np.float32]:
        """The line integrals of any real volume, indexed ``[angle, row, cell]``."""
        return self._rays.forward(_checked(volume, "The volume", self.shape), threads)

    def back(self, readings: ArrayLike, *, threads: int | None = None) -> NDArray[np.float32]:
        """The adjoint of `forward`."""
        return self._rays.back(_checked(readings, "The readings", self._rays.layout), threads)

    def __getstate__(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if name != "_rays"}

    @cached_property
    def _rays(self) -> "Detector":
        return Detector(self)


class Detector(Rays):
    """A cone as users see it: with its tilt, and with the slices first."""

    has_gaps, view_dimensions = True, 2

    def __init__(self, cone: ConeBeam) -> None:
        self._cone, self._view = cone, (cone.detector_rows, cone.detector_count)
        self.counts = (math.prod(self._view),) * len(cone.angles)
        # A level detector that covers the tilted one.
        level, self._pivot = level_rays(cone), (cone.centre_row, cone.centre)
        reach = max(self._view) + max(map(abs, self._pivot))
        self._pad = pad = math.ceil(2 * abs(math.sin(math.radians(cone.tilt))) * reach)
        level = replace(level, cells=level.cells + 2 * pad, centre=level.centre + pad)
        self._level = level.part(range(cone.shape[0]), range(-pad, level.rows + pad))

    @property
    def layout(self) -> tuple[int, ...]:
        return len(self.counts), *self._view

    def forward(self, volume: NDArray[Any], threads: int | None = 1) -> NDArray[np.float32]:
        sums = sum(
            rays.forward(np.moveaxis(volume[at], 0, 2), threads) for at, rays in self._parts()
        )
        views = np.asarray(sums, np.float32).reshape(-1, self._level.rows, self._level.cells)
        return self._tilted.sample(views) if self._pad else views

    def back(self, readings: NDArray[Any], threads: int | None = 1) -> NDArray[np.float32]:
        views = self._tilted.spread(readings) if self._pad else readings
        volume = np.empty(self._cone.shape, np.float32)
        for at, rays in self._parts():
            volume[at] = np.moveaxis(rays.back(views, threads), 2, 0)
        return volume

    def project(self, image: NDArray[Any]) -> list[NDArray[Any]]:
        return list(self.forward(image, None))

    def describe(self, view: int) -> str:
        return f"cells at {self._cone.angles[view]:g}°"

    def accept(self, view: int, values: NDArray[Any]) -> NDArray[Any]:
        if values.shape != self._view:
            raise InputError(
                f"View {view} has the shape {values.shape}, but the detector {self._view}. "
                "A cone's readings are indexed [angle, row, cell]."
            )
        return values

    def _parts(self) -> list[tuple[slice, ConeRays]]:
        depth, height, width = self._cone.shape
        step, rows = max(_MOST_VOXELS // (height * width) - 16, 1), range(self._level.rows)
        parts = [slice(first, first + step) for first in range(0, depth, step)]
        return [(at, self._level.part(range(depth)[at], rows)) for at in parts]

    @cached_property
    def _tilted(self) -> Resampling:
        places = turned(range(self._view[0]), self._view[1], self._pivot, -self._cone.tilt)
        return Resampling(places + self._pad, (self._level.rows, self._level.cells))


def fan_of(cone: ConeBeam) -> Beam:
    """Its section in the orbit's plane. It knows what is unknown."""
    fan = object.__new__(FanBeam)
    vars(fan).update({each.name: getattr(cone, each.name) for each in fields(FanBeam)})
    vars(fan).update(shape=cone.shape[1:], axis=cone.axis[1:], _unknowns=cone._unknowns)
    return fan


def with_fan(cone: ConeBeam, fan: Beam, slices: range | None = None) -> ConeBeam:
    """With that section, and perhaps only some of its slices."""
    other, slices = object.__new__(ConeBeam), slices or range(cone.shape[0])
    vars(other).update(arguments(cone), **_of_fan(fan, len(slices), cone.axis[0] - slices.start))
    return other


def level_rays(cone: ConeBeam) -> ConeRays:
    """As if it had no tilt."""
    flat = rays_of(fan_of(cone))
    shared = {each.name: getattr(flat, each.name) for each in fields(flat)}
    shared |= {"shape": (*flat.shape, cone.shape[0]), "axis": (*flat.axis, cone.axis[0])}
    shared |= {"rows": cone.detector_rows, "centre_row": cone.centre_row}
    return ConeRays(**shared)


def _of_fan(fan: Beam, depth: int, orbit: float) -> dict[str, Any]:
    shared = {each.name: getattr(fan, each.name) for each in fields(fan)}
    own = {"shape": (depth, *fan.shape), "axis": (orbit, *fan.axis), "_unknowns": unknowns_of(fan)}
    return shared | own


def _checked(values: ArrayLike, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
    if (array := as_numbers(values, name, 3)).shape != shape:
        raise InputError(f"{name} must have the shape {shape}, not {array.shape}.")
    return array
