"""A sinogram as a table of text, with its angles in a column or in the first row."""

import re
from itertools import dropwhile

import numpy as np
from numpy.typing import NDArray

from dtomo.errors import InputError
from dtomo.io.angles import HEADING
from dtomo.io.scanners.recording import Recording
from dtomo.io.text import Line, counts, is_number

_LEAST_VIEWS, _LEAST_CELLS = 5, 16  # of a table that does not say what it is
_TITLE_CELLS = 8  # a line with more belongs to the table
_MISSING = re.compile(r"(?i)|na|n/a|[+-]?(nan|inf(inity)?)")
_DEGREES = 180, 181, 360, 361  # so many whole numbers in a row are angles, and no mere index


def read_table(lines: list[Line], count: int | None) -> Recording | None:
    """None if it looks like no sinogram. `count` is that of the angles, if they are given."""
    body = list(dropwhile(_is_title, lines))
    if len(body) < 3:
        return None
    words = [note for line in lines[:1] for note in line.notes]
    titles = (" ".join(line.cells) for line in lines[: len(lines) - len(body)])
    heading = " ".join([*words, *titles])
    width = max(len(line.cells) for line in body)
    first = body[0].cells
    names = [cell for cell in first if not is_number(cell) and not _MISSING.fullmatch(cell)]
    head = body.pop(0).cells if names or _ordered(first[1:]) else []
    named = next((at for at, cell in enumerate(head) if HEADING.search(cell)), None)
    sides = sorted([len(body), width])
    least_views = _LEAST_VIEWS if named is None else 2
    if count is None and (sides[0] < least_views or sides[1] < _LEAST_CELLS):
        return None
    if short := next((line for line in body if len(line.cells) < width), None):
        raise InputError(f"line {short.number} has {len(short.cells)} items, and others {width}.")

    corner = bool(head) and not is_number(head[0])
    row = head[corner:]
    column = [line.cells[0] for line in body]
    columns = list(range(width))
    indexed = counts(column)
    across = _are_angles(row) and not (named == 0 and _are_angles(column) and counts(row))
    if across and counts(row):  # only one of the two can be angles
        across = not _are_angles(column) or indexed
    if across and (named or 0) == 0:
        values = _table(body, columns[len(columns) - len(row) :])
        return _recording(values.T, row, " ".join([heading, *head[:corner]]), "first row")
    unnamed = (head[0] == "" if head else count != width) and indexed
    if named is None and (count is None or len(body) == count):
        wide = count is None or (_ordered(column) and np.ptp(_numbers(column)) > 30 and not indexed)
        named = 0 if wide and (_are_angles(column) or (corner and not unnamed)) else None
    if named is None and count is None:
        if indexed and head:
            raise InputError(
                "Its rows are only numbered, and the angles are missing: give angles=."
            )
        faulty = next((line for line in body if not is_number(line.cells[0])), None)
        if faulty and _ordered([cell for cell in column if is_number(cell)]):
            faulty.value(0)
        return None
    values = _table(body, [at for at in columns if at != named and not (at == 0 and unnamed)])
    if named is None:
        return Recording(values)
    angles = [str(line.value(named)) for line in body]
    return _recording(
        values, angles, " ".join([heading, *head[named : named + 1]]), f"column {named + 1}"
    )


def _recording(
    values: NDArray[np.float64], angles: list[str], heading: str, place: str
) -> Recording:
    recording = Recording(values, ("view", "cell"))
    recording.take_angles(heading, _numbers(angles))
    recording.notes.append(f"Its {place} was taken for the angles.")
    return recording


def _is_title(line: Line) -> bool:
    return bool(line.cells[0]) and line.is_title and len(line.cells) <= _TITLE_CELLS


def _numbers(cells: list[str]) -> list[float]:
    return [float(cell.replace(",", ".")) for cell in cells]


def _ordered(cells: list[str]) -> bool:
    return all(map(is_number, cells)) and {*np.sign(np.diff(_numbers(cells)))} in ({1}, {-1})


def _are_angles(cells: list[str]) -> bool:
    return _ordered(cells) and (not counts(cells) or len(cells) in _DEGREES)


def _table(lines: list[Line], columns: list[int]) -> NDArray[np.float64]:
    return np.array(
        [
            [np.nan if _MISSING.fullmatch(line.cells[at]) else line.value(at) for at in columns]
            for line in lines
        ]
    )
