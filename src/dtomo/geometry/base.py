"""What all geometries have in common.

A geometry is what users see: a value with a few fields. What the rest of dtomo may ask of it is in
its `Rays`, which are not public.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.checks import Image, Shape, as_numbers
from dtomo._support.limits import MAX_SUMS
from dtomo.errors import InputError

if TYPE_CHECKING:
    from dtomo.geometry.scan_rays import ScanRays

Views: TypeAlias = Sequence[NDArray[np.float32]]


class Rays(ABC):
    shape: Shape
    counts: tuple[int, ...]  # for each view
    suffice = False  # whether exact sums determine any image
    view_dimensions = 1
    has_gaps = False  # whether a value may be missing, as NaN

    @property
    def layout(self) -> tuple[int, ...]:
        """The shape of what `forward` gives."""
        return (sum(self.counts),)

    @property
    def scanned(self) -> "ScanRays | None":
        """For a scanner's readings: the rays by which they are reconstructed. None for line
        sums."""
        return None

    def arranged(self, views: Sequence[NDArray[Any]]) -> NDArray[np.float64]:
        """A scan's views as those rays lay them out."""
        readings = np.array(views, np.float64)
        return readings.reshape(-1, readings.shape[-1])

    def as_views(self, readings: NDArray[Any]) -> Sequence[NDArray[Any]]:
        """The inverse."""
        return list(np.reshape(readings, self.layout))

    def regrouped(self, values: Any) -> Any:
        """What a user gave, with an item for each view if it has another form that is accepted."""
        return values

    @abstractmethod
    def project(self, image: Image) -> list[NDArray[Any]]:
        """The sums of a checked image."""

    @abstractmethod
    def forward(self, image: NDArray[Any], threads: int | None = 1) -> NDArray[Any]:
        """The sums of a checked real image, as one array that has the views in turn."""

    @abstractmethod
    def back(self, values: NDArray[Any], threads: int | None = 1) -> NDArray[Any]:
        """The adjoint of `forward`."""

    @abstractmethod
    def describe(self, view: int) -> str:
        """A plural noun for the lines of a view, for messages."""

    def check_layout(self, shape: tuple[int, ...]) -> None:  # noqa: B027
        """Given the number of views, and of values in the first."""

    def accept(self, view: int, values: NDArray[Any]) -> NDArray[Any]:
        """One value for each line of a view, from what a user gave for it."""
        if len(values) != self.counts[view]:
            size = "×".join(map(str, self.shape))
            noun = "image" if len(self.shape) == 2 else "volume"
            raise InputError(
                f"View {view} has {len(values)} values, but a {size} {noun} has "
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
    shape : tuple of int
        The height and width of the image, or the depth, height and width of the volume.
    line_counts : tuple of int
        How many lines each view has.
    """

    shape: Shape

    @property
    def line_counts(self) -> tuple[int, ...]:
        return self._rays.counts

    @abstractmethod
    def forward(self, image: ArrayLike, /, *, threads: int | None = None) -> Any:
        """The sums of any real image, indexed by the view first."""

    @abstractmethod
    def back(self, values: Any, /, *, threads: int | None = None) -> NDArray[Any]:
        """The adjoint of `forward`."""

    def operator(self) -> Any:
        """`forward` and `back` as a `scipy.sparse.linalg.LinearOperator`.

        It leads from the flat image to all views end to end, and stores no matrix.

        Examples
        --------
        >>> matrix = dtomo.Lattice((2, 2), 2).operator()
        >>> (matrix @ [1, 2, 3, 4]).tolist(), (matrix.T @ [1, 0, 0, 1]).tolist()
        ([3.0, 7.0, 4.0, 6.0], [1.0, 2.0, 0.0, 1.0])
        """
        from scipy.sparse.linalg import LinearOperator

        shape = sum(self.line_counts), math.prod(self.shape)
        products = {"matvec": self._flat_forward, "rmatvec": self._flat_back}
        return LinearOperator(shape, **products, dtype=np.float64)

    def _flat_forward(self, pixels: NDArray[Any]) -> NDArray[np.float64]:
        image = as_numbers(np.asarray(pixels).reshape(self.shape), "The image", len(self.shape))
        return self._rays.forward(image, None).astype(np.float64).ravel()

    def _flat_back(self, sums: NDArray[Any]) -> NDArray[np.float64]:
        values = as_numbers(np.ravel(sums), "The sums", 1).reshape(self._rays.layout)
        return self._rays.back(values, None).astype(np.float64).ravel()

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


def scan_rays(geometry: Geometry) -> "ScanRays":
    rays = geometry._rays.scanned
    assert rays is not None
    return rays


def is_scanner(geometry: Geometry) -> bool:
    """Whether its values are readings, and not line sums."""
    return geometry._rays.has_gaps


def arguments(geometry: Any) -> dict[str, Any]:
    """Those that make this geometry, without any that is None or False."""
    given = {each.name: getattr(geometry, each.name) for each in dataclasses.fields(geometry)}
    return {
        name: value for name, value in given.items() if value is not None and value is not False
    }
