"""Views of a detector that is read from the right, or from below, put the usual way round."""

from collections.abc import Collection, Mapping
from typing import Any

from numpy.typing import NDArray

from dtomo._support.checks import as_numbers, finite
from dtomo.geometry.tilts import Rows, as_tilt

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


def as_flipped(
    given: Mapping[str, Any], detector: tuple[int, int], flipped: Collection[str]
) -> dict[str, Any]:
    """A caller's numbers are those of the stored views."""
    found = {name: each for name, each in given.items() if each is not None or not flipped}
    for name, axis, size in zip(("centre_row", "centre"), ("row", "cell"), detector, strict=True):
        if name in found and axis in flipped:
            found[name] = size - 1 - finite(found[name], name)
    if "tilt" in found and len(flipped) == 1:
        found["tilt"] = -as_tilt(found["tilt"])
    if "shifts" in found and "cell" in flipped:
        found["shifts"] = -as_numbers(found["shifts"], "The shifts", 1).astype(float)
    return found


def note_on_flips(flipped: Collection[str]) -> list[str]:
    ways = " and ".join(way for axis, way in _WAYS.items() if axis in flipped)
    note = (
        f"Its views were flipped {ways}, as its detector lies. Cells, rows and tilts are given as "
        "in the file, and reported as flipped."
    )
    return [note] if flipped else []
