"""Lattice directions: the standard sequence, and the checks on a user's own."""

import math
import numbers
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, TypeAlias

from dtomo._support.checks import Shape, whole
from dtomo._support.limits import MAX_DIRECTIONS
from dtomo.errors import InputError

Direction: TypeAlias = tuple[int, int]  # in a volume it has a third step

_MAX_STEP = 2**30
_STEPS = {2: "(dx, dy)", 3: "(dx, dy, dz)"}


def standard_directions(count: int) -> tuple[Direction, ...]:
    """Batenburg's 16 directions in his order, continued by ever longer ones."""
    reach = math.isqrt(2 * count) + 4
    longer = [(a, b) for b in range(4, reach) for a in range(1, b) if math.gcd(a, b) == 1]
    longer.sort(key=lambda step: (step[0] ** 2 + step[1] ** 2, step))
    directions = [(1, 0), (0, 1), (1, 1), (1, -1)]
    for a, b in [(1, 2), (2, 3), (1, 3), *longer]:
        directions += [(a, b), (b, -a), (a, -b), (b, a)]
    return tuple(directions[:count])


def _crystal_directions(count: int) -> tuple[Any, ...]:
    """In three dimensions, by length: the cube's edges, its faces' diagonals, its own, and so
    on."""
    reach = math.ceil(count ** (1 / 3))
    steps = product(range(reach, -reach - 1, -1), repeat=3)
    coprime = [each for each in steps if math.gcd(*each) == 1 and each > (0, 0, 0)]
    return tuple(sorted(coprime, key=lambda each: sum(step**2 for step in each))[:count])


def normalised(direction: Direction) -> Direction:
    """The sign of a direction that orders its lines: its last step that is not 0 is above 0."""
    opposite: Any = tuple(-step for step in direction)
    return direction if direction[::-1] > opposite[::-1] else opposite


def shortfalls(shape: Shape, directions: Sequence[Direction]) -> list[int]:
    """By how much the steps fall short of the width, and of the height."""
    return [shape[1 - axis] - sum(abs(step[axis]) for step in directions) for axis in (0, 1)]


def suffice(shape: Shape, directions: Sequence[Direction]) -> bool:
    """Katz's criterion."""
    return min(shortfalls(shape, directions)) <= 0


def as_directions(
    directions: int | Iterable[Sequence[int]], dimensions: int = 2
) -> tuple[Direction, ...]:
    """The first so many standard directions, or the given ones, checked."""
    if isinstance(directions, numbers.Integral):
        standard = standard_directions if dimensions == 2 else _crystal_directions
        return standard(_checked_count(directions))
    if isinstance(directions, str) or not isinstance(directions, Iterable):
        raise InputError(
            f"Give a number of directions or a list of {_STEPS[dimensions]}, not {directions!r}."
        )
    seen: dict[Direction, Direction] = {}
    for direction in (_as_direction(each, dimensions) for each in directions):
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


def _as_direction(value: Any, dimensions: int) -> Any:
    steps: tuple[int, ...] = ()
    with suppress(TypeError, ValueError):
        steps = tuple(whole(step, "A step") for step in value)
    if len(steps) != dimensions:
        count = "two" if dimensions == 2 else "three"
        raise InputError(
            f"A direction is {count} whole numbers {_STEPS[dimensions]}, not {value!r}."
        )
    divisor = math.gcd(*steps)
    if divisor == 0:
        raise InputError(f"{steps} is not a direction.")
    if divisor > 1:
        raise InputError(
            f"The steps of direction {steps} are not coprime; "
            f"use {tuple(step // divisor for step in steps)}."
        )
    if max(map(abs, steps)) > _MAX_STEP:
        raise InputError(f"Direction {steps} is too long: the limit is {_MAX_STEP:,} a step.")
    return steps
