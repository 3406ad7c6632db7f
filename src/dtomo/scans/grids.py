"""A scan on a coarser grid, or on a part of its own; and images from one grid to another."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtomo.geometry.beam_rays import BeamRays
from dtomo.scans.scan import Scan


class Grid(NamedTuple):
    """In the scan's own pixels. A volume's grid has all of its slices."""

    scale: float  # the width of one of its pixels
    rows: range
    columns: range

    @staticmethod
    def of(rays: BeamRays) -> "Grid":
        return Grid(1, range(rays.shape[0]), range(rays.shape[1]))

    @property
    def side(self) -> int:
        return max(len(self.rows), len(self.columns))

    def scaled(self, scale: float) -> "Grid":
        return self._replace(scale=max(scale, 1))

    def with_side(self, pixels: float) -> "Grid":
        """With at most about so many along its longer side."""
        return self.scaled(self.side / pixels)


def binning(rays: BeamRays, grid: Grid) -> int:
    """So many cells are about as wide as a pixel."""
    return min(max(round(grid.scale / rays.cell), 1), rays.cells)


def rays_on(rays: BeamRays, grid: Grid) -> BeamRays:
    scale, count = grid.scale, binning(rays, grid)
    spans = [grid.rows, grid.columns, *map(range, rays.shape[2:])]
    shape: Any = tuple(math.ceil(round(len(span) / scale, 6)) for span in spans)
    return replace(
        rays,
        shape=shape,
        axis=tuple(
            (at + 0.5 - span.start) / scale - 0.5 for at, span in zip(rays.axis, spans, strict=True)
        ),
        source=rays.source / scale,
        pixel_size=rays.pixel_size * scale,
        cell=rays.cell * count / scale,
        cells=math.ceil(rays.cells / count),
        rows=math.ceil(rays.rows / count),
        centre=(rays.centre + 0.5) / count - 0.5,
        centre_row=(rays.centre_row + 0.5) / count - 0.5,
        shifts=tuple(shift / count for shift in rays.shifts),
    )


def on_grid(scan: Scan, grid: Grid) -> Scan:
    rays, coarse, count = scan.rays, rays_on(scan.rays, grid), binning(scan.rays, grid)
    if coarse == rays:
        return scan
    readings, weights = (_binned(rays.by_view(each), count) for each in (scan.filled, scan.weights))
    return Scan(coarse, readings, weights, scan.beyond / grid.scale)


def _binned(views: NDArray[Any], count: int) -> NDArray[np.float64]:
    for axis in 1, 2:
        starts = np.arange(0, views.shape[axis], count)
        sizes = np.diff(starts, append=views.shape[axis])
        views = np.add.reduceat(views, starts, axis) / (sizes[:, None] if axis == 1 else sizes)
    return views.reshape(-1, views.shape[2])


def regridded(image: NDArray[Any], source: BeamRays, target: BeamRays) -> NDArray[np.float32]:
    """Interpolated along its last axes. What the source does not cover is 0."""
    ratio, image = target.pixel_size / source.pixel_size, np.asarray(image, np.float32)
    for axis in range(-1, -len(source.shape) - 1, -1):
        count, spread = source.shape[axis], (-1, *[1] * (-axis - 1))
        places = (np.arange(target.shape[axis]) - target.axis[axis]) * ratio + source.axis[axis]
        if np.array_equal(places, range(count)):
            continue
        nearest = np.clip(places, 0, count - 1)
        covered, before = np.abs(places - nearest) <= max(ratio, 1) / 2, nearest.astype(int)
        shares = covered * np.array([1 - nearest + before, nearest - before], np.float32)
        after = image.take(before + 1, axis, mode="clip") * shares[1].reshape(spread)
        image = image.take(before, axis)
        image *= shares[0].reshape(spread)
        image += after
    return image
