"""The cells of a parallel or fan beam, with all lengths in pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.checks import Image, Shape, as_threads
from dtomo.errors import InputError
from dtomo.geometry.base import Rays, Views

_SHORT_ARC_GAP = 100  # degrees


@dataclass(frozen=True)
class BeamRays(Rays):
    shape: Shape
    angles: tuple[float, ...]
    cells: int
    cell: float  # its width at the axis
    centre: float
    axis: tuple[float, ...]
    source: float  # its distance from the axis
    pixel_size: float  # in the user's unit
    shifts: tuple[float, ...] = ()  # none, or what each view adds to the centre

    rows: int = 1  # of the detector
    centre_row: float = 0

    estimates_halves = False
    has_gaps = True

    def __post_init__(self) -> None:
        vars(self).update(counts=(self.cells,) * len(self.angles))

    @property
    def layout(self) -> tuple[int, ...]:
        return len(self.angles) * self.rows, self.cells

    @property
    def length(self) -> float:
        """The mean path through a cell whose native sum is 1, in the user's unit."""
        return self.pixel_size / self.cell

    @cached_property
    def projector(self) -> _core.Beam:
        rest = self.cells, self.cell, self.centre, self.axis, self.source, self.shifts
        return _core.Beam(self.shape[0], self.shape[1], self.angles, *rest)

    def forward(self, image: NDArray[Any], threads: int | None = 1) -> NDArray[np.float64]:
        lines = self.projector.project(as_rows(image), as_threads(threads))
        return np.asarray(self.from_lines(lines), np.float64) * self.length

    def back(self, values: NDArray[Any], threads: int | None = 1) -> NDArray[np.float32]:
        lines = self.to_lines(values * self.length)
        return self.projector.back_project(lines, as_threads(threads)).reshape(self.shape)

    def to_lines(self, sinogram: NDArray[Any], fill: float = 0) -> NDArray[np.float32]:
        """As the projector has them. Lines that are no cells get the `fill`."""
        return np.ascontiguousarray(sinogram, np.float32)

    def from_lines(self, lines: NDArray[Any]) -> NDArray[Any]:
        return lines

    def by_view(self, sinogram: NDArray[Any]) -> NDArray[Any]:
        """Indexed [view, row, cell]."""
        return sinogram.reshape(len(self.angles), -1, self.cells)

    def well_seen(self) -> slice:
        """Along the image's last axis. Only a cone has ends that some views miss."""
        return slice(None)

    def binned(self, sinogram: NDArray[Any]) -> NDArray[Any]:
        """What the detector of the `halved` rays would read."""
        return pair_means(sinogram)

    def project(self, image: Image) -> list[NDArray[Any]]:
        return list(self.forward(image))

    def select(self, views: Sequence[int]) -> Self:
        shifts = tuple(self.shifts[view] for view in views) if self.shifts else ()
        return replace(self, angles=tuple(self.angles[view] for view in views), shifts=shifts)

    @property
    def centres(self) -> NDArray[np.float64]:
        """The cell on which the axis falls, in each view."""
        return np.add(self.centre, self.shifts or np.zeros(len(self.angles)), dtype=np.float64)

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
        """The radius that the detector's longer side covers."""
        half = (self.cells / 2 + abs(self.centres.mean() - (self.cells - 1) / 2)) * self.cell
        return float(half / math.hypot(1, half / self.source))

    def describe(self, view: int) -> str:
        return f"cells at {self.angles[view]:g}°"

    def check_layout(self, shape: tuple[int, ...]) -> None:
        wanted = len(self.angles), self.cells
        if shape == wanted:
            return
        if shape[0] != wanted[0] == shape[1]:
            raise InputError(
                f"The sinogram looks transposed: it has the shape {shape}, and there are "
                f"{wanted[0]} angles. It needs a row for each angle."
            )
        what = "angles" if shape[0] != wanted[0] else "cells on the detector"
        raise InputError(
            f"The sinogram has {shape[0]} views of {shape[1]} cells, but there are "
            f"{wanted[shape[0] == wanted[0]]} {what}."
        )

    @cached_property
    def halved(self) -> Self:
        shape: Any = tuple((side + 1) // 2 for side in self.shape)
        return replace(
            self,
            shape=shape,
            cells=(self.cells + 1) // 2,
            centre=(self.centre - 0.5) / 2,
            rows=(self.rows + 1) // 2,
            centre_row=(self.centre_row - 0.5) / 2,
            axis=tuple((at - 0.5) / 2 for at in self.axis),
            source=self.source / 2,
            pixel_size=2 * self.pixel_size,
            shifts=tuple(shift / 2 for shift in self.shifts),
        )

    def halve(self, sums: Views) -> Views:
        return list(self.halved.to_lines(self.binned(self.from_lines(np.array(sums))) / 2))


def as_rows(image: NDArray[Any]) -> NDArray[np.float32]:
    """As native code takes an image or a volume. A view, if it is of float32 and contiguous."""
    return np.ascontiguousarray(image, np.float32).reshape(-1, image.shape[-1])


def pair_means(values: NDArray[Any]) -> NDArray[Any]:
    """Along the second axis."""
    if values.shape[1] % 2:
        values = np.hstack([values, values[:, -1:]])
    return np.asarray((values[:, ::2] + values[:, 1::2]) / 2)
