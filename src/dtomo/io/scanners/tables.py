"""A sinogram as a table of text, with its angles in the first column or the first row."""

import re
from itertools import dropwhile

import numpy as np

from dtomo.errors import InputError
from dtomo.io.angles import HEADING
from dtomo.io.scanners.recording import Recording
from dtomo.io.text import Line, counts, is_number

_LEAST = 5, 16  # views and cells, for a table that does not say what it is
_MISSING = re.compile(r"(?i)|na|n/a|[+-]?(nan|inf(inity)?)")


def read_table(lines: list[Line], count: int | None) -> Recording | None:
    """None if it looks like no sinogram. `count` is that of the angles, if they are given."""
    words = [note for line in lines[:1] for note in line.notes]
    body = list(dropwhile(lambda line: line.cells[0] and line.is_title, lines))
    words += [" ".join(line.cells[:2]) for line in lines[: len(lines) - len(body)]]
    if len(body) < 2:
        return None
    head, width = body[0], max(len(line.cells) for line in body)
    corner = not is_number(head.cells[0]) and not (
        count and head.cells[0] and _MISSING.fullmatch(head.cells[0])
    )
    heading = " ".join([*words, *head.cells[:corner]])
    named = bool(HEADING.search(heading))
    sides = sorted([len(body), width])
    if count is None and (sides[0] < (3 if named else _LEAST[0]) or sides[1] < _LEAST[1]):
        return None
    first_column = [line.cells[0] for line in body[corner:]]
    first_row = head.cells[corner:]
    if count is not None and not corner and count in (len(body), width):
        across = None
        if len(body) == count and _ordered(first_column) and np.ptp(_numbers(first_column)) > 30:
            across = False
    elif corner:
        across = (
            _ordered(first_row)
            and not counts(first_row)
            and (counts(first_column) or not _ordered(first_column))
        )
    elif _ordered(first_column) and not counts(first_column):
        across = False
    elif _ordered(first_row) or (named and _ordered(first_column)):
        across = _ordered(first_row)
    elif count is None:
        return None
    else:
        across = None
    if across is None:
        return Recording(_table(body, 0, width))
    angles = first_row if across else first_column
    if not all(map(is_number, angles)) or (not named and count is None and not _ordered(angles)):
        return None
    indexed = across and corner and counts(first_column)
    table = _table(
        body[across or corner :],
        int(not across or indexed),
        width - (across and corner and not indexed),
    )
    recording = Recording(table, ("cell", "view") if across else ("view", "cell"))
    recording.take_angles(heading, _numbers(angles))
    recording.notes.append(f"Its first {'row' if across else 'column'} was taken for the angles.")
    return recording


def _numbers(cells: list[str]) -> list[float]:
    return [float(cell.replace(",", ".")) for cell in cells]


def _ordered(cells: list[str]) -> bool:
    return all(map(is_number, cells)) and {*np.sign(np.diff(_numbers(cells)))} in ({1}, {-1})


def _table(lines: list[Line], start: int, stop: int) -> np.ndarray:
    """An empty cell is a missing reading, but for the last of a line, which may be cut short."""
    if short := next((line for line in lines if len(line.cells) < stop), None):
        raise InputError(f"line {short.number} has {len(short.cells)} items, and others {stop}.")
    return np.array(
        [
            [
                np.nan if _MISSING.fullmatch(line.cells[at]) else line.value(at)
                for at in range(start, stop)
            ]
            for line in lines
        ]
    )
