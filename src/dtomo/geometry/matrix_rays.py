"""A matrix's weights for the native projector, on its own grid and on coarser ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.checks import Image, as_threads
from dtomo.geometry.matrix_layout import Layout
from dtomo.geometry.scan_rays import ScanRays, bin_starts

_KEPT = 12  # projectors of one matrix, besides its own: about as many grids as a run has


@dataclass(frozen=True, eq=False)
class Source:
    """What all rays of one matrix share."""

    matrix: Any
    layout: Layout
    built: dict["MatrixRays", Any] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, (self.matrix, self.layout)


@dataclass(frozen=True, kw_only=True)
class MatrixRays(ScanRays):
    """The matrix's own, or some views of `finer` rays, or those on another grid."""

    source: Source = field(repr=False)
    finer: "MatrixRays | None" = field(default=None, repr=False)
    views: tuple[int, ...] | None = None
    count: int = 1  # of the finer cells in one

    @classmethod
    def of(cls, matrix: Any, shape: Any, layout: Layout) -> Self:
        shape = (*shape[1:], shape[0]) if len(shape) == 3 else shape
        return cls(
            shape=shape,
            angles=layout.angles,
            cells=layout.cells,
            rows=layout.rows,
            cell=layout.cell,
            axis=tuple((side - 1) / 2 for side in shape),
            pixel_size=layout.pixel_size,
            source=Source(matrix, layout),
        )

    @property
    def ordered(self) -> bool:  # type: ignore[override]
        return self.source.layout.ordered

    @cached_property
    def projector(self) -> Any:
        if self.finer is not None and self.views is not None:
            return self.finer.projector.select(self.views)
        built = self.source.built
        if (found := built.get(self)) is None:
            for old in [each for each in list(built) if each.finer][:-_KEPT]:
                built.pop(old, None)
            found = self._own() if self.finer is None else self._coarsened(self.finer)
            built[self] = found
        return found

    def select(self, views: Sequence[int]) -> Self:
        if list(views) == list(range(len(self.angles))):
            return self
        angles = tuple(self.angles[view] for view in views)
        return replace(self, angles=angles, finer=self, views=tuple(views), count=1)

    def rescaled(self, shape: Any, axis: tuple[float, ...], scale: float, count: int) -> Self:
        if (shape, axis, scale, count) == (self.shape, self.axis, 1, 1):
            return self
        changes = self._rescaling(shape, axis, scale, count)
        return replace(self, **changes, finer=self, views=None, count=count)

    @cached_property
    def outside(self) -> Image:
        """Of an image, and only if all views see most of it."""
        if len(self.shape) == 3 or not self.ordered:
            return np.zeros([1] * len(self.shape), bool)
        if self.finer is not None:  # its pixel under the middle of each of these
            scale = self.pixel_size / self.finer.pixel_size
            sides = zip(self.shape, self.axis, self.finer.axis, strict=True)
            rows, columns = (
                np.rint((np.arange(side) - at) * scale + origin).astype(int)
                for side, at, origin in sides
            )
            return self.finer.outside.take(rows, 0, mode="clip").take(columns, 1, mode="clip")
        from scipy.ndimage import binary_dilation

        found = np.zeros(self.shape, bool)
        ones = np.ones((1, self.cells))
        for view in self.some_views:  # a pixel may fall between two thin rays
            seen = self.select([view]).back(ones) > 0
            found |= ~binary_dilation(seen, iterations=math.ceil(self.cell))
        return np.asarray(found & (found.mean() < 0.5))

    @property
    def _padding(self) -> tuple[int, int]:
        return 0, self.rows

    @property
    def _sides(self) -> tuple[int, ...]:
        plane = self.shape[1] if len(self.shape) == 3 else 0
        return (
            self.shape[0] * (plane or 1),
            self.shape[-1],
            plane,
            self.rows * self.cells,
            self.cells,
        )

    def _own(self) -> Any:
        matrix, places = self.source.matrix, self.source.layout.places
        views, rows, cells = np.unravel_index(places, (len(self.angles), self.rows, self.cells))
        lines = cells * self.rows + rows
        starts = np.searchsorted(views, range(len(self.angles) + 1))
        order = np.arange(matrix.shape[1])
        if len(self.shape) == 3:
            order = order.reshape(self.shape[-1], -1).T.ravel()
        lists = []
        for first, last in zip(starts, starts[1:], strict=False):  # noqa: RUF007
            block = matrix[first:last].tocsc()
            block = block[:, order] if len(self.shape) == 3 else block
            own_lines = lines[first:last][block.indices]
            lists.append(_lists(block.indptr, own_lines, block.data / self.length))
        return _core.Matrix(self._sides, lists, as_threads(None))

    def _coarsened(self, finer: "MatrixRays") -> Any:
        import scipy.sparse

        scale = self.pixel_size / finer.pixel_size
        overlaps = []
        for side, at, fine, origin in zip(
            self.shape, self.axis, finer.shape, finer.axis, strict=True
        ):
            edges = (np.arange(side + 1) - 0.5 - at) * scale + origin + 0.5
            shares = np.diff(np.clip(edges[:, None] - np.arange(fine), 0, 1), axis=0)
            overlaps.append(scipy.sparse.csr_array(shares.round(6) / scale))
        pixels = reduce(lambda a, b: scipy.sparse.kron(a, b, "csr"), overlaps)
        cells, rows = np.indices((finer.cells, finer.rows)).reshape(2, -1) // self.count
        widths, heights = (bin_starts(size, self.count)[1] for size in (finer.cells, finer.rows))
        # A bin at the detector's end may have fewer cells, and still reads their mean.
        factors = self.count ** (len(self.shape) - 1) / (widths[cells] * heights[rows])
        return finer.projector.coarser(
            self._sides,
            _lists(pixels.indptr, pixels.indices, pixels.data),
            (cells * self.rows + rows).astype(np.int32),
            factors.astype(np.float32),
            as_threads(None),
        )


def _lists(starts: NDArray[Any], places: NDArray[Any], weights: NDArray[Any]) -> tuple[Any, ...]:
    return starts.astype(np.int64), places.astype(np.int32), weights.astype(np.float32)
