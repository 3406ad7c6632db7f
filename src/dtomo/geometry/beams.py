"""Views at any angles, on a flat detector of equal cells."""

import copy
import math
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo import _core
from dtomo._checks import (
    Image,
    Shape,
    as_numbers,
    as_pixels,
    as_shape,
    as_threads,
    finite,
    real,
    whole,
)
from dtomo.errors import InputError
from dtomo.geometry.base import Relaxable
from dtomo.limits import MAX_ANGLES

_MOST_RATIO = 1000  # between the width of a pixel and that of a cell, either way


@dataclass(frozen=True, init=False, repr=False)
class Beam(Relaxable):
    shape: Shape
    angles: tuple[float, ...]
    detector_count: int
    detector_spacing: float
    pixel_size: float
    centre: float
    axis: tuple[float, float]

    def _set_up(
        self,
        shape: Sequence[int],
        angles: ArrayLike,
        count: int | None,
        spacing: float | None,
        pixel_size: float,
        centre: float | None,
        axis: Sequence[float] | None,
    ) -> None:
        height, width = as_shape(shape)
        pixel_size = real(pixel_size, "pixel_size", positive=True)
        spacing = pixel_size * self._magnification if spacing is None else spacing
        vars(self).update(
            shape=(height, width),
            angles=as_angles(angles),
            detector_spacing=real(spacing, "detector_spacing", positive=True),
            pixel_size=pixel_size,
            axis=((height - 1) / 2, (width - 1) / 2) if axis is None else _as_axis(axis),
        )
        if np.ptp(self.angles) > 0 and np.abs(self.angles).max() < 6.3:
            warnings.warn(
                f"All {len(self.angles)} angles lie below 6.3, so they look like radians. "
                "dtomo takes degrees.",
                stacklevel=3,
            )
        if not 1 / _MOST_RATIO <= self._cell <= _MOST_RATIO:
            raise InputError(
                f"A cell is {self._cell:.3g} pixels wide at the axis. Give detector_spacing and "
                "pixel_size in the same unit."
            )
        reach = self._shadow_radius()
        count = 2 * math.ceil(reach / self._cell) if count is None else count
        count = whole(count, "detector_count", 1)
        vars(self).update(detector_count=count)
        self._check_size()
        centre = (count - 1) / 2 if centre is None else finite(centre, "centre")
        if abs(centre - (count - 1) / 2) > count / 2 + reach / self._cell:
            raise InputError(f"With centre={centre:g}, none of the {count} cells sees the image.")
        vars(self).update(centre=centre)

    @property
    def line_counts(self) -> tuple[int, ...]:
        return (self.detector_count,) * len(self.angles)

    def forward(self, image: ArrayLike, *, threads: int | None = None) -> NDArray[np.float64]:
        """The sinogram of any real image: its line integrals, indexed ``[angle, cell]``."""
        pixels = np.ascontiguousarray(as_pixels(image, "The image", self.shape), np.float32)
        return self._native.project(pixels, as_threads(threads)) * self._length

    def back(self, sinogram: ArrayLike, *, threads: int | None = None) -> NDArray[np.float32]:
        """The adjoint of `forward`."""
        values = as_numbers(sinogram, "The sinogram", 2)
        self._check_layout(values.shape)
        scaled = np.ascontiguousarray(values * self._length, np.float32)
        return self._native.back_project(scaled, as_threads(threads))

    def __getstate__(self) -> dict[str, Any]:
        return self._arguments()

    def _arguments(self) -> dict[str, Any]:
        """Those that make this geometry."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __repr__(self) -> str:
        given = self._arguments()
        start = f"{given.pop('shape')}, <{len(given.pop('angles'))} angles>"
        rest = ", ".join(f"{name}={value!r}" for name, value in given.items())
        return f"{type(self).__name__}({start}, {rest})"

    @property
    @abstractmethod
    def _magnification(self) -> float: ...

    @property
    @abstractmethod
    def _source(self) -> float:
        """Its distance from the axis, in pixels."""

    @property
    def _cell(self) -> float:
        """The width of a cell at the axis, in pixels."""
        return self.detector_spacing / self._magnification / self.pixel_size

    @property
    def _length(self) -> float:
        """The mean path through a cell whose native sum is 1."""
        return self.pixel_size / self._cell

    def _shadow_radius(self) -> float:
        """How far from the centre the image's shadow reaches, in pixels at the axis."""
        sides = zip(self.shape, self.axis, strict=True)
        radius = math.hypot(*(max(at + 0.5, side - 0.5 - at) for side, at in sides))
        if radius > 0.95 * self._source:
            raise InputError(
                f"The source must lie well outside the image, but it is {self._source:.4g} pixels "
                f"from the axis and a corner {radius:.4g}. Give source_distance and pixel_size in "
                "the same unit."
            )
        return radius / math.sqrt(1 - (radius / self._source) ** 2)

    @cached_property
    def _native(self) -> _core.Beam:
        count, source = self.detector_count, self._source
        return _core.Beam(
            *self.shape, self.angles, count, self._cell, self.centre, self.axis, source
        )

    def _spread_views(self) -> list[int]:
        """An order in which each view lies far from those before it."""
        turns = np.array(self.angles) / 180
        gaps, order = np.full(len(turns), np.inf), [0]
        while len(order) < min(len(turns), 128):
            apart = (turns - turns[order[-1]]) % 1
            gaps = np.minimum(gaps, np.minimum(apart, 1 - apart))
            gaps[order[-1]] = -1
            order.append(int(gaps.argmax()))
        # The rest follow in steps of the golden ratio, which is nearly as good and not quadratic.
        rest = np.setdiff1d(np.arange(len(turns)), order)
        return [*order, *rest[np.argsort(np.arange(len(rest)) * 0.6180339887 % 1)].tolist()]

    def _changed(self, **changes: Any) -> Self:
        """For changes that need no check."""
        other = copy.copy(self)
        vars(other).update(changes)
        return other

    def _project(self, image: Image) -> list[NDArray[Any]]:
        return list(self.forward(image, threads=1))

    def _select(self, views: Sequence[int]) -> Self:
        if not views:
            raise InputError("Select at least one view.")
        return self._changed(angles=tuple(self.angles[view] for view in views))

    def _describe(self, view: int) -> str:
        return f"cells at {self.angles[view]:g}°"

    def _description(self) -> dict[str, Any]:
        return {"type": self._type, **self._arguments()}

    def _check_layout(self, shape: tuple[int, ...]) -> None:
        wanted = len(self.angles), self.detector_count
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

    def _projector(self) -> _core.Projector:
        return self._native

    def _halved(self) -> Self:
        return self._half

    @cached_property
    def _half(self) -> Self:
        return self._changed(
            shape=tuple((side + 1) // 2 for side in self.shape),
            detector_count=(self.detector_count + 1) // 2,
            detector_spacing=2 * self.detector_spacing,
            pixel_size=2 * self.pixel_size,
            centre=(self.centre - 0.5) / 2,
            axis=tuple((at - 0.5) / 2 for at in self.axis),
        )

    def _halve(self, sums: list[NDArray[np.float32]], halved: Self) -> list[NDArray[np.float32]]:
        return list(self._pair_means(np.array(sums)) / np.float32(2))

    @staticmethod
    def _pair_means(values: NDArray[Any]) -> NDArray[Any]:
        """What the detector of the halved geometry would read."""
        if values.shape[1] % 2:
            values = np.hstack([values, values[:, -1:]])
        return np.asarray((values[:, ::2] + values[:, 1::2]) / 2)


class ParallelBeam(Beam):
    """Parallel rays at any angles. A cell measures their mean path through the object.

    With x to the right and y up from the axis of rotation, the cells of the view at angle `t` run
    along ``(cos t, sin t)``. So 0° gives the columns from the left, and 90° the rows from the
    bottom. The parameters are also attributes.

    Parameters
    ----------
    shape : (int, int)
        The height and width of the image.
    angles : array_like
        In degrees.
    detector_count : int, optional
        The number of cells; by default enough to see the whole image.
    detector_spacing : float, optional
        The width of a cell; by default that of a pixel's shadow.
    pixel_size : float
        In any unit, which is then that of all lengths.
    centre : float, optional
        The centre of rotation: the cell, counted from 0, on which the axis falls. By default the
        middle of the detector.
    axis : (float, float), optional
        The ``(row, column)`` of the axis in the image. By default its middle.

    Examples
    --------
    >>> dtomo.ParallelBeam((2, 2), [0, 90], 2).forward([[1, 1], [0, 1]]).round(4).tolist()
    [[1.0, 2.0], [1.0, 2.0]]
    """

    _type = "parallel"

    def __init__(
        self,
        shape: Sequence[int],
        angles: ArrayLike,
        detector_count: int | None = None,
        *,
        detector_spacing: float | None = None,
        pixel_size: float = 1.0,
        centre: float | None = None,
        axis: Sequence[float] | None = None,
    ) -> None:
        self._set_up(shape, angles, detector_count, detector_spacing, pixel_size, centre, axis)

    @property
    def _magnification(self) -> float:
        return 1

    @property
    def _source(self) -> float:
        return math.inf


@dataclass(frozen=True, init=False, repr=False)
class FanBeam(Beam):
    """Rays from a point to a flat detector. The other parameters are those of `ParallelBeam`.

    Parameters
    ----------
    source_distance : float
        From the axis to the source, which at angle `t` lies towards ``(sin t, -cos t)``.
    detector_distance : float
        From the axis to the detector, on the other side.

    Examples
    --------
    >>> beam = dtomo.FanBeam((64, 64), [0, 60, 120], source_distance=200, detector_distance=100)
    >>> beam.line_counts
    (94, 94, 94)
    """

    source_distance: float
    detector_distance: float

    _type = "fan"

    def __init__(
        self,
        shape: Sequence[int],
        angles: ArrayLike,
        detector_count: int | None = None,
        *,
        source_distance: float,
        detector_distance: float,
        detector_spacing: float | None = None,
        pixel_size: float = 1.0,
        centre: float | None = None,
        axis: Sequence[float] | None = None,
    ) -> None:
        vars(self).update(
            source_distance=real(source_distance, "source_distance", positive=True),
            detector_distance=real(detector_distance, "detector_distance"),
        )
        self._set_up(shape, angles, detector_count, detector_spacing, pixel_size, centre, axis)

    @property
    def _magnification(self) -> float:
        return 1 + self.detector_distance / self.source_distance

    @property
    def _source(self) -> float:
        return self.source_distance / self.pixel_size


def as_angles(given: ArrayLike | None) -> tuple[float, ...]:
    if given is None or np.size(np.asarray(given, object)) == 0:
        raise InputError("The angles are missing: give one for each view, in degrees.")
    angles = as_numbers(given, "The angles", 1).astype(np.float64)
    if len(angles) > MAX_ANGLES:
        raise InputError(f"{len(angles)} angles are too many: the limit is {MAX_ANGLES}.")
    return tuple(angles.tolist())


def _as_axis(axis: Any) -> tuple[float, float]:
    place = as_numbers(axis, "The axis", 1)
    if len(place) != 2 or np.abs(place).max() > 2**24:
        raise InputError(f"The axis is a (row, column) in or near the image, not {axis!r}.")
    return float(place[0]), float(place[1])
