"""What the scan pipeline may ask of any geometry: to project, to back project, and to coarsen."""

import math
from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.checks import Image, Shape, as_threads
from dtomo.errors import InputError
from dtomo.geometry.base import Rays

_MOST_LOOKED_AT = 32  # views, for what they cover
_SHORT_ARC_GAP = 100  # degrees


class Extent(NamedTuple):
    """What it takes to find some slices of a volume."""

    slices: range  # they may lie beyond the volume's ends
    rows: range
    views: Sequence[int]


@dataclass(frozen=True, kw_only=True)
class ScanRays(Rays):
    """Lengths are in pixels. A volume is indexed [row, column, slice], and so is its `axis`. A
    sinogram has a line of cells for each of the detector's rows, in each view."""

    shape: Shape
    angles: tuple[float, ...]  # the views' directions within their plane, in degrees
    cells: int
    cell: float  # its width at the axis
    axis: tuple[float, ...]  # a place that stays fixed from one grid to another
    pixel_size: float  # in the user's unit
    rows: int = 1

    has_gaps = True
    ordered = True  # neighbouring cells see neighbouring rays
    upside_down = False  # the projector has the rows in the other order

    def __post_init__(self) -> None:
        vars(self).update(counts=(self.cells,) * len(self.angles))

    def __getstate__(self) -> dict[str, Any]:
        cached = "projector", "quick_projector", "outside", "lines", "derived"
        return {name: each for name, each in vars(self).items() if name not in cached}

    @cached_property
    @abstractmethod
    def projector(self) -> Any:
        """The native one, in which a pixel's weights in a view add up to about 1."""

    @cached_property
    def quick_projector(self) -> Any:
        """For iterations. At a sharp edge, its sums may be off by a tenth of a pixel."""
        exact = self.projector
        suits = isinstance(exact, _core.Beam) and _core.DistanceDriven.suits(exact)
        return _core.DistanceDriven(exact) if suits else exact

    @abstractmethod
    def select(self, views: Sequence[int]) -> Self: ...

    @abstractmethod
    def rescaled(self, shape: Any, axis: tuple[float, ...], scale: float, count: int) -> Self:
        """On pixels that are `scale` times as wide, with `count` cells and rows binned into one."""

    def _rescaling(
        self, shape: Any, axis: tuple[float, ...], scale: float, count: int
    ) -> dict[str, Any]:
        """What that changes of the fields above."""
        return {
            "shape": shape,
            "axis": axis,
            "pixel_size": self.pixel_size * scale,
            "cell": self.cell * count / scale,
            "cells": math.ceil(self.cells / count),
            "rows": math.ceil(self.rows / count),
        }

    @cached_property
    def derived(self) -> dict[Hashable, Self]:
        """Those that were made of these for other grids, so that their projectors serve again."""
        return {}

    @cached_property
    def halved(self) -> Self:
        shape = tuple((side + 1) // 2 for side in self.shape)
        return self.rescaled(shape, tuple((at - 0.5) / 2 for at in self.axis), 2, 1 + self.ordered)

    @property
    def scanned(self) -> Self:
        return self

    @property
    def layout(self) -> tuple[int, ...]:
        return len(self.angles) * self.rows, self.cells

    @property
    def length(self) -> float:
        """The mean path through a cell whose native sum is 1, in the user's unit."""
        return float(self.pixel_size / self.cell ** (len(self.shape) - 1))

    def forward(self, image: NDArray[Any], threads: int | None = 1) -> NDArray[np.float64]:
        return self._sums_by(self.projector, image, threads)

    def quick_forward(self, image: NDArray[Any], threads: int | None = 1) -> NDArray[np.float64]:
        return self._sums_by(self.quick_projector, image, threads)

    def _sums_by(
        self, projector: Any, image: NDArray[Any], threads: int | None
    ) -> NDArray[np.float64]:
        lines = projector.project(as_rows(image), as_threads(threads))
        return np.asarray(self.from_lines(lines), np.float64) * self.length

    def back(self, values: NDArray[Any], threads: int | None = 1) -> NDArray[np.float32]:
        image = self.projector.back_project(
            self.to_lines(values * self.length), as_threads(threads)
        )
        return np.reshape(image, self.shape)

    def project(self, image: Image) -> list[NDArray[Any]]:
        return list(self.forward(image))

    def to_lines(self, sinogram: NDArray[Any], fill: float = 0) -> NDArray[np.float32]:
        """As the projector has them. Lines that are no cells get the `fill`."""
        if len(self.shape) == 2:
            return np.ascontiguousarray(sinogram, np.float32)
        lines = np.full((len(self.angles), self.cells * self._padding[1]), fill, np.float32)
        self._cells_among(lines)[:] = self.by_view(np.asarray(sinogram))
        return lines

    def from_lines(self, lines: NDArray[Any]) -> NDArray[Any]:
        return (lines if len(self.shape) == 2 else self._cells_among(lines)).reshape(self.layout)

    @cached_property
    def lines(self) -> NDArray[np.int32]:
        """The place of each reading among the projector's lines."""
        cells = self.cells * (1 if len(self.shape) == 2 else self._padding[1])
        places = np.arange(len(self.angles) * cells, dtype=np.int32)
        return np.ascontiguousarray(self.from_lines(places))

    @property
    def _padding(self) -> tuple[int, int]:
        """The lines before each cell's first row, and from one cell to the next."""
        return self.projector.margin, self.projector.stride

    def _cells_among(self, lines: NDArray[Any]) -> NDArray[Any]:
        margin, stride = self._padding
        padded = lines.reshape(len(self.angles), self.cells, stride)
        columns = padded[..., margin : margin + self.rows]
        return (columns[..., ::-1] if self.upside_down else columns).swapaxes(1, 2)

    def by_view(self, sinogram: NDArray[Any]) -> NDArray[Any]:
        """Indexed [view, row, cell]."""
        return sinogram.reshape(len(self.angles), -1, self.cells)

    @property
    def widest_gap(self) -> float:
        """Between the directions of the views, in degrees."""
        turns = np.sort(np.array(self.angles) % 180)
        return float(np.diff(turns, append=turns[0] + 180).max())

    @property
    def short_arc(self) -> bool:
        """Whether the views leave a gap in which no edge is seen."""
        return self.widest_gap > _SHORT_ARC_GAP

    @property
    def reach(self) -> float:
        """The radius about the axis within which all views see a slice, or else the image's."""
        sides = zip(self.shape[:2], self.axis, strict=False)
        return math.hypot(*(max(at + 0.5, side - 0.5 - at) for side, at in sides))

    @property
    def far_end(self) -> int:
        """The detector's end that lies further from the axis, as an index."""
        return -1

    @cached_property
    @abstractmethod
    def outside(self) -> Image:
        """What lies beyond the detector's ends in some view. An object that all show whole is not
        there. It broadcasts to the image."""

    @property
    def some_views(self) -> range:
        """Enough to tell what all cover."""
        return range(0, len(self.angles), math.ceil(len(self.angles) / _MOST_LOOKED_AT))

    def partly_seen(self) -> Image:
        """The pixels that fewer views see than others of their slice."""
        ones = np.ones((self.rows, self.cells))
        counts = sum(self.select([view]).back(ones) > 0 for view in self.some_views)
        return np.asarray(counts < np.max(counts, axis=(0, 1)))

    def describe(self, view: int) -> str:
        return f"cells in view {view}"

    def check_layout(self, shape: tuple[int, ...]) -> None:
        wanted = len(self.angles), self.cells
        if shape == wanted:
            return
        if shape[0] != wanted[0] == shape[1]:
            raise InputError(
                f"The sinogram looks transposed: it has the shape {shape}, and there are "
                f"{wanted[0]} angles. It needs a row for each angle."
            )
        what = (
            f"{wanted[0]} angles" if shape[0] != wanted[0] else f"{wanted[1]} cells on the detector"
        )
        raise InputError(
            f"The sinogram has {shape[0]} views of {shape[1]} cells, but there are {what}."
        )

    # The rest is for a volume. By default it is of one piece.

    def well_seen(self) -> slice:
        """Along the last axis: without the ends that many views miss."""
        return slice(None)

    def extent(self, wanted: range, margin: int) -> Extent:
        """The `margin` is of slices on either side, which should be seen too."""
        return Extent(range(self.shape[-1]), range(self.rows), range(len(self.angles)))

    def slices_seen_by(self, rows: range) -> range:
        """They may lie beyond the volume's ends."""
        return range(self.shape[-1])

    def part(self, slices: range, rows: range) -> Self:
        assert rows == range(self.rows)
        axis = *self.axis[:2], self.axis[2] - slices.start
        return self.rescaled((*self.shape[:2], len(slices)), axis, 1, 1)

    def by_slice(self, totals: NDArray[Any]) -> NDArray[np.float64]:
        """Each slice's share of some totals, which are indexed [view, row]."""
        return np.full(self.shape[-1], totals.sum() / self.shape[-1], np.float64)


def as_rows(image: NDArray[Any]) -> NDArray[np.float32]:
    """As native code takes an image or a volume. A view, if it is of float32 and contiguous."""
    return np.ascontiguousarray(image, np.float32).reshape(-1, image.shape[-1])


def bin_starts(size: int, count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first of every so many cells, and how many there are from it: the last may have fewer."""
    starts = np.arange(0, size, count)
    return starts, np.minimum(size - starts, count)


def binned(views: NDArray[Any], count: int) -> NDArray[np.float64]:
    """The means of so many rows and cells. Both are indexed [view, row, cell]."""
    for axis in 1, 2:
        if count == 1 or views.shape[axis] == 1:
            continue
        starts, sizes = bin_starts(views.shape[axis], count)
        views = np.add.reduceat(views, starts, axis) / (sizes[:, None] if axis == 1 else sizes)
    return views


def plane_angles(directions: NDArray[Any]) -> tuple[float, ...]:
    """Of unit vectors, in the plane that fits their tips best."""
    if directions.shape[1] == 3:
        spread = directions - directions.mean(axis=0) * (len(directions) > 2)
        directions = directions @ np.linalg.eigh(spread.T @ spread)[1][:, 1:]
    return tuple(np.degrees(np.arctan2(directions[:, 1], directions[:, 0])).tolist())
