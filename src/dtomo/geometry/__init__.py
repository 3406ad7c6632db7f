"""Where the lines of each view run."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dtomo.errors import InputError
from dtomo.geometry.base import Geometry, arguments
from dtomo.geometry.beams import FanBeam, ParallelBeam, altered, as_angles
from dtomo.geometry.cones import ConeBeam, fan_of, with_fan
from dtomo.geometry.directions import normalised
from dtomo.geometry.lattice import Lattice
from dtomo.geometry.matrix import MatrixGeometry, blocks_of, digest_of
from dtomo.geometry.strips import Strips
from dtomo.geometry.vectors import VectorBeam

__all__ = [
    "ConeBeam",
    "FanBeam",
    "Geometry",
    "Lattice",
    "MatrixGeometry",
    "ParallelBeam",
    "Strips",
    "VectorBeam",
]

TYPES: dict[str, Any] = {
    "lattice": Lattice,
    "strips": Strips,
    "parallel": ParallelBeam,
    "fan": FanBeam,
    "cone": ConeBeam,
    "vectors": VectorBeam,
    "matrix": MatrixGeometry,
}


def description(geometry: Geometry) -> dict[str, Any]:
    """For a report or a file. A matrix is only named, by its digest."""
    [name] = (name for name, kind in TYPES.items() if isinstance(geometry, kind))
    digest = {"matrix": digest_of(geometry.matrix)} if isinstance(geometry, MatrixGeometry) else {}
    return {"type": name, **arguments(geometry), **digest}


def with_views(geometry: Any, views: Sequence[int]) -> Any:
    if isinstance(geometry, Lattice | Strips):
        return type(geometry)(geometry.shape, [geometry.directions[view] for view in views])
    if isinstance(geometry, VectorBeam):
        return replace(geometry, vectors=tuple(geometry.vectors[view] for view in views))
    if isinstance(geometry, MatrixGeometry):
        import scipy.sparse

        if not (blocks := blocks_of(geometry, views)):
            raise InputError("No view is chosen.")
        lengths = [each.shape[0] for each in blocks]
        return MatrixGeometry(geometry.shape, scipy.sparse.vstack(blocks), lengths)
    angles = as_angles([geometry.angles[view] for view in views])
    shifts = geometry.shifts and tuple(geometry.shifts[view] for view in views)
    if isinstance(geometry, ConeBeam):
        return with_fan(geometry, altered(fan_of(geometry), angles=angles, shifts=shifts))
    return altered(geometry, angles=angles, shifts=shifts)


def other_views(found: Any, given: Any) -> tuple[list[int], Any]:
    """The `given` views that a run lacked, and the geometry that it `found` with those views."""
    cells = [getattr(each, "detector_count", each.shape) for each in (found, given)]
    if type(found) is not type(given) or cells[0] != cells[1]:
        raise InputError(f"The result is of {found}, but the data of {given}.")
    if not hasattr(given, "angles"):
        had = set(_identities(found))
        views = [at for at, each in enumerate(_identities(given)) if each not in had]
        whole = given
    else:
        angles = np.array(given.angles)
        if not np.isin(found.angles, angles).all() and np.isin(found.angles, -angles).all():
            angles = -angles  # the scanner was found to turn the other way
        gaps = np.abs((angles[:, None] - found.angles + 180) % 360 - 180).min(axis=1)
        views = np.flatnonzero(gaps > 1e-6).tolist()
        whole = copy.copy(found)
        vars(whole).update(angles=tuple(angles.tolist()), shifts=given.shifts)
    if not views:
        raise InputError("The result had all of these views. Give it only some, with data.select.")
    return views, with_views(whole, views)


def _identities(geometry: Any) -> list[Any]:
    """What tells each view from the others."""
    if isinstance(geometry, MatrixGeometry):
        return [*map(digest_of, blocks_of(geometry, range(len(geometry.views))))]
    if isinstance(geometry, VectorBeam):
        return list(geometry.vectors)
    return [*map(normalised, geometry.directions)]
