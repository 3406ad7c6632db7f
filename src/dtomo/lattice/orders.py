"""The four classical views in another order or reversed: the usual mistake in a file of sums.

An order has a name for each list, with a minus before it if the list runs backwards.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from dtomo.errors import InputError
from dtomo.geometry import Lattice
from dtomo.geometry.directions import standard_directions
from dtomo.projections import Projections

VIEWS = ("rows", "columns", "diagonals", "antidiagonals")


def plain(order: Sequence[str]) -> list[str]:
    return [name.lstrip("-") for name in order]


@dataclass(frozen=True)
class Reading:
    """How the lists of a file are taken."""

    order: Sequence[str]
    labels: Sequence[str] | None = None

    def apply(self, lists: Sequence[NDArray[Any]]) -> Projections:
        """The sums remember this, so that advice can be given in the file's terms."""
        views = {
            name.lstrip("-"): each[::-1] if name.startswith("-") else each
            for name, each in zip(self.order, lists, strict=True)
        }
        for view in VIEWS[:2]:
            if len(views.get(view, ())) == 0:
                raise InputError(f"The {view} are missing.")
        height, width = len(views["rows"]), len(views["columns"])
        for view in VIEWS[2:]:
            if view in views and len(views[view]) != height + width - 1:
                raise InputError(
                    f"{height} rows and {width} columns make {height + width - 1} {view}, but "
                    f"there are {len(views[view])}."
                )
        data = Projections.from_sums(**views)
        vars(data)["_reading"] = self
        return data


def against_labels(order: Sequence[str], labels: Sequence[str]) -> list[str]:
    """Labels hold, but for the names of the diagonals, on which people differ."""
    names = plain(order)
    pairs = itertools.zip_longest(names, labels)
    if names != list(VIEWS) and all(a == b or {a, b} == set(VIEWS[2:]) for a, b in pairs):
        return list(order)
    if absent := [name for name in names if name not in labels]:
        raise InputError(f"The order names the {absent[0]}, but it has {', '.join(labels)}.")
    return [f"-{label}" if f"-{label}" in order else label for label in labels]


@dataclass(frozen=True)
class Reordering:
    """A way to take the views of some sums otherwise."""

    data: Projections  # so taken
    words: str  # as in "the diagonals reversed"
    order: str | None  # for loading their file so


def reorderings(data: Projections) -> Iterator[Reordering]:
    """Those that the moments of whole sums allow, the smallest first."""
    if (names := _names(data)) is None:
        return
    reading = vars(data).get("_reading")
    for order in fitting_orders(data.values, names):
        if list(order) != names:
            changes = dict(zip(names, order, strict=True))
            spelling = _spelling(reading, changes) if reading else None
            yield Reordering(Reading(order).apply(data.values), _in_words(changes), spelling)


def moments_disagree(data: Projections) -> bool:
    """Proof that no image has these whole sums, for the classical views alone."""
    names = _names(data)
    return names is not None and not _agree(list(map(_moments, data.values)), names)


def fitting_orders(lists: Sequence[NDArray[Any]], now: Sequence[str]) -> list[tuple[str, ...]]:
    """The orders under which lengths and moments agree, by how little they differ from `now`."""
    moments = list(map(_moments, lists))
    found = [
        order
        for names in itertools.permutations(VIEWS, len(lists))
        if {"rows", "columns"} <= set(names)
        for order in itertools.product(*((name, f"-{name}") for name in names))
        if _agree(moments, order)
    ]

    def changes(order: Sequence[str]) -> tuple[int, list[bool]]:
        moved = sum(a != b for a, b in zip(plain(order), now, strict=True))
        turned = sum(name.startswith("-") for name in order)
        return (moved + 1) // 2 + turned, [a != b for a, b in zip(order, now, strict=True)]

    return sorted(found, key=changes)


def _names(data: Projections) -> list[str] | None:
    if not isinstance(lattice := data.geometry, Lattice) or len(data.values) < 3:
        return None
    known = dict(zip(standard_directions(4), VIEWS, strict=True))
    names = [known.get(direction, "") for direction in lattice.directions]
    return names if all(names) and {"rows", "columns"} <= set(names) else None


def _moments(sums: NDArray[Any]) -> list[int]:
    """The length, the total, and the first and second moments about the middle."""
    values = sums.tolist()
    places = range(1 - len(sums), len(sums), 2)
    powers = (sum(v * p**power for v, p in zip(values, places, strict=True)) for power in range(3))
    return [len(sums), *powers]


def _agree(moments: Sequence[Sequence[int]], order: Sequence[str]) -> bool:
    """About the middle, a pixel at (x, y) lies on diagonal x - y and on antidiagonal x + y."""
    views = {
        name.lstrip("-"): (length, total, -first if name.startswith("-") else first, second)
        for name, (length, total, first, second) in zip(order, moments, strict=True)
    }
    height, total, y, yy = views.pop("rows")
    width, other, x, xx = views.pop("columns")
    firsts = {"diagonals": x - y, "antidiagonals": x + y}
    return (
        total == other
        and all(view[:3] == (height + width - 1, total, firsts[n]) for n, view in views.items())
        and (len(views) < 2 or sum(view[3] for view in views.values()) == 2 * (xx + yy))
    )


def _in_words(changes: dict[str, str]) -> str:
    parts = []
    for old, new in changes.items():
        name = new.lstrip("-")
        if name != old and changes.get(name, "").lstrip("-") != old:
            parts.append(f"the {old} taken as {name}")
        elif VIEWS.index(name) > VIEWS.index(old):
            parts.append(f"the {old} and {name} swapped")
    parts += [f"the {new[1:]} reversed" for new in changes.values() if new.startswith("-")]
    return " and ".join(parts)


def _spelling(reading: Reading, changes: dict[str, str]) -> str | None:
    order = [
        f"-{changes[name[1:]]}".replace("--", "") if name.startswith("-") else changes[name]
        for name in reading.order
    ]
    with suppress(InputError):
        if reading.labels is None or against_labels(order, reading.labels) == order:
            return ",".join(order)
    return None
