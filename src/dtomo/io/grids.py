"""Rectangles of numbers in text."""

import re
from itertools import dropwhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo.errors import InputError
from dtomo.io.text import Line, counts, split_lines


def read_pixels(text: str) -> NDArray[Any]:
    """A table, or rows of the digits 0 and 1 with nothing between."""
    lines = _lines(text)
    if all(len(line.cells) == 1 and not line.cells[0].strip("01") for line in lines):
        digits = [np.frombuffer(line.cells[0].encode(), np.uint8) - ord("0") for line in lines]
        return _stacked(lines, digits)
    if len(lines) > 1 and len(lines[0].cells) > 3 and counts(lines[0].cells):  # pandas' header
        del lines[0]
    return _stacked(lines, [np.array(line.values()) for line in lines])


def _lines(text: str) -> list[Line]:
    if matrix := re.match(r"\s*(?:\w+\s*=\s*)?(?:[\w.]+\()?\[", text):  # as a program writes one
        rows = re.sub(r"\][\s,]*\[|;", "\n", text[matrix.end() :])
        text = re.sub(r"[\[\](),]", " ", rows)
    return list(dropwhile(lambda line: line.is_title, split_lines(text, aligned=False)))


def _stacked(lines: list[Line], rows: list[NDArray[Any]]) -> NDArray[Any]:
    if not rows:
        raise InputError("It is text, with no rows of numbers.")
    for line, row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]):
            raise InputError(
                f"line {line.number} has {len(row)} values, but the first row {len(rows[0])}."
            )
    return np.array(rows)
