"""Lattice directions: the standard sequence, and the checks on a user's own."""

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from dtomo._support.checks import Shape, whole
from dtomo._support.limits import MAX_DIRECTIONS
from dtomo.errors import InputError

Direction: TypeAlias = tuple[int, int]

_MAX_STEP = 2**30


def standard_directions(count: int) -> tuple[Direction, ...]:
    """Batenburg's 16 directions in his order, continued by ever longer ones."""
    reach = math.isqrt(2 * count) + 4
    longer = [(a, b) for b in range(4, reach) for a in range(1, b) if math.gcd(a, b) == 1]
    longer.sort(key=lambda step: (step[0] ** 2 + step[1] ** 2, step))
    directions = [(1, 0), (0, 1), (1, 1), (1, -1)]
    for a, b in [(1, 2), (2, 3), (1, 3), *longer]:
        directions += [(a, b), (b, -a), (a, -b), (b, a)]
    return tuple(directions[:count])


def normalised(direction: Direction) -> Direction:
    """The sign of a direction that orders its lines: dy > 0, or (1, 0)."""
    dx, dy = direction
    return (dx, dy) if (dy, dx) > (0, 0) else (-dx, -dy)


def shortfalls(shape: Shape, directions: Sequence[Direction]) -> list[int]:
    """By how much the steps fall short of the width, and of the height."""
    return [shape[1 - axis] - sum(abs(step[axis]) for step in directions) for axis in (0, 1)]


def suffice(shape: Shape, directions: Sequence[Direction]) -> bool:
    """Katz's criterion."""
    return min(shortfalls(shape, directions)) <= 0


def as_directions(directions: int | Iterable[Direction]) -> tuple[Direction, ...]:
    """The first so many standard directions, or the given ones, checked."""
    if isinstance(directions, numbers.Integral):
        return standard_directions(_checked_count(directions))
    if isinstance(directions, str) or not isinstance(directions, Iterable):
        raise InputError(f"Give a number of directions or a list of (dx, dy), not {directions!r}.")
    seen: dict[Direction, Direction] = {}
    for direction in map(_as_direction, directions):
        if (earlier := seen.get(normalised(direction))) is not None:
            raise InputError(f"{earlier} and {direction} are the same direction; give it once.")
        seen[normalised(direction)] = direction
    _checked_count(len(seen))
    return tuple(seen.values())


def _checked_count(value: object) -> int:
    count = whole(value, "The number of directions", 1)
    if count > MAX_DIRECTIONS:
        raise InputError(f"{count} directions are too many: the limit is {MAX_DIRECTIONS}.")
    return count


def _as_direction(value: Any) -> Direction:
    try:
        dx, dy = (whole(step, "A step") for step in value)
    except (TypeError, ValueError):
        raise InputError(f"A direction is two whole numbers (dx, dy), not {value!r}.") from None
    divisor = math.gcd(dx, dy)
    if divisor == 0:
        raise InputError("(0, 0) is not a direction.")
    if divisor > 1:
        raise InputError(
            f"The steps of direction {(dx, dy)} are not coprime; "
            f"use {(dx // divisor, dy // divisor)}."
        )
    if max(abs(dx), abs(dy)) > _MAX_STEP:
        raise InputError(f"Direction {(dx, dy)} is too long: the limit is {_MAX_STEP:,} a step.")
    return dx, dy
