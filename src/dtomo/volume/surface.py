"""The closed surface of some of a volume's labels, a block of slices at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtomo._support.files import optional
from dtomo.grey.neighbours import blurred, extremes
from dtomo.grey.problem import Field

_BLOCK_VOXELS, _MARGIN = 2**23, 9  # the second in slices: as far as the filters reach
# Of every share from a half, or a vertex would fall on a voxel and triangles collapse.
_CLEAR = 0.01
_LEAST_STEP = 0.02  # of the densest level: the grey volume cannot place a smaller one
_STEEPNESS = 2  # of a voxel's share, against that of the smoothed field
_KEPT = 0.75  # the share of a voxel that smoothing would have lost


class Patch(NamedTuple):
    vertices: NDArray[np.float64]  # as (slice, row, column)
    numbers: NDArray[np.int64]  # of each in the whole surface; those that are new follow on
    faces: NDArray[np.int32]  # anticlockwise from outside, for the axes (column, row, slice)


def require_marching_cubes() -> Any:
    return optional("skimage.measure", "mesh", "This is a mesh").marching_cubes


@dataclass(frozen=True)
class Solid:
    labels: NDArray[np.uint8]
    material: int | None  # or all of them
    levels: NDArray[np.float64]
    grey: Field | None

    def patches(self) -> Iterator[Patch]:
        """Neighbouring blocks share a slice, and the vertices in it."""
        marching_cubes = require_marching_cubes()
        depth, height, width = self.labels.shape
        step = max(_BLOCK_VOXELS // (height * width), _MARGIN)
        count = 0
        last = None
        seam = dict[tuple[int, ...], Any]()
        for first in range(0, depth, step):
            shares = self._shares(first, min(first + step, depth))
            shares = _closed(shares, before=first == 0, after=first + step >= depth)
            block = shares if last is None else np.concatenate([last, shares])
            last = block[-1:]
            if not (block > 0.5).any():
                continue
            vertices, faces, *_ = marching_cubes(block, 0.5)
            numbers = np.full(len(vertices), -1)
            shared = np.flatnonzero(vertices[:, 0] == 0)
            for place, edge in zip(shared, _edges(vertices[shared]), strict=True):
                numbers[place], vertices[place, 1:] = seam[edge]
            new = numbers < 0
            numbers[new], count = count + np.arange(new.sum()), count + new.sum()
            shared = np.flatnonzero(vertices[:, 0] == len(block) - 1)
            ends = zip(numbers[shared], vertices[shared, 1:], strict=True)
            seam = dict(zip(_edges(vertices[shared]), ends, strict=True))
            yield Patch(vertices + np.array([first - 1, -1, -1.0]), numbers, faces)

    def _shares(self, first: int, stop: int) -> Field:
        """How much of each voxel is inside, smoothed."""
        start = max(first - _MARGIN, 0)
        labels = np.asarray(self.labels[start : stop + _MARGIN])
        inside = labels > 0 if self.material is None else labels == self.material
        shares = inside.astype(np.float32)
        if inside.any():
            if self.grey is not None:
                shares = self._from_grey(inside, labels, self.grey[start : stop + _MARGIN])
            shares = _rounded(shares)
            none, some = extremes(shares > 0.5)
            shares[inside & ~some], shares[~inside & none] = _KEPT, 1 - _KEPT
        shares = shares[first - start : stop - start]
        return np.where(
            np.abs(shares - 0.5) < _CLEAR, 0.5 + np.copysign(_CLEAR, shares - 0.5), shares
        )

    def _from_grey(
        self, inside: NDArray[np.bool_], labels: NDArray[np.uint8], grey: Field
    ) -> Field:
        """At the boundary: where the grey value lies between the levels on its two sides."""
        levels = self.levels.astype(np.float32)
        sides = []
        near = np.not_equal(*extremes(inside, 2))
        for side in inside, ~inside:
            share = _smoothed(side.astype(np.float32))[near]
            sides.append(_smoothed(levels[labels] * side)[near] / share)
        step = sides[0] - sides[1]
        clear = np.abs(step) > _LEAST_STEP * levels[-1]
        found = np.clip((grey[near] - sides[1]) / np.where(clear, step, 1), 0, 1)
        shares = inside.astype(np.float32)
        shares[near] = np.where(clear, found, shares[near])
        return shares


def _rounded(shares: Field) -> Field:
    """A blur shrinks what is curved or thin. So what its surface loses nearby is added again."""
    field = _smoothed(shares)
    for _ in range(2):
        enclosed = np.clip(0.5 + _STEEPNESS * (field - 0.5), 0, 1)
        field += _smoothed(np.asarray(shares - enclosed, np.float32))
    return field


def _smoothed(values: Field) -> Field:
    """With a deviation of one voxel."""
    return blurred(blurred(values))


def _closed(shares: Field, *, before: bool, after: bool) -> Field:
    """With a layer around it, such that what reaches the volume's faces ends there."""
    padded = np.pad(shares, [(int(before), int(after)), (1, 1), (1, 1)], "edge")
    outer = np.ones(padded.shape, bool)
    outer[int(before) : len(padded) - int(after), 1:-1, 1:-1] = False
    padded[outer] = np.minimum(padded[outer], 1 - padded[outer])
    return padded.astype(np.float32, copy=False)


def _edges(vertices: NDArray[Any]) -> list[tuple[int, ...]]:
    """Names the edge between two voxels of a slice on which each lies."""
    places = vertices[:, 1:]
    return [*map(tuple, (np.floor(places) + np.ceil(places)).astype(int).tolist())]
