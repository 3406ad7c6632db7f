"""What the names in a file of sums mean, and which of its other items may be left alone."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from dtomo.errors import InputError
from dtomo.lattice.orders import VIEWS
from dtomo.projections import Projections

_WORDS = {
    "rows": "r row rows horizontal h",
    "columns": "c col cols column columns vertical v",
    "diagonals": "d diag diags diagonal diagonals",
    "antidiagonals": "a anti antidiag antidiags antidiagonal antidiagonals",
}
_NAMES = {word: view for view, words in _WORDS.items() for word in words.split()}
_FILLER = r"(?:sums?|projections?|proj|totals?|counts?|margins?|marginals?)?"
# A list that says it runs the other way must not be read as if it did not.
BACKWARDS = re.compile(
    r"(?i)\b(?:revers|backward|flipp|upward|bottom[ -](?:up|to\b|first)|right[ -](?:to\b|first)"
    r"|from (?:the )?(?:bottom|right)(?![ -]left))"
)
_SIDES = [
    re.compile(r"height|(?:n|num|no|number)(?:of)?rows?"),
    re.compile(r"w|width|(?:n|num|no|number)(?:of)?col(?:umn)?s?"),
]
_BEARING = re.compile(
    r"mask|known|fixed|forbid|given|clue|hint|block|weight|prior(?!it)|support|constrain|direction"
    r"|order|revers|flip|transpos|invert|convex|connected|component|noise|sigma|toleran"
)
_NOTES = re.compile(
    r"(?:id|name|title|note|comment|description|author|date|time|timestamp|source|version|seed|tag"
    r"|meta|metadata|info|image|img|phantom|solution|answer|truth|expected)s?"
)


def view_named(label: str) -> str | None:
    """The view that a label such as "Row sums", "sumR" or "anti_diagonal" means."""
    letters = re.sub(r"\(.*\)|[\W_]", "", label[:100].lower())
    match = re.fullmatch(rf"(?:the)?{_FILLER}(?:ofthe|of|per|by)?(.*?){_FILLER}", letters)
    return _NAMES.get(letters) or (_NAMES.get(match[1]) if match else None)


def views_mentioned(text: str) -> list[str]:
    """In their order. "4 rows" is a size, and no mention."""
    words = re.findall(r"(\d ?)?([a-z_]{3,})", re.sub(r"(?<=anti)[- ]", "", text.lower()))
    views = (view_named(word) for number, word in words if not number)
    return list(dict.fromkeys(view for view in views if view))


def is_size(name: str) -> bool:
    return name.lower() in ("size", "shape", "dim", "dims", "dimensions")


def check_other(name: str, value: Any, data: Projections, *, workspace: bool = False) -> None:
    """Refuses an item that is no view, if it contradicts the sums or could change the answer.

    A `workspace` is all that a program had at hand, so more of it is taken to be beside the point.
    """
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:100]).lower())
    array = value if isinstance(value, np.ndarray) else np.array(_leaves(value), object)
    numbers = [each for each in array.ravel()[:4].tolist() if isinstance(each, int | float)]
    shape = height, width = data.geometry.shape
    if is_size(name):
        stated = numbers or [int(side) for side in re.findall(r"\d{1,18}", str(value))]
        if stated and set(stated) != set(shape):
            raise InputError(f"It states the size {stated}, but has sums for {shape}.")
        return
    for side, pattern in zip(shape, _SIDES, strict=True):
        if pattern.fullmatch("".join(words)) and len(numbers) == 1 and numbers != [side]:
            raise InputError(
                f"It states the size {name} = {numbers[0]:g}, but has sums for {shape}."
            )
    if array.size == 0 or (array.size == 1 and (workspace or not array.item())):
        return
    if not any(map(_BEARING.match, words)):
        if any(map(_NOTES.fullmatch, words)):
            return
        if isinstance(value, Mapping):
            for key, each in value.items():
                check_other(f"{name}.{key}", each, data, workspace=workspace)
            return
        if array.size == 1 and not isinstance(value, list) and value is not True:
            return
        if array.dtype.kind in "OSU" and all(map(_is_words, array.flat)):
            return
        if array.size == height + width - 1 and array.ndim == 1 and len(data.values) < len(VIEWS):
            raise InputError(f"{name!r} looks like a view. Name it {' or '.join(VIEWS[2:])}.")
        if workspace and (array.size != height * width or _has_the_sums(array, data)):
            return
    raise InputError(
        f"{name!r} names no view, and leaving it out could change the answer. dtomo reads only "
        f"{', '.join(VIEWS)}: take {name!r} out if it does not matter."
    )


def _leaves(value: Any) -> list[Any]:
    leaves = []
    waiting = [value]
    while waiting:
        item = waiting.pop()
        if isinstance(item, list | Mapping):
            waiting += reversed(list(item.values()) if isinstance(item, Mapping) else item)
        else:
            leaves.append("array" if isinstance(item, np.ndarray) else item)
    return leaves


def _is_words(item: Any) -> bool:
    return isinstance(item, str) and re.search(r"[^\W\d]{2}", item) is not None


def _has_the_sums(array: Any, data: Projections) -> bool:
    """The image from which the sums were made is often saved with them."""
    if array.shape != data.geometry.shape or array.dtype.kind not in "biuf":
        return False
    image = array != 0
    spread = np.abs(image.sum(axis=1) - data.values[0]).sum()
    noisy = data.values[0].dtype.kind == "f"
    return bool(spread <= (image.sum() / 2 if noisy else 0))
