"""The four classical views, from lists of sums that have names or only an order."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from dtomo._checks import as_numbers
from dtomo.errors import InputError, located
from dtomo.projections import Projections

Order: TypeAlias = str | Sequence[str] | None

VIEWS = ("rows", "columns", "diagonals", "antidiagonals")
SIZE_NAMES = ("size", "shape")
_WORDS = {
    "rows": "r row rows horizontal h",
    "columns": "c col cols column columns vertical v",
    "diagonals": "d diag diags diagonal diagonals",
    "antidiagonals": "a anti antidiag antidiags antidiagonal antidiagonals",
}
_NAMES = {word: view for view, words in _WORDS.items() for word in words.split()}
_FILLER = r"(?:sums?|projections?|proj|totals?)?"


def view_named(label: str) -> str | None:
    """The view that a label such as "Row sums", "sumR" or "anti_diagonal" means."""
    letters = re.sub(r"\(.*\)|[\W_]", "", label[:100].lower())
    match = re.fullmatch(rf"{_FILLER}(?:of)?(.*?){_FILLER}", letters)
    return _NAMES.get(letters) or (_NAMES.get(match[1]) if match else None)


def from_variables(variables: Mapping[str, Any], order: Order) -> Projections:
    """From a dict, of which other items are left alone unless they could be views."""
    if variables and all(re.fullmatch(r"arr_\d+", name) for name in variables):
        return from_bare(list(variables.values()), order)
    inner = [each for each in variables.values() if isinstance(each, dict)]
    if len(inner) == 1 and not any(map(view_named, variables)) and any(map(view_named, inner[0])):
        return from_variables(inner[0], order)
    named = [(name, value) for name, value in variables.items() if view_named(name)]
    if not named:
        raise InputError(
            f"It has no line sums, only {', '.join(list(variables)[:8]) or 'emptiness'}. Name them "
            f"{', '.join(VIEWS)}."
        )
    views = from_labelled(named, order)
    height, width = views.geometry.shape
    for name, value in variables.items():
        is_list = isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim == 1)
        if name.lower() in SIZE_NAMES:
            check_size(
                as_numbers(np.ravel(np.array(value, object)).tolist(), name, 1).tolist(), views
            )
        elif (
            len(named) < len(VIEWS)
            and not view_named(name)
            and is_list
            and len(value) == height + width - 1
        ):
            raise InputError(f"{name!r} looks like a view. Name it {' or '.join(VIEWS[2:])}.")
    return views


def check_size(stated: Sequence[float], data: Projections) -> None:
    if stated and set(stated) != set(data.geometry.shape):
        raise InputError(
            f"It states the size {list(stated)}, but has sums for {data.geometry.shape}."
        )


def from_labelled(lists: Sequence[tuple[str, Any]], order: Order) -> Projections:
    if order is not None:
        raise InputError("Its sums have labels, so leave out order=.")
    views: dict[str, Any] = {}
    for label, values in lists:
        if (view := view_named(label)) is None:
            raise InputError(f"{label!r} names no view. Use {', '.join(VIEWS)}.")
        if view in views:
            both = " and ".join(repr(each) for each, _ in lists if view_named(each) == view)
            raise InputError(f"The {view} are given twice, as {both}.")
        views[view] = _as_list(values, view if label == view else f"{view} ({label!r})")
    for view in VIEWS[:2]:
        if len(views.get(view, ())) == 0:
            raise InputError(f"The {view} are missing.")
    for view in VIEWS[2:]:
        wanted = len(views["rows"]) + len(views["columns"]) - 1
        if view in views and len(views[view]) != wanted:
            raise InputError(
                f"{len(views['rows'])} rows and {len(views['columns'])} columns make {wanted} "
                f"{view}, but there are {len(views[view])}."
            )
    return Projections.from_sums(**views)


def from_bare(lists: Sequence[Any], order: Order) -> Projections:
    """A size may come first, but other programs' files that have one differ in their order."""
    lists = [_as_list(values, f"list {place}") for place, values in enumerate(lists, 1)]
    names = _as_order(order) if order is not None else VIEWS[: max(len(lists), 2)]
    if len(lists) > 2 and len(lists) > len(names) * (order is not None) and _is_size(lists):
        if order is None:
            raise InputError(
                "It starts with a size, and its sums have no labels. Say which are which, as in "
                'order="columns,rows,antidiagonals,diagonals".'
            )
        lists = lists[1:]
    advice = 'Label them, or say which are which, as in order="columns,rows".'
    if len(lists) != len(names):
        raise InputError(
            f"There should be {len(names) if order else '2 to 4'} lists of sums, but it has "
            f"{len(lists)}. {advice}"
        )
    try:
        with located(f"Read as {', '.join(names)}"):
            return from_labelled(list(zip(names, lists, strict=True)), None)
    except InputError as error:
        raise InputError(f"{error} {advice}") from None


def _is_size(lists: Sequence[Any]) -> bool:
    sides = lists[0].tolist() * (2 if len(lists[0]) == 1 else 1)
    lengths = [len(each) for each in lists[1:]]
    return len(sides) == 2 and all(lengths.count(side) >= sides.count(side) for side in sides)


def _as_order(order: Order) -> list[str]:
    words = re.split(r"[,;\s]+", order.strip()) if isinstance(order, str) else order
    names = [view_named(word) if isinstance(word, str) else None for word in words or ()]
    if None in names or not names:
        raise InputError(f"The order must be a list of {', '.join(VIEWS)}, not {order!r}.")
    return [name for name in names if name]


def _as_list(values: Any, name: str) -> Any:
    if isinstance(values, np.ndarray | np.generic | int | float):
        values = np.atleast_1d(np.squeeze(values))  # MATLAB has no 1-D arrays
    return as_numbers(values, f"The {name}", 1)
