"""Where a place falls on the detector, in each view: the table that the native projectors take.

A row has three affine functions of the place's row, column and slice, and three numbers. On a flat
detector the place falls on the cell `centre + across / depth` and the row `centre_row + down /
depth`. The `bend` is 0 for that. For a detector that curves about the source, it is the angle from
one cell to the next.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo.geometry.scan_rays import ScanRays

Sights: TypeAlias = NDArray[np.float64]

ACROSS, DOWN, DEPTH = slice(0, 4), slice(4, 8), slice(8, 12)
CENTRE, CENTRE_ROW, BEND = 12, 13, 14


def functions_of(sights: Sights) -> NDArray[np.float64]:
    """Indexed by view, function and coefficient. It shares their memory."""
    return sights[:, : DEPTH.stop].reshape(-1, 3, 4)


def projector_for(rays: ScanRays, sights: Sights) -> Any:
    """The places of these `sights` are counted from the axis."""
    table = sights.copy()
    axis = np.zeros(3)
    axis[: len(rays.axis)] = rays.axis
    functions = functions_of(table)
    functions[..., 3] -= np.einsum("vfk,k->vf", functions[..., :3], axis)
    if len(rays.shape) == 2:
        return _core.Beam(rays.shape, table, rays.cells, rays.cell)
    if rays.upside_down:
        table[:, DOWN] *= -1
        table[:, CENTRE_ROW] = rays.rows - 1 - table[:, CENTRE_ROW]
    return _core.Cone(rays.shape, table, rays.cells, rays.rows, rays.cell)


def values_at(sights: Sights, places: NDArray[Any]) -> NDArray[np.float64]:
    """Indexed by function, view and place."""
    functions = functions_of(sights)
    rates, starts = functions[..., :3], functions[..., 3].T[..., None]
    return np.asarray(np.einsum("vfk,pk->fvp", rates, places) + starts)


def rows_at(sights: Sights, places: NDArray[Any]) -> NDArray[np.float64]:
    """On which they fall, indexed by view and place. Those behind a source fall far off."""
    across, down, depth = values_at(sights, places)
    distance = np.hypot(np.maximum(depth, 1e-9), sights[:, BEND, None] * across)
    return np.asarray(sights[:, CENTRE_ROW, None] + down / distance)


def corners_of(shape: tuple[int, ...], axis: tuple[float, ...]) -> NDArray[np.float64]:
    """From the axis, with a slice of 0 for an image."""
    corners = np.zeros((2 ** len(shape), 3))
    corners[:, : len(shape)] = np.array([*np.ndindex((2,) * len(shape))]) * shape - 0.5 - axis
    return corners
