"""What lattice lines and strips share: a view for each of some lattice directions."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._checks import Shape, as_shape
from dtomo.geometry.base import Geometry, Rays
from dtomo.geometry.directions import Direction, as_directions, suffice


@dataclass(frozen=True, init=False)
class Directional(Geometry):
    shape: Shape
    directions: tuple[Direction, ...]

    def __init__(self, shape: Sequence[int], directions: int | Iterable[Direction]) -> None:
        object.__setattr__(self, "shape", as_shape(shape))
        object.__setattr__(self, "directions", as_directions(directions))
        self._check_size(sum(self.line_counts))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.shape, self.directions)

    @property
    @abstractmethod
    def _rays(self) -> "DirectionalRays": ...


class DirectionalRays(Rays):
    def __init__(self, shape: Shape, directions: tuple[Direction, ...]) -> None:
        self.shape, self.directions = shape, directions
        self.counts = tuple(self._count(abs(dx), abs(dy)) for dx, dy in directions)

    @cached_property
    def suffice(self) -> bool:  # type: ignore[override]
        return suffice(self.shape, self.directions)

    @abstractmethod
    def _count(self, dx: int, dy: int) -> int: ...

    @abstractmethod
    def peeler(self) -> "_core.LineRays | _core.StripRays": ...

    @property
    @abstractmethod
    def units(self) -> list[int]:
        """For each view: what a whole pixel weighs, in the least weight that it gives a ray."""

    @property
    @abstractmethod
    def capacities(self) -> list[NDArray[np.int64]]:
        """The sums of a full image, in those least weights."""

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
