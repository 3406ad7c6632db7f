"""Katz's criterion, and the sets of directions that meet it."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import as_shape, real
from dtomo._support.limits import MAX_DIRECTIONS
from dtomo.errors import InputError
from dtomo.geometry.directions import (
    Direction,
    as_directions,
    normalised,
    shortfalls,
    suffice,
)


def is_sufficient(shape: Sequence[int], directions: int | Iterable[Direction]) -> bool:
    """Katz's test: whether Σ|dx| reaches the width, or Σ|dy| the height.

    Then the sums determine every image of this shape, and peeling finds it.

    Examples
    --------
    >>> dtomo.planning.is_sufficient((4, 5), [(1, -1), (1, -2), (2, -1)])
    True
    """
    return suffice(as_shape(shape), as_directions(directions))


def sufficient_directions(
    shape: Sequence[int], *, max_length: float | None = None
) -> list[Direction]:
    """Directions that pass `is_sufficient`.

    By default they are the shortest that do. One very long direction would do too, but no detector
    resolves its rays. With `max_length` they are the fewest whose length is at most that.

    Examples
    --------
    >>> dtomo.planning.sufficient_directions((3, 5))
    [(0, 1), (1, 1), (-1, 1)]
    """
    return _complete(shape, (), max_length)


def missing_directions(
    shape: Sequence[int], directions: int | Iterable[Direction], *, max_length: float | None = None
) -> list[Direction]:
    """What to add to these directions to make them suffice, chosen as in `sufficient_directions`.

    Examples
    --------
    >>> dtomo.planning.missing_directions((4, 9), 4)
    [(1, 2)]
    """
    return _complete(shape, as_directions(directions), max_length)


def ghost(shape: Sequence[int], directions: int | Iterable[Direction]) -> NDArray[Any] | None:
    """A grid of integers, not all zero, whose sums are all zero; None if the directions suffice.

    Adding it to an image changes no sum. If it holds only -1, 0 and 1, then ``ghost > 0`` and
    ``ghost < 0`` are two binary images with the same sums. Values beyond 64 bits are Python's.

    Examples
    --------
    >>> dtomo.planning.ghost((2, 3), 2).tolist()
    [[1, -1, 0], [-1, 1, 0]]
    """
    steps = as_directions(directions)
    if is_sufficient(shape, steps):
        return None
    # Subtracting a copy that is shifted by one step cancels every line in that direction.
    values: NDArray[Any] = np.ones((1, 1), np.int64)
    for dx, dy in map(normalised, steps):
        if values.dtype != object and np.abs(values).max() >= 2**62:
            values = values.astype(object)
        height, width = values.shape
        longer = np.zeros((height + dy, width + abs(dx)), values.dtype)
        longer[:height, max(-dx, 0) :][:, :width] += values
        longer[dy:, max(dx, 0) :][:, :width] -= values
        values = longer
    whole = np.zeros(as_shape(shape), values.dtype)
    whole[: values.shape[0], : values.shape[1]] = values
    return whole


def _complete(
    shape: Sequence[int], given: Sequence[Direction], max_length: float | None
) -> list[Direction]:
    if max_length is not None:
        max_length = real(max_length, "max_length")
    taken = set(map(normalised, given))
    plans = []
    for axis, shortfall in enumerate(shortfalls(as_shape(shape), given)):
        if shortfall <= 0:
            return []
        steps = _shortest_first() if max_length is None else _farthest_first(max_length, shortfall)
        plan = []
        for along, aside in steps:
            step = normalised((along, aside) if axis == 0 else (aside, along))
            if step not in taken:
                plan.append(step)
                shortfall -= along
            if shortfall <= 0 or len(plan) + len(given) >= MAX_DIRECTIONS:
                break
        if shortfall <= 0:
            plans.append(plan)
    if not plans:
        raise InputError(
            f"Directions of length at most {max_length} do not suffice for the shape "
            f"{tuple(shape)}, or would be more than {MAX_DIRECTIONS}. Allow longer ones."
        )

    def cost(plan: list[Direction]) -> tuple[float, float]:
        longest = max(math.hypot(*step) for step in plan)
        return (longest, len(plan)) if max_length is None else (len(plan), longest)

    return min(plans, key=cost)


def _sideways(along: int, most: int) -> Iterator[Direction]:
    """The directions that go so far along an axis, and at most so far aside."""
    for aside in range(most + 1):
        if math.gcd(along, aside) == 1:
            yield along, aside
            if aside:
                yield along, -aside


def _shortest_first() -> Iterator[Direction]:
    for radius in itertools.count(1):
        square = (step for along in range(1, radius + 1) for step in _sideways(along, radius))
        ring = [step for step in square if radius - 1 < math.hypot(*step) <= radius]
        yield from sorted(ring, key=lambda step: (math.hypot(*step), -step[0]))


def _farthest_first(max_length: float, shortfall: int) -> Iterator[Direction]:
    # Far beyond the shortfall one direction is enough, and a longer one would gain nothing.
    length = min(max_length, shortfall + MAX_DIRECTIONS)
    useful = min(int(length), shortfall)
    for along in [*range(useful, int(length) + 1), *range(useful - 1, 0, -1)]:
        if along > 0:
            yield from _sideways(along, math.isqrt(int(length**2 + 1e-9) - along**2))
