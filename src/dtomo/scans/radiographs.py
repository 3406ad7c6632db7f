"""The views of a volume whose rays cross its slices, read some rows at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo.geometry import ConeBeam, Geometry
from dtomo.geometry.base import rays_of, scan_rays
from dtomo.geometry.scan_rays import ScanRays
from dtomo.geometry.tilts import Rows, levelled
from dtomo.projections import Projections, readings_of, with_notes

_BLOCK_VALUES = 2**22
_BLOCK_ROWS = 64


def block_size(values: int) -> int:
    """How many rows of so many values are read at once."""
    return min(max(_BLOCK_VALUES // values, 1), _BLOCK_ROWS)


@dataclass(frozen=True, eq=False)
class Radiographs:
    geometry: Geometry
    measured: Rows = field(repr=False)
    notes: tuple[str, ...] = ()

    @staticmethod
    def of(data: Projections) -> "Radiographs":
        views: Any = data.values
        if views[0].ndim == 1:  # a matrix's
            views = scan_rays(data.geometry).by_view(readings_of(data))

        def read(rows: range) -> NDArray[Any]:
            return np.stack([view[rows.start : rows.stop] for view in views], 1, dtype=float)

        return Radiographs(data.geometry, read, data.notes)

    @property
    def rays(self) -> ScanRays:
        return scan_rays(self.geometry)

    def __len__(self) -> int:
        return self.rays.rows

    def read(self, rows: range) -> NDArray[Any]:
        """As the rays have them: a cone's views are turned level."""
        if not isinstance(cone := self.geometry, ConeBeam):
            return self.measured(rows)
        detector, pivot = (cone.detector_rows, cone.detector_count), (cone.centre_row, cone.centre)
        return levelled(self.measured, detector, pivot, cone.tilt)(rows)

    def sinograms(self, rows: range | None = None) -> Iterator[NDArray[Any]]:
        """Of these rows in turn, or of all."""
        rows = rows or range(len(self))
        size = block_size(len(self.rays.angles) * self.rays.cells)
        for first in range(0, len(rows), size):
            yield from self.read(rows[first : first + size])

    def views(self) -> Projections:
        """As they were measured."""
        values = rays_of(self.geometry).as_views(self.measured(range(len(self))).swapaxes(0, 1))
        return with_notes(Projections(self.geometry, values), self.notes)
