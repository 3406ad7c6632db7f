"""Rays of finite width at rational slopes."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo.errors import InputError
from dtomo.geometry.directional import Directional, DirectionalRays
from dtomo.geometry.lattice import LatticeRays


class Strips(Directional):
    """Views whose rays are strips side by side, each measuring the object's area within it.

    With x to the right and y down, in pixels from the top-left corner, a strip lies between
    neighbouring whole values of ``dy * x - dx * y``. So the edges of the strips run through all the
    pixels' corners, and there are ``|dy| * width + |dx| * height`` strips. The parameters, and the
    order of the rays, are those of `Lattice`.

    Examples
    --------
    >>> dtomo.project([[1]], dtomo.Strips((1, 1), [(1, -2)])).values
    (array([0.25, 0.5 , 0.25]),)
    """

    @cached_property
    def _rays(self) -> "StripRays":
        return StripRays(self.shape, self.directions)


class StripRays(DirectionalRays):
    def _count(self, *steps: int) -> int:
        dx, dy = steps
        return dy * self.shape[1] + dx * self.shape[0]

    @cached_property
    def lattice(self) -> LatticeRays:
        return LatticeRays(self.shape, self.directions)

    @cached_property
    def footprints(self) -> list[NDArray[np.int64]]:
        """The areas that one pixel has in the strips it meets, in units of 1 / (2 |dx| |dy|)."""
        footprints = []
        for dx, dy in np.abs(self.directions):
            middles = np.arange(1, 2 * (dx + dy), 2)
            trapezoid = np.minimum(np.minimum(middles, middles[::-1]), 2 * min(dx, dy))
            footprints.append(np.maximum(trapezoid, 1))
        return footprints

    @cached_property
    def units(self) -> list[int]:
        return [int(footprint.sum()) for footprint in self.footprints]

    @cached_property
    def capacities(self) -> list[NDArray[np.int64]]:
        return [self.spread(*each) for each in enumerate(self.lattice.capacities)]

    def peeler(self) -> _core.StripRays:
        return _core.StripRays(self.lattice.native, [each.tolist() for each in self.footprints])

    def project(self, image: NDArray[Any]) -> list[NDArray[Any]]:
        lines = enumerate(self.lattice.project(image))
        return [self.spread(view, sums) / self.units[view] for view, sums in lines]

    def forward(self, image: NDArray[Any], threads: int | None = 1) -> NDArray[np.float64]:
        return np.concatenate(self.project(image.astype(np.float64)))

    def back(self, values: NDArray[Any], threads: int | None = 1) -> NDArray[np.float64]:
        lines = [
            np.correlate(own, self.footprints[view])[self.lattice.bins_in_use(view)]
            / self.units[view]
            for view, own in enumerate(self.by_view(values.astype(np.float64)))
        ]
        return self.lattice.back(np.concatenate(lines))

    def check_materials(self) -> None:
        raise InputError("Strips are for one material.")

    def describe(self, view: int) -> str:
        return f"{self.directions[view]} strips"

    def accept(self, view: int, values: NDArray[Any]) -> NDArray[Any]:
        return self.snap(view, super().accept(view, values))

    def spread(self, view: int, sums: NDArray[np.int64]) -> NDArray[np.int64]:
        """From lines to strips: all pixels of a line have the same footprint."""
        return np.convolve(self.lattice.to_bins(view, sums), self.footprints[view])

    def gather(self, view: int, values: NDArray[Any]) -> tuple[NDArray[np.int64], int | None]:
        """From strips back to lines, and the first strip that those lines do not explain."""
        weights = np.rint(values * self.units[view]).astype(np.int64)
        dx, dy = np.abs(self.directions[view])
        bins = weights
        if dx and dy:
            # As a polynomial the footprint is (1 + z) (1 - z^dx) (1 - z^dy) / (1 - z)².
            signs = 1 - 2 * (np.arange(len(bins)) % 2)
            bins = signs * np.cumsum(signs * np.diff(bins, 2, prepend=[0, 0]))
            for step in (dx, dy):
                bins = np.pad(bins, (0, -len(bins) % step)).reshape(-1, step).cumsum(axis=0).ravel()
        in_use = self.lattice.bins_in_use(view)
        sums = np.clip(bins[: len(in_use)][in_use], 0, self.lattice.capacities[view])
        unexplained = self.spread(view, sums) != weights
        return sums, int(unexplained.argmax()) if unexplained.any() else None
