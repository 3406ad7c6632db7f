"""Row and column sums written beside a grid, as puzzles and spreadsheets have them."""

import itertools
from dataclasses import replace

import numpy as np

from dtomo.errors import InputError
from dtomo.io.text import Line, counts, is_number

_BLANKS = {"", ".", "?", "_", "-", "·", "na", "nan"}


def read_margins(lines: list[Line]) -> list[tuple[str, list[float]]] | None:
    """The sums may be above or below, and left or right. The grid is blank, or has those sums."""
    lines = [replace(line, cells=_without_bars(line.cells)) for line in lines]
    lines = [line for line in lines if line.cells]
    for heads, names in itertools.product((0, 1), repeat=2):
        if len(lines) < heads + 2 or (heads and not _is_header(lines[0], names)):
            continue
        if names and not _are_names([line.cells[0] for line in lines[heads:]]):
            continue
        table = [replace(line, cells=line.cells[names:]) for line in lines[heads:]]
        found, faults = [], []
        for top, left in itertools.product((False, True), repeat=2):
            try:
                if (sums := _margins(table, top, left)) and sums not in found:
                    found.append(sums)
            except InputError as fault:
                faults.append(fault)
        if len(found) > 1:
            raise InputError("Its grid could have its sums on either side. Label them.")
        if found:
            return found[0]
        if faults:
            raise faults[0]
    return None


def _without_bars(cells: list[str]) -> list[str]:
    """In ". . . | 2" the bar was taken for the separator."""
    if not any(" " in cell and not any(map(str.isalpha, cell)) for cell in cells):
        return cells
    return " ".join(cells).split()


def _is_header(line: Line, start: int) -> bool:
    """A single cell may be what is left of a sum, unless it is plain words."""
    if sum(map(bool, line.cells)) == 1:
        return line.is_title and not any(map(str.isdigit, line.cells[-1]))
    return _are_names(line.cells[start:])


def _are_names(cells: list[str]) -> bool:
    numbers = [cell for cell in cells if is_number(cell)]
    return counts(numbers) and (len(numbers) < len(cells) or len(numbers) > 2)


def _margins(table: list[Line], top: bool, left: bool) -> list[tuple[str, list[float]]] | None:
    edge, body = (table[0], table[1:]) if top else (table[-1], table[:-1])
    if (span := max(len(line.cells) for line in table)) < 3:
        return None
    # The corner may be left out, where nothing but spaces would hold its place.
    shift = int(left and len(edge.cells) == span - 1 and is_number(edge.cell(0)))
    side, inner = (0, range(1, span)) if left else (span - 1, range(span - 1))
    cells = [edge.cell(place - shift) for place in inner] + [line.cell(side) for line in body]
    if not all(is_number(cell) and cell.lower() not in _BLANKS for cell in cells):
        return None
    columns = [edge.value(place - shift) for place in inner]
    rows = [line.value(side) for line in body]
    corner = "" if shift else edge.cell(side)
    if is_number(corner) and corner.lower() not in _BLANKS and edge.value(side) != sum(rows):
        return None
    filled = [(line, at) for line in body for at in inner if line.cell(at).lower() not in _BLANKS]
    if filled:
        marks = {"0": 0, "0.0": 0, "1": 1, "1.0": 1, "x": 1, "#": 1} | dict.fromkeys(_BLANKS, 0)
        grid = np.array([[marks.get(line.cell(at).lower(), -1) for at in inner] for line in body])
        if grid.min() < 0 or sum(rows) != sum(columns):
            return None
        if grid.sum(axis=1).tolist() != rows or grid.sum(axis=0).tolist() != columns:
            line, place = filled[0]
            raise InputError(
                f"line {line.number}, item {place + 1}: the grid within the sums has "
                f"{line.cell(place)!r}, which dtomo would not keep. Leave the grid blank."
            )
    return [("rows", rows), ("columns", columns)]
