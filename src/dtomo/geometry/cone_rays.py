"""The cells of a cone beam whose rows are level, with all lengths in voxels."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo.geometry.beam_rays import BeamRays, pair_means


class ConeRays(BeamRays):
    """Its volumes are indexed [row, column, slice], and so is the `axis`, whose last number is the
    place of the orbit. Its sinograms have a line for each row of each view."""

    @property
    def length(self) -> float:
        return self.pixel_size / self.cell**2

    @cached_property
    def projector(self) -> Any:
        detector = self.cells, self.rows, self.cell, self.centre_row
        return _core.Cone(self.shape, self.angles, self.centres, *detector, self.axis, self.source)

    def to_lines(self, sinogram: NDArray[Any], fill: float = 0) -> NDArray[np.float32]:
        views, margin = len(self.angles), self.projector.margin
        lines = np.full((views, self.cells, self.rows + 2 * margin), fill, np.float32)
        lines[..., margin:-margin] = np.reshape(sinogram, (views, self.rows, -1)).swapaxes(1, 2)
        return lines.reshape(views, -1)

    def from_lines(self, lines: NDArray[Any]) -> NDArray[Any]:
        margin = self.projector.margin
        inner = lines.reshape(len(self.angles), self.cells, -1)[..., margin:-margin]
        return inner.swapaxes(1, 2).reshape(-1, self.cells)

    def binned(self, sinogram: NDArray[Any]) -> NDArray[Any]:
        by_view = pair_means(sinogram).reshape(len(self.angles), self.rows, -1)
        return pair_means(by_view).reshape(-1, by_view.shape[2])

    def rows_that_see(self, slices: range) -> range:
        """Within the circle that the image's width spans, or that the detector does."""
        heights = np.outer(
            np.subtract([slices.start, slices.stop], 0.5) - self.axis[2], self._zooms
        )
        first, last = self.centre_row + 0.5 + np.array([heights.min(), heights.max()]) / self.cell
        return range(*np.clip([math.floor(first), math.ceil(last)], 0, self.rows).tolist())

    def slices_seen_by(self, rows: range) -> range:
        """They may lie beyond the volume's ends."""
        edges = (np.subtract([rows.start, rows.stop], 0.5) - self.centre_row) * self.cell
        heights = self.axis[2] + 0.5 + np.outer(edges, 1 / self._zooms)
        return range(math.floor(heights.min()), math.ceil(heights.max()))

    def well_seen(self) -> slice:
        """The slices that every view sees whole."""
        edges = (np.array([0, self.rows]) - 0.5 - self.centre_row) * self.cell
        heights = self.axis[2] + 0.5 + np.outer(edges, 1 / self._zooms)
        first, last = math.ceil(max(heights[0].max(), 0)), math.floor(heights[1].min())
        return slice(first, last) if first < min(last, self.shape[-1]) else slice(None)

    def part(self, slices: range, rows: range) -> Self:
        shape: Any = *self.shape[:2], len(slices)
        axis, centre_row = (
            (*self.axis[:2], self.axis[2] - slices.start),
            self.centre_row - rows.start,
        )
        return replace(self, shape=shape, axis=axis, rows=len(rows), centre_row=centre_row)

    def places_on_axis(self, slices: range) -> NDArray[np.float64]:
        """Where their middles fall, in rows."""
        return np.asarray(self.centre_row + (np.array(slices) - self.axis[2]) / self.cell)

    def rows_on_axis(self, slices: range) -> NDArray[np.intp]:
        """The nearest to each."""
        places = self.places_on_axis(slices)
        return np.asarray(np.clip(np.rint(places), 0, self.rows - 1), np.intp)

    @property
    def _zooms(self) -> NDArray[np.float64]:
        """The least magnification and the greatest, over that at the axis."""
        sides = zip(self.shape[:2], self.axis, strict=False)
        radius = max(max(at + 0.5, side - 0.5 - at) for side, at in sides)
        return np.asarray(self.source / (self.source + np.array([radius, -radius])))
