"""A scan on a coarser grid, or on a part of its own; and images from one grid to another."""

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.checks import as_threads
from dtomo.geometry.scan_rays import ScanRays
from dtomo.scans.scan import Scan

_R = TypeVar("_R", bound=ScanRays)
_MOST_KEPT = 16  # grids for which a geometry keeps its rays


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

    def joined(self, other: "Grid") -> "Grid":
        """So large that it holds the other too."""
        rows, columns = (
            range(min(own.start, more.start), max(own.stop, more.stop))
            for own, more in zip(self[1:], other[1:], strict=True)
        )
        return Grid(self.scale, rows, columns)

    def enlarged(self, factor: float) -> "Grid":
        """The same part of an image that has so many times the pixels. It may pass the edge."""
        rows, columns = (
            range(math.floor(span.start * factor), math.ceil(span.stop * factor))
            for span in (self.rows, self.columns)
        )
        return Grid(self.scale, rows, columns)

    def within(self, shape: tuple[int, ...]) -> "Grid":
        rows, columns = (
            range(span.start, min(span.stop, side))
            for span, side in zip((self.rows, self.columns), shape, strict=False)
        )
        return Grid(self.scale, rows, columns)

    def with_side(self, pixels: float) -> "Grid":
        """With at most about so many along its longer side."""
        return self.scaled(self.side / pixels)


def binning(rays: ScanRays, grid: Grid) -> int:
    """So many cells are about as wide as a pixel."""
    return min(max(round(grid.scale / rays.cell), 1), rays.cells) if rays.ordered else 1


def rays_on(rays: _R, grid: Grid) -> _R:
    if (found := rays.derived.get(grid)) is None:
        found = _rescaled(rays, grid)
        if len(rays.derived) >= _MOST_KEPT:
            rays.derived.clear()
        if found is not rays:
            rays.derived[grid] = found
    return found


def _rescaled(rays: _R, grid: Grid) -> _R:
    spans = [grid.rows, grid.columns, *map(range, rays.shape[2:])]
    shape = tuple(math.ceil(round(len(span) / grid.scale, 6)) for span in spans)
    if shape == rays.shape and grid.scale == 1 == binning(rays, grid):
        return rays
    places = zip(rays.axis, spans, strict=True)
    axis = tuple((at + 0.5 - span.start) / grid.scale - 0.5 for at, span in places)
    return rays.rescaled(shape, axis, grid.scale, binning(rays, grid))


def on_grid(scan: Scan, grid: Grid) -> Scan:
    rays = scan.rays
    coarse = rays_on(scan.rays, grid)
    count = binning(scan.rays, grid)
    return scan if coarse is rays else scan.binned(coarse, count)


def regridded(
    image: NDArray[Any], source: ScanRays, target: ScanRays, threads: int | None = 1
) -> NDArray[np.float32]:
    """Interpolated along its last axes. What the source does not cover is 0."""
    image = np.asarray(image, np.float32)
    shape, firsts, ratio = regridding(source, target)
    if ratio == 1 and source.shape == shape and not any(firsts):
        return image
    return _core.regridded(image, (shape, firsts, ratio), as_threads(threads))


def regridding(source: ScanRays, target: ScanRays) -> tuple[tuple[int, ...], list[float], float]:
    """For native code: the target's shape, where its first pixel lies, and its pixels' width."""
    ratio = target.pixel_size / source.pixel_size
    firsts = [old - new * ratio for old, new in zip(source.axis, target.axis, strict=True)]
    return target.shape, firsts, ratio
