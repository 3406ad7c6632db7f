"""The cells of a cone beam whose rows are level, with all lengths in voxels."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dtomo.geometry.beam_rays import BeamRays
from dtomo.geometry.scan_rays import Extent


class ConeRays(BeamRays):
    """The last number of its `axis` is the place of the orbit."""

    def extent(self, wanted: range, margin: int) -> Extent:
        rows = self._rows_that_see(range(wanted.start - margin, wanted.stop + margin))
        if not rows:
            nearest = int(self._rows_on_axis(wanted)[0])
            rows = range(nearest, nearest + 1)
        seen = self.slices_seen_by(rows)
        slices = range(min(seen.start, wanted.start), max(seen.stop, wanted.stop))
        return Extent(slices, rows, range(len(self.angles)))

    def by_slice(self, totals: NDArray[Any]) -> NDArray[np.float64]:
        """Each has those of the row that sees its middle."""
        return np.asarray(totals.sum(axis=0)[self._rows_on_axis(range(self.shape[-1]))], np.float64)

    def _rows_that_see(self, slices: range) -> range:
        """Within the circle that the image's width spans, or that the detector does."""
        heights = np.outer(
            np.subtract([slices.start, slices.stop], 0.5) - self.axis[2], self._zooms
        )
        first, last = self.centre_row + 0.5 + np.array([heights.min(), heights.max()]) / self.cell
        return range(*np.clip([math.floor(first), math.ceil(last)], 0, self.rows).tolist())

    def slices_seen_by(self, rows: range) -> range:
        edges = (np.subtract([rows.start, rows.stop], 0.5) - self.centre_row) * self.cell
        heights = self.axis[2] + 0.5 + np.outer(edges, 1 / self._zooms)
        return range(math.floor(heights.min()), math.ceil(heights.max()))

    def well_seen(self) -> slice:
        """The slices that every view sees whole."""
        edges = (np.array([0, self.rows]) - 0.5 - self.centre_row) * self.cell
        heights = self.axis[2] + 0.5 + np.outer(edges, 1 / self._zooms)
        first = math.ceil(max(heights[0].max(), 0))
        last = math.floor(heights[1].min())
        return slice(first, last) if first < min(last, self.shape[-1]) else slice(None)

    def part(self, slices: range, rows: range) -> Self:
        shape: Any = *self.shape[:2], len(slices)
        axis = (*self.axis[:2], self.axis[2] - slices.start)
        centre_row = self.centre_row - rows.start
        return replace(self, shape=shape, axis=axis, rows=len(rows), centre_row=centre_row)

    def places_on_axis(self, slices: range) -> NDArray[np.float64]:
        """Where their middles fall, in rows."""
        return np.asarray(self.centre_row + (np.array(slices) - self.axis[2]) / self.cell)

    def _rows_on_axis(self, slices: range) -> NDArray[np.intp]:
        """The nearest to each."""
        places = self.places_on_axis(slices)
        return np.asarray(np.clip(np.rint(places), 0, self.rows - 1), np.intp)

    @property
    def _zooms(self) -> NDArray[np.float64]:
        """The least magnification and the greatest, over that at the axis."""
        sides = zip(self.shape[:2], self.axis, strict=False)
        radius = max(max(at + 0.5, side - 0.5 - at) for side, at in sides)
        return np.asarray(self.source / (self.source + np.array([radius, -radius])))
