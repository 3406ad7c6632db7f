"""A cone beam on a circular orbit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.checks import finite, whole
from dtomo.errors import InputError
from dtomo.geometry.base import arguments, rays_of, scan_rays
from dtomo.geometry.beams import Beam, FanBeam, Scanner, unknowns_of
from dtomo.geometry.cone_rays import ConeRays
from dtomo.geometry.orbits import Orbit
from dtomo.geometry.tilts import as_tilt
from dtomo.geometry.volume_views import VolumeViews, as_shaped

_MOST_RATIO = 24  # between a voxel's shadow and a cell, either way: see cone/kernels.h


@dataclass(frozen=True, init=False, repr=False, eq=False)
class ConeBeam(Scanner):
    """Rays from a point on a circle to a detector of square cells.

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
    curved: bool = False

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
        curved: bool = False,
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
            curved=curved,
        )
        depth = whole(shape[0], "The depth", 1)
        rays = rays_of(fan)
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
        own = {"detector_rows": rows, "centre_row": level, "tilt": as_tilt(tilt)}
        vars(self).update(own, **_of_fan(fan, depth, orbit))

    def forward(self, volume: ArrayLike, *, threads: int | None = None) -> NDArray[np.float32]:
        """The line integrals of any real volume, indexed ``[angle, row, cell]``."""
        return self._rays.forward(as_shaped(volume, "The volume", self.shape), threads)

    def back(self, readings: ArrayLike, *, threads: int | None = None) -> NDArray[np.float32]:
        """The adjoint of `forward`."""
        return self._rays.back(as_shaped(readings, "The readings", self._rays.layout), threads)

    def __getstate__(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if name != "_rays"}

    @cached_property
    def _rays(self) -> VolumeViews:
        level = level_rays(self)
        tilted = scan_rays(Orbit(**arguments(self)).beam()) if self.tilt else level
        return VolumeViews(tilted, level)


def fan_of(cone: ConeBeam) -> Beam:
    """Its section in the orbit's plane. It knows what is unknown."""
    fan = object.__new__(FanBeam)
    vars(fan).update({each.name: getattr(cone, each.name) for each in fields(FanBeam)})
    vars(fan).update(shape=cone.shape[1:], axis=cone.axis[1:], _unknowns=cone._unknowns)
    return fan


def with_fan(cone: ConeBeam, fan: Beam, slices: range | None = None) -> ConeBeam:
    """With that section, and perhaps only some of its slices."""
    other = object.__new__(ConeBeam)
    slices = slices or range(cone.shape[0])
    vars(other).update(arguments(cone), **_of_fan(fan, len(slices), cone.axis[0] - slices.start))
    return other


def reposed(cone: ConeBeam, tilt: float, centre_row: float) -> ConeBeam:
    """The volume's shadow stays where it is, and so does what is unknown."""
    other = with_fan(cone, fan_of(cone))
    axis = Orbit(**arguments(cone)).with_source_row(centre_row).axis
    vars(other).update(tilt=as_tilt(tilt), centre_row=centre_row, axis=axis)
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
