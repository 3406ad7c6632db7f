"""The four classical views, from lists of sums that have names or only an order."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import as_numbers
from dtomo.errors import InputError, located
from dtomo.io.labels import BACKWARDS, check_other, is_size, view_named
from dtomo.lattice.orders import VIEWS, Reading, against_labels, fitting_orders, plain
from dtomo.projections import Projections

Order: TypeAlias = str | Sequence[str] | None

NONOGRAM = (
    "seem to be a nonogram's runs, which dtomo does not solve. Their totals would be the sums: "
    "give one number for each row or column."
)


def from_variables(
    variables: Mapping[str, Any], order: Order, *, workspace: bool = False
) -> Projections:
    """From a dict. `check_other` says what else it may hold."""
    if variables and all(re.fullmatch(r"arr_\d+", name) for name in variables):
        return from_bare(list(variables.values()), order)
    items = list(variables.items())
    holders = [n for n, each in items if isinstance(each, dict) and any(map(view_named, each))]
    if len(holders) == 1 and not any(map(view_named, variables)):
        items = [*variables[holders[0]].items(), *(item for item in items if item[0] != holders[0])]
    if not (named := [(name, value) for name, value in items if view_named(name)]):
        raise InputError(
            f"It has no line sums, only {', '.join(list(variables)[:8]) or 'emptiness'}. Name them "
            f"{', '.join(VIEWS)}."
        )
    data = from_labelled(named, order)
    for name, value in items:
        if not view_named(name):
            check_other(name, value, data, workspace=workspace)
    return data


def from_arrays(
    arrays: Mapping[str, NDArray[Any]], order: Order
) -> Projections | list[Projections]:
    """Views that are tables, ``[slice, line]``, make a stack."""
    shapes = {
        name: array.shape
        for name, array in arrays.items()
        if (view_named(name) or re.fullmatch(r"arr_\d+", name)) and array.size > 1
    }
    if all(sum(side > 1 for side in shape) < 2 for shape in shapes.values()):
        return from_variables(arrays, order, workspace=True)
    depths = {shape[0] if len(shape) == 2 else None for shape in shapes.values()}
    if len(depths) > 1 or (depth := depths.pop()) is None:
        found = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"In a stack each view is indexed [slice, line], but it has {found}.")
    slices = []
    for place in range(depth):
        own = {
            name: array[place] if name in shapes or array.shape[:-2] == (depth,) else array
            for name, array in arrays.items()
        }
        own |= {name: each[1:] for name, each in own.items() if is_size(name) and each.size == 3}
        with located(f"Slice {place}"):
            slices.append(from_variables(own, order, workspace=True))
    return slices


def from_labelled(lists: Sequence[tuple[str, Any]], order: Order) -> Projections:
    views: dict[str, tuple[str, NDArray[Any]]] = {}
    for label, values in lists:
        if (view := view_named(label)) is None:
            raise InputError(f"{label!r} names no view. Use {', '.join(VIEWS)}.")
        if BACKWARDS.search(label) and order is None:
            raise backwards_error(label, view)
        own = label, _as_list(values, view if label == view else f"{view} ({label!r})")
        if view in views:
            # As in "r = 4; row_sums = [...]", one may be the length of the other.
            count, sums = sorted([views.pop(view), own], key=lambda each: len(each[1]))
            count, sums = (count, sums) if count[1].tolist() == [len(sums[1])] else (sums, count)
            if count[1].tolist() != [len(sums[1])]:
                raise InputError(f"The {view} are given twice, as {count[0]!r} and {sums[0]!r}.")
            own = sums
        views[view] = own
    labels = list(views)
    names = labels if order is None else against_labels(as_order(order), labels)
    if order is not None and names == labels:
        raise InputError(
            "Its sums have labels, so leave out order=, which can only reverse a list or swap "
            "the diagonals."
        )
    return Reading(names, labels).apply([sums for _, sums in views.values()])


def backwards_error(remark: str, view: str) -> InputError:
    return InputError(
        f"{remark[:60]!r} suggests that a list runs backwards. If so, give its name a minus, as in "
        f'order="-{view}". If not, take that out.'
    )


def from_bare(lists: Sequence[Any], order: Order) -> Projections:
    """A size may come first, but other programs' files that have one differ in their order."""
    lists = [_as_list(values, f"list {place}") for place, values in enumerate(lists, 1)]
    names = as_order(order) if order is not None else VIEWS[: max(len(lists), 2)]
    if len(lists) > len(names) * (order is not None) and starts_with_size(lists):
        if order is None:
            example = "columns,rows" if len(lists) < 5 else "columns,rows,antidiagonals,diagonals"
            raise InputError(
                "Its first line may be a size, or sums with a list to each column. Label the sums "
                f'or, if it is a size, say which are which, as in order="{example}".'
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
            return Reading(names).apply(lists)
    except InputError as error:
        if len(lists) > 2 and (orders := fitting_orders(lists, plain(names))):
            advice = f'Their lengths and moments fit order="{",".join(orders[0])}".'
        raise InputError(f"{error} {advice}") from None


def as_order(order: Order) -> list[str]:
    words = re.split(r"[,;\s]+", order.strip()) if isinstance(order, str) else order
    names: list[str] = []
    for word in words or [""]:
        if not isinstance(word, str) or (view := view_named(word)) is None or view in plain(names):
            raise InputError(
                f"The order must be a list of {', '.join(VIEWS)}, each at most once and with a "
                f"minus if it is reversed; not {order!r}."
            )
        names.append(f"-{view}" if word.strip().startswith(("-", "−", "–")) else view)
    return names


def starts_with_size(lists: Sequence[Any]) -> bool:
    if len(lists) < 3:
        return False
    sides = list(lists[0]) * (2 if len(lists[0]) == 1 else 1)
    lengths = [len(each) for each in lists[1:]]
    return len(sides) == 2 and all(lengths.count(side) >= sides.count(side) for side in sides)


def _as_list(values: Any, name: str) -> NDArray[Any]:
    if isinstance(values, np.ndarray | np.generic | int | float):
        values = np.atleast_1d(np.squeeze(values))  # MATLAB has no 1-D arrays
    elif isinstance(values, list) and len(values) > 1 and any(isinstance(v, list) for v in values):
        raise InputError(f"The {name} hold lists, which {NONOGRAM}")
    return as_numbers(values, f"The {name}", 1)
