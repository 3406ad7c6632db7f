"""Views of a detector that is read from the right, or from below, put the usual way round."""

from collections.abc import Collection
from typing import Any

from numpy.typing import NDArray

from dtomo.geometry.tilts import Rows

_WAYS = {"cell": "left to right", "row": "top to bottom"}


def stored_rows(rows: range, depth: int, flipped: Collection[str]) -> range:
    if "row" not in flipped:
        return rows
    return range(depth - 1 - rows.start, depth - 1 - rows.stop, -rows.step)[::-1]


def unflipped(read: Rows, depth: int, flipped: Collection[str]) -> Rows:
    down, across = (-1 if axis in flipped else 1 for axis in ("row", "cell"))

    def read_unflipped(rows: range) -> NDArray[Any]:
        return read(stored_rows(rows, depth, flipped))[::down, :, ::across].copy()

    return read_unflipped if flipped else read


def note_on_flips(flipped: Collection[str]) -> list[str]:
    ways = " and ".join(way for axis, way in _WAYS.items() if axis in flipped)
    note = f"Its views were flipped {ways}, as its detector lies. Cells and rows count after that."
    return [note] * bool(flipped)
