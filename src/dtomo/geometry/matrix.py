"""A geometry that is a sparse matrix."""

import hashlib
import math
import numbers
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.checks import as_numbers, as_sides, as_threads, native_array, whole
from dtomo._support.limits import MAX_ANGLES
from dtomo.errors import InputError
from dtomo.geometry.base import Geometry, Rays
from dtomo.geometry.matrix_layout import Layout, layout_of
from dtomo.geometry.matrix_rays import MatrixRays
from dtomo.geometry.volume_views import as_shaped


@dataclass(frozen=True, init=False, repr=False, eq=False)
class MatrixGeometry(Geometry):
    """Any linear scanner, as its system matrix. The parameters are also attributes.

    It works best if each view's rows follow the detector's cells, as in a flat sinogram. dtomo
    finds that from the matrix, and can then bin the cells and tell the noise.

    Parameters
    ----------
    shape : (int, int) or (int, int, int)
        Of the image or the volume.
    matrix : scipy.sparse matrix or array
        A row for each reading, and a column for each pixel of ``image.ravel()``. No weight may be
        negative. It is copied.
    views : int or list of int, optional
        A count of equal blocks of rows, or their lengths. By default readings go in and out as one
        block, and the views are told from the order of the rows. If there is none, give them.

    Examples
    --------
    >>> import scipy.sparse
    >>> matrix = scipy.sparse.csr_array([[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]])
    >>> dtomo.MatrixGeometry((2, 2), matrix, views=2).forward([[1, 1], [0, 1]])
    [array([2., 1.]), array([1., 2.])]
    """

    shape: tuple[int, ...]  # type: ignore[assignment]
    matrix: Any
    views: tuple[int, ...]

    def __init__(
        self, shape: Sequence[int], matrix: Any, views: int | Iterable[int] | None = None
    ) -> None:
        sides = as_sides(shape)
        weights = _as_weights(matrix, sides)
        self._check_size(weights.shape[0])
        vars(self).update(shape=sides, matrix=weights, views=_as_lengths(views, weights.shape[0]))

    def forward(self, image: ArrayLike, *, threads: int | None = None) -> list[NDArray[np.float64]]:
        """The matrix times the image: an array for each view. It takes only one thread."""
        as_threads(threads)
        return self._rays.project(as_shaped(image, "The image", self.shape))

    def back(self, values: Any, *, threads: int | None = None) -> NDArray[np.float64]:
        """The adjoint of `forward`."""
        as_threads(threads)
        rays = self._rays
        views = self._rays.regrouped(native_array(values))
        if not isinstance(views, Sequence) or len(views) != len(self.views):
            raise InputError(f"Give an array for each of the {len(self.views)} views.")
        each = (rays.accept(at, as_numbers(own, f"View {at}", 1)) for at, own in enumerate(views))
        return rays.back(np.concatenate([*each]))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MatrixGeometry) and self._value == other._value

    def __hash__(self) -> int:
        return hash(self._value)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.shape, self.matrix, self.views)

    def __repr__(self) -> str:
        return (
            f"MatrixGeometry({self.shape}, <{self.matrix.nnz} weights>, <{len(self.views)} views>)"
        )

    @cached_property
    def _value(self) -> tuple[Any, ...]:
        return self.shape, self.views, digest_of(self.matrix)

    @cached_property
    def _rays(self) -> "MatrixViews":
        return MatrixViews(self.shape, self.matrix, self.views)


class MatrixViews(Rays):
    has_gaps = True

    def __init__(self, shape: Any, matrix: Any, counts: tuple[int, ...]) -> None:
        self.shape = shape
        self._matrix = matrix
        self.counts = counts

    @cached_property
    def _layout(self) -> Layout:
        return layout_of(self._matrix, self.shape, self.counts)

    @cached_property
    def scanned(self) -> MatrixRays:
        return MatrixRays.of(self._matrix, self.shape, self._layout)

    def arranged(self, views: Sequence[NDArray[Any]]) -> NDArray[np.float64]:
        readings = np.full(self.scanned.layout, np.nan)
        readings.flat[self._layout.places] = np.concatenate(views)
        return readings

    def as_views(self, readings: NDArray[Any]) -> Sequence[NDArray[Any]]:
        return self._split(np.ravel(readings)[self._layout.places])

    def regrouped(self, values: Any) -> Any:
        """Any array with a number for each row will do, unless it has the views as its columns."""
        with suppress(ValueError, TypeError):
            shape = np.shape(values)
            views = len(self.counts)
            if len(shape) == 2 and shape[0] != shape[1] == views > 1:
                return values
            if np.size(values) == sum(self.counts):
                return self._split(np.asanyarray(values).ravel())
        return values

    def project(self, image: NDArray[Any]) -> list[NDArray[Any]]:
        return self._split(self.forward(image))

    def forward(self, image: NDArray[Any], threads: int | None = 1) -> NDArray[np.float64]:
        return np.asarray(self._matrix @ np.ravel(image).astype(self._matrix.dtype), np.float64)

    def back(self, values: NDArray[Any], threads: int | None = 1) -> NDArray[np.float64]:
        image = self._matrix.T @ values.astype(self._matrix.dtype)
        return np.asarray(image, np.float64).reshape(self.shape)

    def describe(self, view: int) -> str:
        return "rows of the matrix there"

    def _split(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        return np.split(values, np.cumsum(self.counts[:-1], dtype=int))


def blocks_of(geometry: MatrixGeometry, views: Iterable[int]) -> list[Any]:
    starts = np.cumsum([0, *geometry.views])
    return [geometry.matrix[starts[:-1][view] : starts[1:][view]] for view in views]


def digest_of(matrix: Any) -> str:
    digest = hashlib.sha256()
    for part, kind in (matrix.indptr, "<i8"), (matrix.indices, "<i4"), (matrix.data, "<f4"):
        digest.update(np.ascontiguousarray(part, kind).data)
    return digest.hexdigest()


def _as_weights(given: Any, shape: tuple[int, ...]) -> Any:
    import scipy.sparse

    if not scipy.sparse.issparse(given):
        if hasattr(given, "matvec"):
            raise InputError("The matrix must hold its weights: an operator cannot be coarsened.")
        given = as_numbers(given, "The matrix", 2)
    if given.ndim != 2 or given.shape[1] != math.prod(shape) or not given.shape[0]:
        raise InputError(
            f"The matrix has the shape {given.shape}. It needs a row for each reading, and a "
            f"column for each of the {math.prod(shape)} pixels of the shape {shape}."
        )
    if given.dtype.kind not in "biuf":
        raise InputError(f"The matrix must hold real numbers, not {given.dtype.name}.")
    kind = np.float32 if given.dtype == np.float32 else np.float64
    try:
        matrix = scipy.sparse.csr_array(given, dtype=kind, copy=True)
        matrix.check_format()
    except ValueError as error:
        raise InputError(f"The matrix is damaged: {error}.") from None
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if (bad := ~((matrix.data > 0) & (matrix.data < 1e30))).any():
        at = bad.argmax()
        row = np.searchsorted(matrix.indptr, at, "right") - 1
        raise InputError(
            f"The matrix has {matrix.data[at]:g} at [{row}, {matrix.indices[at]}]. Its weights "
            "must be finite, and not negative."
        )
    if not matrix.data.max(initial=0) > 1e-30:
        raise InputError("All of the matrix's weights are 0, or nearly.")
    for part in matrix.data, matrix.indices, matrix.indptr:
        part.flags.writeable = False
    return matrix


def _as_lengths(views: Any, rows: int) -> tuple[int, ...]:
    if views is None or isinstance(views, numbers.Number):
        count = 1 if views is None else whole(views, "views", 1)
        if rows % count:
            raise InputError(f"The matrix's {rows} rows do not make {count} equal views.")
        views = [rows // count] * count
    if isinstance(views, str) or not isinstance(views, Iterable):
        raise InputError(f"views is a count, or a list of lengths; not {views!r}.")
    lengths = tuple(whole(each, "A view's length", 1) for each in views)
    if sum(lengths) != rows:
        raise InputError(f"The views have {sum(lengths)} rows in all, but the matrix {rows}.")
    if len(lengths) > MAX_ANGLES:
        raise InputError(f"{len(lengths)} views are too many: the limit is {MAX_ANGLES}.")
    return lengths
