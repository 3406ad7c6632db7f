"""Which views and slices are used."""

import math
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from dtomo._support.checks import whole
from dtomo.errors import InputError

Choice: TypeAlias = int | slice | Iterable[int] | str | None  # a string as on the command line


def chosen_views(
    given: Choice, total: int, angles: Sequence[float] | None, turn: float = 180
) -> list[int]:
    """A number is a count: of views spread over the `turn`, or else of the first ones."""
    given = _parsed(given, "views takes a count, indices as in 0,36,72 or 0:360:36")
    if isinstance(given, numbers.Number):
        if not 1 <= (count := whole(given, "views")) <= total:
            raise InputError(f"views={given} cannot be: there are {total}.")
        return list(range(count)) if angles is None else _evenly(angles, count, turn)
    if isinstance(given, slice):
        given = range(total)[given]
    if not isinstance(given, Iterable):
        raise InputError(f"views must be a count, a slice or a list of indices, not {given!r}.")
    if not (views := [whole(view, "A view index") for view in given]):
        raise InputError(f"No view is chosen: they run from 0 to {total - 1}.")
    for view in views:
        if not -total <= view < total:
            raise InputError(f"There is no view {view}: they run from 0 to {total - 1}.")
    return [view % total for view in views]


def thinned(places: range, most: int) -> range:
    """At most so many of them, evenly spread."""
    return places[:: math.ceil(len(places) / most)]


def nominal_angles(count: int) -> list[float]:
    """For views that have none, so that a count of them is spread evenly."""
    return [180 * view / count for view in range(count)]


def chosen_slices(given: Choice, total: int) -> int | range:
    """A number is the one slice."""
    advice = "slices takes an index, or a range as in 100:140"
    given = _parsed(given, advice)
    if isinstance(given, range):
        given = slice(given.start, given.stop, given.step)
    if not isinstance(given, slice | numbers.Number):
        raise InputError(f"{advice}, not {given!r}.")
    ends = [given.start, given.stop] if isinstance(given, slice) else [given]
    ends = [whole(end, "A slice") for end in ends if end is not None]
    within = all(-total <= end < total + isinstance(given, slice) for end in ends)
    if not within or (isinstance(given, slice) and (given.step == 0 or not range(total)[given])):
        raise InputError(f"There are no such slices: they run from 0 to {total - 1}.")
    return range(total)[given] if isinstance(given, slice) else ends[0] % total


def is_one_slice(given: Choice) -> bool:
    return isinstance(given, numbers.Number) or (isinstance(given, str) and given.strip().isdigit())


def _parsed(given: Choice, advice: str) -> Any:
    if not isinstance(given, str):
        return slice(None) if given is None else given
    if re.fullmatch(r"\d{1,9}", text := given.strip()):
        return int(text)
    if re.fullmatch(r"\d{1,9}(,\s*\d{1,9})*,?", text):
        return [int(each) for each in re.findall(r"\d+", text)]
    if re.fullmatch(r"\d{0,9}:\d{0,9}(:[1-9]\d{0,8})?", text):
        return slice(*(int(end) if end else None for end in text.split(":")))
    raise InputError(f"--{advice}, not {given!r}.")


def _evenly(angles: Sequence[float], count: int, turn: float) -> list[int]:
    """Over the turn, or all that there is of it."""
    offsets = np.array(angles) - min(angles)
    step = min(turn / count, offsets.max() / max(count - 1, 1))
    chosen: list[int] = []
    for wanted in step * np.arange(count):
        chosen.append(int(np.abs(offsets - wanted).argmin()))
        offsets[chosen[-1]] = np.inf
    return chosen
