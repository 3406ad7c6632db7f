"""Views along lattice directions."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._checks import Image
from dtomo.errors import InputError
from dtomo.geometry.base import Relaxable
from dtomo.geometry.directional import Directional
from dtomo.geometry.directions import normalised

_NAMES = {(1, 0): "rows", (0, 1): "columns", (1, 1): "diagonals", (-1, 1): "antidiagonals"}


class Lattice(Directional, Relaxable):
    """Views that count the set pixels on each line of a lattice direction.

    Parameters
    ----------
    shape : (int, int)
        The height and width of the image.
    directions : int or list of (int, int)
        So many standard directions, or coprime steps of `dx` columns and `dy` rows. ``(1, 0)``
        gives the row sums from the top. Any other is taken with ``dy > 0``, and its lines are
        ordered by ``dy * column - dx * row``.

    Examples
    --------
    >>> geometry = dtomo.Lattice((4, 6), 3)
    >>> geometry.directions
    ((1, 0), (0, 1), (1, 1))
    >>> geometry.line_counts
    (4, 6, 9)
    """

    _type = "lattice"

    @cached_property
    def line_counts(self) -> tuple[int, ...]:
        # Every line has one first pixel: a pixel with no other one step behind it.
        height, width = self.shape
        return tuple(
            height * width - max(height - abs(dy), 0) * max(width - abs(dx), 0)
            for dx, dy in self.directions
        )

    @cached_property
    def _native(self) -> _core.Lattice:
        return _core.Lattice(*self.shape, self.directions)

    @cached_property
    def _capacities(self) -> list[NDArray[np.int64]]:
        return self._native.line_lengths()

    def _project(self, image: Image) -> list[NDArray[Any]]:
        return self._native.project(image)

    @cached_property
    def _units(self) -> list[int]:
        return [1] * len(self.directions)

    def _rays(self) -> _core.LineRays:
        return _core.LineRays(self._native)

    def _lines(self) -> NDArray[np.int32]:
        """For each pixel its line in each view, with the lines numbered through all views."""
        row, column = np.indices(self.shape).reshape(2, -1)
        lines, first = np.empty((len(row), len(self.directions)), np.int32), 0
        for view, (dx, dy) in enumerate(map(normalised, self.directions)):
            keys = dy * column - dx * row if dy else row
            lines[:, view] = first + np.unique(keys, return_inverse=True)[1]
            first += self.line_counts[view]
        return lines

    def _describe(self, view: int) -> str:
        direction = self.directions[view]
        return _NAMES.get(normalised(direction), f"{direction} lines")

    def _projector(self) -> _core.Projector:
        return _core.LatticeProjector(self._native)

    def _halved(self) -> Self:
        return self._half

    @cached_property
    def _half(self) -> Self:
        return type(self)([(side + 1) // 2 for side in self.shape], self.directions)

    def _halve(self, sums: list[NDArray[np.float32]], halved: Self) -> list[NDArray[np.float32]]:
        return self._native.halve(sums, halved._native)

    def _accept(self, view: int, values: NDArray[Any]) -> NDArray[Any]:
        """Also takes the Mojette layout, which has bins for lines that miss every pixel."""
        if len(values) == self.line_counts[view] or len(values) != self._bin_count(view):
            return super()._accept(view, values)
        in_use = self._bins_in_use(view)
        # Measurements may put noise in an empty bin, but a count cannot be there.
        stray = ~in_use & (values != 0)
        if stray.any() and (values == np.rint(values)).all():
            raise InputError(
                f"View {view} has {values[stray.argmax()]} in bin {stray.argmax()}, "
                f"which none of the {self._describe(view)} falls in."
            )
        return values[in_use]

    def _bin_count(self, view: int) -> int:
        (height, width), (dx, dy) = self.shape, self.directions[view]
        return (width - 1) * abs(dy) + (height - 1) * abs(dx) + 1

    def _bins_in_use(self, view: int) -> NDArray[np.bool_]:
        (height, width), (dx, dy) = self.shape, self.directions[view]
        in_use = np.full(self._bin_count(view), dy == 0)
        for row in range(height if dy else 0):
            in_use[abs(dx) * row :: abs(dy)][:width] = True
        return in_use

    def _to_bins(self, view: int, sums: NDArray[np.int64]) -> NDArray[np.int64]:
        bins = np.zeros(self._bin_count(view), np.int64)
        bins[self._bins_in_use(view)] = sums
        return bins
