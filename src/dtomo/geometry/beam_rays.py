"""The cells of a parallel or fan beam, with all lengths in pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._checks import Image, Shape, as_threads
from dtomo.errors import InputError
from dtomo.geometry.base import Rays, Views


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

    estimates_halves = False
    has_gaps = True

    def __post_init__(self) -> None:
        vars(self).update(counts=(self.cells,) * len(self.angles))

    @property
    def length(self) -> float:
        """The mean path through a cell whose native sum is 1, in the user's unit."""
        return self.pixel_size / self.cell

    @cached_property
    def projector(self) -> _core.Beam:
        rest = self.cells, self.cell, self.centre, self.axis, self.source, self.shifts
        return _core.Beam(self.shape[0], self.shape[1], self.angles, *rest)

    def forward(self, image: NDArray[Any], threads: int | None = 1) -> NDArray[np.float64]:
        pixels = np.ascontiguousarray(image, np.float32)
        return self.projector.project(pixels, as_threads(threads)) * self.length

    def back(self, values: NDArray[Any], threads: int | None = 1) -> NDArray[np.float32]:
        scaled = np.ascontiguousarray(values * self.length, np.float32)
        return self.projector.back_project(scaled, as_threads(threads))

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
        return replace(
            self,
            shape=((self.shape[0] + 1) // 2, (self.shape[1] + 1) // 2),
            cells=(self.cells + 1) // 2,
            centre=(self.centre - 0.5) / 2,
            axis=tuple((at - 0.5) / 2 for at in self.axis),
            source=self.source / 2,
            pixel_size=2 * self.pixel_size,
            shifts=tuple(shift / 2 for shift in self.shifts),
        )

    def halve(self, sums: Views) -> Views:
        return list(pair_means(np.array(sums)) / np.float32(2))


def pair_means(values: NDArray[Any]) -> NDArray[Any]:
    """What a detector with half as many cells would read."""
    if values.shape[1] % 2:
        values = np.hstack([values, values[:, -1:]])
    return np.asarray((values[:, ::2] + values[:, 1::2]) / 2)
