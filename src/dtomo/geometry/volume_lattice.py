"""The lines of a lattice in three dimensions."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.checks import Image
from dtomo.geometry.directional import DirectionalRays


class Numbering(NamedTuple):
    """A view's lines, numbered so that the voxels of a row lie on consecutive ones, or all on
    one."""

    firsts: NDArray[np.int32]  # the line through each row's first voxel
    step: int
    lines: NDArray[np.int32]  # in the users' order, which is that of their first voxels


class VolumeLatticeRays(DirectionalRays):
    suffice = False

    def _count(self, *steps: int) -> int:
        # Every line has one first voxel: a voxel with no other one step behind it.
        behind = (max(side - step, 0) for side, step in zip(self.shape, steps[::-1], strict=True))
        return math.prod(self.shape) - math.prod(behind)

    @cached_property
    def _numberings(self) -> list[Numbering]:
        return [_numbering(self.shape, each) for each in self.directions]

    @cached_property
    def projector(self) -> _core.Projector:
        firsts, steps, _ = zip(*self._numberings, strict=True)
        return _core.VolumeLines(
            self.shape[-1], self.shape[1], [*map(np.ndarray.tolist, firsts)], steps
        )

    def to_lines(self, views: Sequence[NDArray[Any]]) -> list[NDArray[Any]]:
        """In the projector's order."""
        pairs = zip(views, self._numberings, strict=True)
        return [values[np.argsort(own.lines)] for values, own in pairs]

    def lines(self, views: Sequence[int]) -> NDArray[np.int32]:
        """For each voxel its line in each of these views, numbered through all views."""
        firsts = np.cumsum([0, *self.counts])
        own = (
            np.argsort(self._numberings[at].lines)[self._voxels(at)] + firsts[at] for at in views
        )
        return np.stack([*own], axis=1, dtype=np.int32)

    def project(self, image: Image) -> list[NDArray[Any]]:
        sums = self.forward(image)
        return self.by_view(sums.astype(np.int64) if image.dtype == bool else sums)

    def forward(self, image: NDArray[Any], threads: int | None = 1) -> NDArray[np.float64]:
        weights = np.ravel(image).astype(np.float64)
        numberings = enumerate(self._numberings)
        sums = [np.bincount(self._voxels(view), weights)[own.lines] for view, own in numberings]
        return np.concatenate(sums, dtype=np.float64)

    def back(self, values: NDArray[Any], threads: int | None = 1) -> NDArray[np.float64]:
        volume = np.zeros(math.prod(self.shape))
        for view, own in enumerate(self.to_lines(self.by_view(values))):
            volume += own[self._voxels(view)]
        return volume.reshape(self.shape)

    @cached_property
    def capacities(self) -> list[NDArray[np.int64]]:
        return self.project(np.ones(self.shape, bool))

    @cached_property
    def units(self) -> list[int]:
        return [1] * len(self.directions)

    def first_unfit(self, sums: Sequence[NDArray[Any]], most: int) -> tuple[int, int] | None:
        for view, (own, room) in enumerate(zip(sums, self.capacities, strict=True)):
            if (unfit := (own < 0) | (own > most * room)).any():
                return view, int(unfit.argmax())
        return next(((at, -1) for at, own in enumerate(sums) if own.sum() != sums[0].sum()), None)

    def describe(self, view: int) -> str:
        return f"{self.directions[view]} lines"

    def _voxels(self, view: int) -> NDArray[np.int32]:
        """Each one's line, in the projector's order."""
        firsts, step, _ = self._numberings[view]
        return (firsts[:, None] + step * np.arange(self.shape[-1], dtype=np.int32)).ravel()


def _numbering(shape: tuple[int, ...], direction: tuple[int, ...]) -> Numbering:
    depth, height, width = shape
    # With the step pointing on in memory. One that leaves the volume at once may as well be
    # shorter.
    sign = 1 if direction[::-1] > (0, 0, 0) else -1
    dz, dy, dx = np.clip(sign * np.array(direction[::-1]), np.negative(shape), shape).tolist()
    slices, rows = np.indices((depth, height)).reshape(2, -1)
    if dy == dz == 0:
        own = np.arange(depth * height, dtype=np.int32)
        return Numbering(own, 0, own)
    # Each row of voxels belongs to a chain of rows, in which it lies so many steps from the first.
    room = [slices // dz] if dz else []
    room += [(rows if dy > 0 else height - 1 - rows) // abs(dy)] if dy else []
    steps = np.min(room, axis=0)
    chains = (slices - steps * dz) * height + rows - steps * dy
    longest = np.zeros(depth * height, np.int64)
    np.maximum.at(longest, chains, steps)
    sizes = np.where(steps == 0, width + abs(dx) * longest, 0)
    firsts = (np.cumsum(sizes) - sizes + max(dx, 0) * longest)[chains] - dx * steps
    behind = np.arange(width) - dx
    places, columns = np.nonzero((steps == 0)[:, None] | (behind < 0) | (behind >= width))
    return Numbering(firsts.astype(np.int32), 1, (firsts[places] + columns).astype(np.int32))
