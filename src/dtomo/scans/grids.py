"""A scan on a coarser grid, or on a part of its own; and images from one grid to another."""

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from dtomo.geometry.scan_rays import ScanRays
from dtomo.scans.scan import Scan

_R = TypeVar("_R", bound=ScanRays)


class Grid(NamedTuple):
    """In the scan's own pixels. A volume's grid has all of its slices."""

    scale: float  # the width of one of its pixels
    rows: range
    columns: range

    @staticmethod
    def of(rays: ScanRays) -> "Grid":
        return Grid(1, range(rays.shape[0]), range(rays.shape[1]))

    @property
    def side(self) -> int:
        return max(len(self.rows), len(self.columns))

    def scaled(self, scale: float) -> "Grid":
        return self._replace(scale=max(scale, 1))

    def with_side(self, pixels: float) -> "Grid":
        """With at most about so many along its longer side."""
        return self.scaled(self.side / pixels)


def binning(rays: ScanRays, grid: Grid) -> int:
    """So many cells are about as wide as a pixel."""
    return min(max(round(grid.scale / rays.cell), 1), rays.cells) if rays.ordered else 1


def rays_on(rays: _R, grid: Grid) -> _R:
    spans = [grid.rows, grid.columns, *map(range, rays.shape[2:])]
    shape = tuple(math.ceil(round(len(span) / grid.scale, 6)) for span in spans)
    if shape == rays.shape and grid.scale == 1 == binning(rays, grid):
        return rays
    places = zip(rays.axis, spans, strict=True)
    axis = tuple((at + 0.5 - span.start) / grid.scale - 0.5 for at, span in places)
    return rays.rescaled(shape, axis, grid.scale, binning(rays, grid))


def on_grid(scan: Scan, grid: Grid) -> Scan:
    rays, coarse, count = scan.rays, rays_on(scan.rays, grid), binning(scan.rays, grid)
    return scan if coarse is rays else scan.binned(coarse, count)


def regridded(image: NDArray[Any], source: ScanRays, target: ScanRays) -> NDArray[np.float32]:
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
