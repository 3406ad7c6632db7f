"""Scans of one geometry with all that is known of them: a slice, some of a stack's, or a cone."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.checks import Image, as_threads
from dtomo._support.clock import Clock
from dtomo._support.known import Known
from dtomo.geometry.scan_rays import ScanRays
from dtomo.noise import Noise, deviations
from dtomo.scans.grids import Grid, binning, on_grid, regridded
from dtomo.scans.merging import along_arc
from dtomo.scans.scan import Scan

Field = NDArray[np.float32]
_T = TypeVar("_T")
_Item = TypeVar("_Item")

_DENSE = 3  # degrees: between views so near each other, one predicts the next whatever the image
_LEFT_OUT = 1 / 8  # of the views, in a fold


@dataclass(frozen=True, eq=False)
class Problem:
    scans: Sequence[Scan]
    signs: Sequence[Field | None]  # for each: -1 for air that is known, and 1 for matter
    noise: Noise
    threads: int | None
    clock: Clock
    prior: Field | None = None  # log-odds for matter
    scale: float = 1  # the width of a pixel, in those of the image that is asked for

    @property
    def rays(self) -> ScanRays:
        return self.scans[0].rays

    @cached_property
    def deviation(self) -> float:
        """Of a typical reading."""
        return float(deviations(self.noise, self.fullest.scans[0].values).mean())

    @property
    def fullest(self) -> "Problem":
        """The slice with the greatest reading, alone."""
        return self if len(self.scans) == 1 else self._fullest_of_several

    @cached_property
    def _fullest_of_several(self) -> "Problem":
        return self.only([int(np.argmax([scan.filled.max() for scan in self.scans]))])

    def only(self, places: Sequence[int]) -> "Problem":
        return replace(
            self, scans=[self.scans[at] for at in places], signs=[self.signs[at] for at in places]
        )

    def air(self, place: int) -> Image:
        """What is known to be air, or lies beyond all views of an object that they show whole.
        If that is the same in all of a volume's slices, it may have only one."""
        rays, signs = self.rays, self.signs[place]
        outside = np.zeros((*rays.shape[:2], 1)[: len(rays.shape)], bool)
        if not self.scans[place].cut:
            outside = outside | rays.outside
        return outside if signs is None else np.asarray((outside & (signs <= 0)) | (signs <= -1))

    def on(self, grid: Grid) -> "Problem":
        scans = [on_grid(scan, grid) for scan in self.scans]
        rays = self.rays
        readings = binning(rays, grid) ** (1 + (rays.rows > 1))
        noise = Noise(*(each / math.sqrt(readings) for each in vars(self.noise).values()))
        *signs, prior = (
            None if each is None else regridded(each, rays, scans[0].rays).round(6)
            for each in (*self.signs, self.prior)
        )
        return Problem(
            scans, signs, noise, self.threads, self.clock, prior, self.scale * grid.scale
        )

    def with_scans(self, scans: Sequence[Scan]) -> "Problem":
        return replace(self, scans=scans)

    def from_views(self, most: int) -> "Problem":
        """At most so many, spread out, and none that is blank."""
        scan = self.fullest.scans[0]
        if scan.lit.all() and len(scan.lit) <= most:
            return self
        views = sorted(scan.spread_views()[: min(most, scan.lit.sum())])
        return self.with_scans([each.select(views) for each in self.scans])

    def lacking(self, views: Sequence[int]) -> "Problem":
        kept = np.ones((len(self.rays.angles), self.rays.rows))
        kept[list(views)] = 0
        kept = kept.reshape(-1, 1)
        return self.with_scans([replace(scan, weights=scan.weights * kept) for scan in self.scans])

    def folds(self, count: int) -> Iterator[list[int]]:
        """The views that each leaves out: spread over the arc, or a block of a dense one."""
        order = along_arc(self.fullest.scans[0])
        size = math.ceil(_LEFT_OUT * len(order) - 0.5) or 1
        count = min(count, len(order))
        dense = 180 - self.rays.widest_gap < _DENSE * len(order)
        for fold in range(count):
            spread = (np.arange(size) + (fold + 0.5) / count) * len(order) / size
            block = np.arange(size) + (len(order) - size) * fold / max(count - 1, 1)
            yield [order[at] for at in (block if dense else spread).astype(int)]

    def in_folds(
        self, function: Callable[["Problem", list[int]], _T], folds: Sequence[list[int]]
    ) -> list[_T]:
        """Of what each fold leaves, and of its views."""
        return self.side_by_side(lambda own, views: function(own.lacking(views), views), folds)

    def side_by_side(
        self, function: Callable[["Problem", _Item], _T], items: Sequence[_Item]
    ) -> list[_T]:
        """Of this problem with a share of the threads, and each item. Small grids gain more from a
        thread for each run than from threads within one."""
        threads = as_threads(self.threads)
        if len(items) <= 1 or threads == 1:
            return [function(self, item) for item in items]
        stopped = threading.Event()  # by an error in one, or by Ctrl-C

        def clock() -> float:
            return 0 if stopped.is_set() else self.clock()

        own = replace(self, threads=max(threads // len(items), 1), clock=clock)
        calls = [partial(function, own, item) for item in items]
        return _core.side_by_side(calls, threads, stopped.set)

    def error(
        self, predicted: Sequence[NDArray[np.float64]], views: Sequence[int] | None = None
    ) -> float:
        """The mean squared misfit of these views, or of all."""
        squares = weights = 0.0
        for scan, own in zip(self.scans, predicted, strict=True):
            chosen = slice(None) if views is None else list(views)
            misfits, shares = (
                self.rays.by_view(each)[chosen] for each in (own - scan.filled, scan.weights)
            )
            squares = squares + np.sum(shares * misfits**2)
            weights = weights + shares.sum()
        return float(squares / weights) if weights else 0

    def broad_error(self, predicted: Sequence[NDArray[np.float64]]) -> float:
        """The same for all views, of misfits averaged over an eighth of the object's width."""
        starts = np.arange(0, self.rays.cells, math.ceil(_LEFT_OUT * max(self.rays.shape[:2])))
        misfits = [
            scan.weights * (own - scan.filled)
            for scan, own in zip(self.scans, predicted, strict=True)
        ]
        means = np.add.reduceat(misfits, starts, axis=2) / np.diff(starts, append=self.rays.cells)
        return float(np.mean(means**2))

    @cached_property
    def signal(self) -> float:
        """The root of the readings' mean square above the air's."""
        air = np.full(self.rays.layout, self.fullest.scans[0].air.level)
        return math.sqrt(self.error([air] * len(self.scans))) or 1


def as_signs(known: Known | None) -> Field | None:
    return None if known is None else np.where(known < 0, 0, 2 * known - 1).astype(np.float32)
