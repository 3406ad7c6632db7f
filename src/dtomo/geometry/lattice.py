"""Views along lattice directions."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.checks import Image
from dtomo.errors import InputError
from dtomo.geometry.base import Views
from dtomo.geometry.directional import Directional, DirectionalRays
from dtomo.geometry.directions import normalised
from dtomo.geometry.volume_lattice import VolumeLatticeRays

_NAMES = {(1, 0): "rows", (0, 1): "columns", (1, 1): "diagonals", (-1, 1): "antidiagonals"}


class Lattice(Directional):
    """Views that count the set pixels on each line of a lattice direction.

    A volume has the shape ``(depth, height, width)`` and directions ``(dx, dy, dz)``, and is for
    `reconstruct_volume`. Its lines are in the order of their first voxels in ``volume.ravel()``.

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

    _takes_volumes = True

    @cached_property
    def _rays(self) -> "LatticeRays":
        kind: Any = LatticeRays if len(self.shape) == 2 else VolumeLatticeRays
        return kind(self.shape, self.directions)  # type: ignore[no-any-return]


class LatticeRays(DirectionalRays):
    def _count(self, *steps: int) -> int:
        dx, dy = steps
        # Every line has one first pixel: a pixel with no other one step behind it.
        height, width = self.shape
        return height * width - max(height - dy, 0) * max(width - dx, 0)

    @cached_property
    def native(self) -> _core.Lattice:
        return _core.Lattice(*self.shape, self.directions)

    @cached_property
    def capacities(self) -> list[NDArray[np.int64]]:
        return self.native.line_lengths()

    def project(self, image: Image) -> list[NDArray[Any]]:
        if image.dtype == bool:
            return self.native.project(image)
        return self.by_view(self.forward(image))

    def forward(self, image: NDArray[Any], threads: int | None = 1) -> NDArray[np.float64]:
        return self.native.forward(np.ascontiguousarray(image, np.float64))

    def back(self, values: NDArray[Any], threads: int | None = 1) -> NDArray[np.float64]:
        return self.native.back(self.by_view(np.ascontiguousarray(values, np.float64)))

    @cached_property
    def units(self) -> list[int]:
        return [1] * len(self.directions)

    def first_unfit(self, sums: Sequence[NDArray[Any]], most: int) -> tuple[int, int] | None:
        """A view and its line that cannot hold its sum; or a view whose total differs, and -1."""
        return self.native.first_unfit(sums, most)

    def peeler(self) -> _core.LineRays:
        return _core.LineRays(self.native)

    def lines(self, views: Sequence[int] | None = None) -> NDArray[np.int32]:
        """For each pixel its line in each view, with the lines numbered through all views."""
        row, column = np.indices(self.shape, sparse=True)
        views = views or range(len(self.counts))
        firsts = np.cumsum([0, *self.counts])
        lines = np.empty((*self.shape, len(views)), np.int32)
        for place, view in enumerate(views):
            dx, dy = normalised(self.directions[view])
            keys = np.broadcast_to(dy * column - dx * row if dy else row, self.shape)
            if self.bin_count(view) == self.counts[view]:
                lines[..., place] = keys + (firsts[view] - keys.min())
            else:
                _, ranks = np.unique(keys, return_inverse=True)
                lines[..., place] = firsts[view] + ranks.reshape(self.shape)
        return lines.reshape(-1, len(views))

    def describe(self, view: int) -> str:
        direction = self.directions[view]
        return _NAMES.get(normalised(direction), f"{direction} lines")

    @cached_property
    def projector(self) -> _core.Projector:
        return _core.LatticeProjector(self.native)

    @cached_property
    def halved(self) -> Self:
        """The same views of an image with half the height and width, rounded up."""
        return type(self)(((self.shape[0] + 1) // 2, (self.shape[1] + 1) // 2), self.directions)

    def halve(self, sums: Views) -> Views:
        """The sums of that image, whose pixels are the means of 2×2 blocks."""
        return self.native.halve(sums, self.halved.native)

    def accept(self, view: int, values: NDArray[Any]) -> NDArray[Any]:
        """Also takes the Mojette layout, which has bins for lines that miss every pixel."""
        if len(values) == self.counts[view] or len(values) != self.bin_count(view):
            return super().accept(view, values)
        in_use = self.bins_in_use(view)
        # Measurements may put noise in an empty bin, but a count cannot be there.
        stray = ~in_use & (values != 0)
        if stray.any() and (values == np.rint(values)).all():
            raise InputError(
                f"View {view} has {values[stray.argmax()]} in bin {stray.argmax()}, "
                f"which none of the {self.describe(view)} falls in."
            )
        return values[in_use]

    def bin_count(self, view: int) -> int:
        height, width = self.shape
        dx, dy = self.directions[view]
        return (width - 1) * abs(dy) + (height - 1) * abs(dx) + 1

    def bins_in_use(self, view: int) -> NDArray[np.bool_]:
        height, width = self.shape
        dx, dy = self.directions[view]
        in_use = np.full(self.bin_count(view), dy == 0)
        for row in range(height if dy else 0):
            in_use[abs(dx) * row :: abs(dy)][:width] = True
        return in_use

    def to_bins(self, view: int, sums: NDArray[Any]) -> NDArray[Any]:
        bins = np.zeros(self.bin_count(view), sums.dtype)
        bins[self.bins_in_use(view)] = sums
        return bins
