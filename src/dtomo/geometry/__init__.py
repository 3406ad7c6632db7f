"""Where the lines of each view run."""

from collections.abc import Sequence
from typing import Any

from dtomo.geometry.base import Geometry, arguments
from dtomo.geometry.beams import FanBeam, ParallelBeam, altered, as_angles
from dtomo.geometry.cones import ConeBeam, fan_of, with_fan
from dtomo.geometry.lattice import Lattice
from dtomo.geometry.strips import Strips

__all__ = ["ConeBeam", "FanBeam", "Geometry", "Lattice", "ParallelBeam", "Strips"]

TYPES: dict[str, Any] = dict(lattice=Lattice, strips=Strips, parallel=ParallelBeam, fan=FanBeam)  # noqa: C408
TYPES["cone"] = ConeBeam


def description(geometry: Geometry) -> dict[str, Any]:
    """What a file says of it."""
    [name] = (name for name, kind in TYPES.items() if isinstance(geometry, kind))
    return {"type": name, **arguments(geometry)}


def with_views(geometry: Any, views: Sequence[int]) -> Any:
    if isinstance(geometry, Lattice | Strips):
        return type(geometry)(geometry.shape, [geometry.directions[view] for view in views])
    angles = as_angles([geometry.angles[view] for view in views])
    shifts = geometry.shifts and tuple(geometry.shifts[view] for view in views)
    if isinstance(geometry, ConeBeam):
        return with_fan(geometry, altered(fan_of(geometry), angles=angles, shifts=shifts))
    return altered(geometry, angles=angles, shifts=shifts)
