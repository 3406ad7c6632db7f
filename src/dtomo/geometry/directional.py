"""What lattice lines and strips share: a view for each of some lattice directions."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo import _core
from dtomo._support.checks import (
    Shape,
    as_numbers,
    as_pixels,
    as_shape,
    as_sides,
    as_threads,
    native_array,
)
from dtomo._support.limits import MAX_PIXELS
from dtomo.errors import InputError
from dtomo.geometry.base import Geometry, Rays
from dtomo.geometry.directions import Direction, as_directions, suffice


@dataclass(frozen=True, init=False)
class Directional(Geometry):
    shape: Shape
    directions: tuple[Direction, ...]

    _takes_volumes: ClassVar[bool] = False

    def __init__(self, shape: Sequence[int], directions: int | Iterable[Sequence[int]]) -> None:
        sides = as_sides(shape) if self._takes_volumes else as_shape(shape)
        if math.prod(sides) > MAX_PIXELS:
            raise InputError(f"{sides} is too large: the limit is {MAX_PIXELS:,} voxels.")
        object.__setattr__(self, "shape", sides)
        object.__setattr__(self, "directions", as_directions(directions, len(sides)))
        self._check_size(sum(self.line_counts))

    def forward(self, image: ArrayLike, *, threads: int | None = None) -> list[NDArray[np.float64]]:
        """The sums of any real image: an array for each view. It takes only one thread."""
        as_threads(threads)
        return self._rays.by_view(self._rays.forward(as_pixels(image, "The image", self.shape)))

    def back(self, sums: Iterable[ArrayLike], *, threads: int | None = None) -> NDArray[np.float64]:
        """The adjoint of `forward`."""
        as_threads(threads)
        rays = self._rays
        given = native_array(sums)
        views = list(given) if isinstance(given, Iterable) else []
        if len(views) != len(rays.counts):
            raise InputError(f"Give an array of sums for each of the {len(rays.counts)} views.")
        numbers = (as_numbers(each, f"View {view}", 1) for view, each in enumerate(views))
        return rays.back(np.concatenate([Rays.accept(rays, *each) for each in enumerate(numbers)]))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.shape, self.directions)

    @property
    @abstractmethod
    def _rays(self) -> "DirectionalRays": ...


class DirectionalRays(Rays):
    def __init__(self, shape: Shape, directions: tuple[Direction, ...]) -> None:
        self.shape = shape
        self.directions = directions
        self.counts = tuple(self._count(*map(abs, each)) for each in directions)

    @cached_property
    def suffice(self) -> bool:  # type: ignore[override]
        return suffice(self.shape, self.directions)

    @abstractmethod
    def _count(self, *steps: int) -> int: ...

    def peeler(self) -> "_core.LineRays | _core.StripRays":
        raise InputError("Peeling is for an image, and not for a volume.")

    @property
    @abstractmethod
    def units(self) -> list[int]:
        """For each view: what a whole pixel weighs, in the least weight that it gives a ray."""

    @property
    @abstractmethod
    def capacities(self) -> list[NDArray[np.int64]]:
        """The sums of a full image, in those least weights."""

    def by_view(self, sums: NDArray[Any]) -> list[NDArray[Any]]:
        """From the views end to end."""
        return np.split(sums, np.cumsum(self.counts[:-1], dtype=int))

    def snap(self, view: int, values: NDArray[Any]) -> NDArray[Any]:
        weights = values * self.units[view]
        nearest = np.rint(weights)
        return nearest / self.units[view] if np.allclose(weights, nearest, 1e-9, 1e-6) else values

    def stray(self, view: int, values: NDArray[Any]) -> NDArray[np.bool_]:
        """Which values are no sum of a view's weights, and so must be noisy."""
        return np.asarray(np.rint(values * self.units[view]) / self.units[view] != values)

    def locate(self, rays: NDArray[Any]) -> NDArray[np.int32]:
        """The view and the line of rays that are numbered through all views."""
        offsets = np.cumsum([0, *self.counts], dtype=np.int32)
        views = np.searchsorted(offsets, rays, side="right").astype(np.int32) - 1
        return np.stack([views, rays - offsets[views]], axis=-1)
