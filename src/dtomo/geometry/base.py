"""What all geometries have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._checks import Image, Shape
from dtomo.errors import InputError
from dtomo.limits import MAX_SUMS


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

    _type: ClassVar[str]  # its name in a file

    @property
    @abstractmethod
    def line_counts(self) -> tuple[int, ...]: ...

    @abstractmethod
    def _project(self, image: Image) -> list[NDArray[Any]]:
        """The sums of a checked image."""

    @abstractmethod
    def _select(self, views: Sequence[int]) -> Self:
        """The same geometry with only these views."""

    @abstractmethod
    def _describe(self, view: int) -> str:
        """A plural noun for the lines of a view, for messages."""

    @abstractmethod
    def _description(self) -> dict[str, Any]:
        """What a file says of this geometry."""

    def _check_size(self) -> None:
        if (total := sum(self.line_counts)) >= MAX_SUMS:
            raise InputError(
                f"These views have too many lines: {total:,}, of at most {MAX_SUMS:,}."
            )

    def _accept(self, view: int, values: NDArray[Any]) -> NDArray[Any]:
        """One value for each line of a view, from what a user gave for it."""
        if len(values) != self.line_counts[view]:
            height, width = self.shape
            raise InputError(
                f"View {view} has {len(values)} values, but a {height}×{width} image has "
                f"{self.line_counts[view]} {self._describe(view)}."
            )
        return values


class Relaxable(Geometry):
    """A geometry that the annealed method can work on."""

    @abstractmethod
    def _projector(self) -> _core.Projector:
        """Its forward and back projection."""

    @abstractmethod
    def _halved(self) -> Self:
        """The same views of an image with half the height and width, rounded up."""

    @abstractmethod
    def _halve(self, sums: list[NDArray[np.float32]], halved: Self) -> list[NDArray[np.float32]]:
        """Estimates the sums of that image, whose pixels are the means of 2×2 blocks."""
