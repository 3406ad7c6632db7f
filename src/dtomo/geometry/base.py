"""What all geometries have in common.

A geometry is what users see: a value with a few fields. What the rest of dtomo may ask of it is in
its `Rays`, which are not public.
"""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from dtomo._checks import Image, Shape
from dtomo.errors import InputError
from dtomo.limits import MAX_SUMS

Views: TypeAlias = Sequence[NDArray[np.float32]]


class Rays(ABC):
    shape: Shape
    counts: tuple[int, ...]  # for each view
    suffice = False  # whether exact sums determine any image
    view_dimensions = 1
    has_gaps = False  # whether a value may be missing, as NaN

    @abstractmethod
    def project(self, image: Image) -> list[NDArray[Any]]:
        """The sums of a checked image."""

    @abstractmethod
    def describe(self, view: int) -> str:
        """A plural noun for the lines of a view, for messages."""

    def check_layout(self, shape: tuple[int, ...]) -> None:  # noqa: B027
        """Given the number of views, and of values in the first."""

    def accept(self, view: int, values: NDArray[Any]) -> NDArray[Any]:
        """One value for each line of a view, from what a user gave for it."""
        if len(values) != self.counts[view]:
            height, width = self.shape
            raise InputError(
                f"View {view} has {len(values)} values, but a {height}×{width} image has "
                f"{self.counts[view]} {self.describe(view)}."
            )
        return values

    def check_materials(self) -> None:  # noqa: B027
        """Refuses if the sums can only be those of one material."""

    def snap(self, view: int, values: NDArray[Any]) -> NDArray[Any]:
        """Removes mere rounding errors from sums that an image could have exactly."""
        return values


class Geometry(ABC):
    """A rectangle of pixels and the views taken of it. Geometries are immutable.

    Attributes
    ----------
    shape : (int, int)
        The height and width of the image.
    line_counts : tuple of int
        How many lines each view has.
    """

    shape: Shape

    @property
    def line_counts(self) -> tuple[int, ...]:
        return self._rays.counts

    @property
    @abstractmethod
    def _rays(self) -> Rays: ...

    def _check_size(self, total: int) -> None:
        if total >= MAX_SUMS:
            raise InputError(
                f"These views have too many lines: {total:,}, of at most {MAX_SUMS:,}."
            )


_R = TypeVar("_R", covariant=True)


class _Has(Protocol[_R]):
    @property
    def _rays(self) -> _R: ...


def rays_of(geometry: _Has[_R]) -> _R:
    return geometry._rays


def arguments(geometry: Any) -> dict[str, Any]:
    """Those that make this geometry, without any that is None."""
    given = {each.name: getattr(geometry, each.name) for each in dataclasses.fields(geometry)}
    return {name: value for name, value in given.items() if value is not None}
