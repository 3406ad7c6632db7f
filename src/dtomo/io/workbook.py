"""The cells of an .xlsx workbook, as the lines that its sheets would make as text."""

import io
import warnings
from itertools import zip_longest
from typing import Any, BinaryIO

from dtomo._support.files import decoding
from dtomo._support.limits import MAX_SUMS_FILE
from dtomo.errors import InputError
from dtomo.io.labels import view_named
from dtomo.io.text import Line, is_number, trimmed

_MOST_CELLS = 2**24  # counting the empty ones between, which a file need not store


def is_workbook(file: BinaryIO) -> bool:
    import zipfile

    with decoding("a zip archive"), zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_SUMS_FILE:
            raise InputError(f"It unpacks to more than {MAX_SUMS_FILE:,} bytes.")
        return "xl/workbook.xml" in archive.namelist()


def read_lines(file: BinaryIO) -> list[Line]:
    """A sheet's name is a comment above it, if it names a view. Lines are numbered in each."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            "This is an Excel workbook. Install dtomo's extra 'xlsx', or save it as CSV."
        ) from None
    file.seek(0)
    content = file.read()
    room = _MOST_CELLS
    lines: list[Line] = []
    # openpyxl warns of styles and extensions that it would lose on saving.
    with decoding("a workbook"), warnings.catch_warnings(action="ignore"):
        books = [
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
            for values in (True, False)
        ]
        for sheets in zip(*(book.worksheets for book in books), strict=True):
            notes = [sheets[0].title] if view_named(sheets[0].title) else []
            for sheet in sheets:
                sheet.reset_dimensions()  # some programs state them wrongly
            rows = zip(*(sheet.iter_rows(values_only=True) for sheet in sheets), strict=True)
            for number, (values, formulas) in enumerate(rows, 1):
                room -= len(values) + 1
                if room < 0:
                    raise InputError(f"It spans more than {_MOST_CELLS:,} cells.")
                texts = [_text(*cell, number) for cell in zip_longest(values, formulas)]
                if cells := trimmed(texts):
                    lines.append(Line(number, cells, notes))
                    notes = []
    return lines


def _text(value: Any, formula: Any, row: int) -> str:
    if value is None and formula is not None and '""' not in str(formula):
        raise InputError(
            f"line {row}: the formula {str(formula)[:30]} has no stored value. Open the workbook "
            "in a spreadsheet, and save it."
        )
    text = "" if value is None else str(value).strip()
    if isinstance(value, str) and is_number(text) and "," in text and len(text.split(",")[1]) == 3:
        raise InputError(f"line {row}: {text} is text, and its comma could be decimal or not.")
    return text.removesuffix(".0") if isinstance(value, float) else text.removesuffix(":")
