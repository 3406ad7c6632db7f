"""Text as people and spreadsheets save it: its encoding, its separators and its numbers."""

import codecs
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from dtomo.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PLAIN = str.maketrans(
    {"\u2212": "-", "\ufeff": "", "\u200b": "", "\x1a": ""}
    | dict.fromkeys("\u00a0\u2009\u202f", " ")
    | dict.fromkeys("'\u2018\u2019\u201c\u201d", '"')
)
_TYPOS = str.maketrans("OoIl", "0011")
_NUMBER = re.compile(
    r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?|[+-]?(?i:nan|inf(?:inity)?)"
)
# What stands for a number that is missing or mistyped, and so is no title.
_FAULTY = re.compile(
    r"(?i)n[/.]?a\.?|null|none|nil|missing|unknown|error|[-–—?.*x_ ]+|#.*"
    r"|[+-]?[\d.,]+ ?[^\d\s]{1,7}"
)


@dataclass(frozen=True)
class Line:
    number: int
    cells: list[str]  # an empty one is "", and there is none at the end
    notes: Sequence[str] = ()  # the comments above it and beside it
    labelled: bool = False  # its first cell stood before a colon or an equals sign
    nested: bool = False  # it is a list within a list

    @property
    def is_title(self) -> bool:
        """Words, perhaps with a sample's number or a date; but not a mistyped number."""
        cells = [cell for cell in self.cells if cell]
        mistyped = len(cells[0]) > 1 and is_number(cells[0].translate(_TYPOS))
        if is_number(cells[0]) or (not self.labelled and (mistyped or _FAULTY.fullmatch(cells[0]))):
            return False
        numbers = sum(map(is_number, re.split(r"[\s,;|\[\]]+", " ".join(cells))))
        return numbers <= 3 and sum(map(is_number, cells)) <= 1

    def values(self, start: int = 0) -> list[float]:
        return [self.value(place) for place in range(start, len(self.cells))]

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""

    def value(self, place: int) -> float:
        cell = self.cell(place)
        if not is_number(cell):
            fault = f"{cell[:30]!r} is not a number" if cell else "a number is missing"
            raise InputError(f"line {self.number}, item {place + 1}: {fault}.")
        if not math.isfinite(value := float(cell.replace(",", "."))):
            raise InputError(f"line {self.number}, item {place + 1}: {cell[:30]} is not finite.")
        return value


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def counts(cells: Sequence[str]) -> bool:
    """Whether these are an index, from 0 or from 1."""
    return any(list(cells) == list(map(str, range(first, first + len(cells)))) for first in (0, 1))


def decode(content: bytes) -> str | None:
    """None if it is not text. Numbers and labels are ASCII, so the code page is no matter."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    start = content[:4]
    if encoding == "utf-8" and 0 in start:
        encoding = "utf-32" if start.count(0) == 3 else "utf-16"
        encoding += "-be" if start[0] == 0 else "-le"
    text = content.decode(encoding, "replace").lstrip("\ufeff")
    return None if re.search(r"[\x00-\x08\x0e-\x19]", text) else text


def split_lines(text: str, *, aligned: bool = True, one_column: bool = False) -> list[Line]:
    """Those with something on them. A label before a colon or equals sign is a cell of its own.

    If columns may be `aligned` by spaces, a line that starts further in lacks its first cells.
    Where `one_column` is expected, lines such as "22,5" are single numbers.
    """
    from dtomo.io.statements import statements

    found = statements(text.translate(_PLAIN))
    declared = re.fullmatch(r'"?sep=(.)"?', found[0].body) if found else None
    bodies = [each.body for each in found if each.body.strip()]
    numeric = [body for body in bodies if re.search(r"\d", body) and not _is_prose(body)]
    # In a table with one column filled, only the header shows the separator.
    if all(is_number(body.strip(" \t;|")) for body in numeric):
        one_column &= len(numeric) > 1 and not any("," in b for b in {*bodies} - {*numeric})
        numeric = bodies
    else:
        one_column = False
    if declared:
        separator = declared[1]
    elif one_column:
        separator = ";"
    else:
        separator = _separator(numeric)
    table: list[Line] = []
    ends: list[int] = []  # of the cells in the last full line
    for each in found[bool(declared) :]:
        label, body = each.label, each.body
        rows = [_split(body, separator)] if each.lists is None else each.lists
        if all(len(row) == 1 for row in rows):
            rows = [[row[0] for row in rows]]
        if separator == " " and aligned and not label and each.lists is None:
            if len(rows[0]) >= len(ends):
                ends = [word.end() for word in islice(re.finditer(r"\S+", body), 8)]
            else:
                indent = len(body) - len(body.lstrip())
                rows[0] = [""] * sum(end < indent for end in ends) + rows[0]
        nested = each.nested and len(rows) > 1
        if label and len(rows) > 1:
            rows = [[label], *rows]
        elif label:
            after_label = rows[0][1:] if rows[0][:1] == [""] else rows[0]
            rows = [[label, *after_label]]
        for place, cells in enumerate(map(trimmed, rows)):
            if cells:
                notes = () if place else each.notes
                labelled = bool(label) and not place
                table.append(Line(each.number, cells, notes, labelled, nested))
    _check_thousands(table)
    return table


def trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_prose(body: str) -> bool:
    """A title, whose punctuation says nothing about the table's."""
    cells = [cell for cell in re.split(r'[\s,;|"]+', body) if cell]
    return sum(map(is_number, cells)) * 2 <= len(cells) and not is_number(cells[0])


def _separator(bodies: list[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "0", body) for body in bodies]
    for separator in ";\t|":
        if any(separator in body.strip(" ").removesuffix(";") for body in unquoted):
            return separator
    # In "2,5 3,5" the spaces separate, and the commas are decimal.
    spaced = any(re.search(r"\d +[+-]?\d", body) for body in unquoted)
    tight = [word for body in unquoted for word in body.split() if "," in word]
    if spaced and all(is_number(word) and word[-1] != "," for word in tight):
        return " "
    return ","


def _split(body: str, separator: str) -> list[str]:
    if separator != ";":
        body = body.rstrip().removesuffix(";")
    if '"' not in body:
        cells = body.split() if separator == " " else body.split(separator)
    elif separator == " ":
        cells = re.findall(r'(?:"[^"]*+"|\S)++', body)
    else:
        mark = re.escape(separator)
        cells = re.findall(rf'((?:"[^"]*+"|[^{mark}])*+)(?:{mark}|$)', body)
    cells = [cell.strip().removeprefix('="').strip('"').strip() for cell in cells]
    if sum(map(bool, cells)) == 1:
        # This line is set out otherwise than the rest, or the table has only one column.
        words = next(filter(None, cells)).split()
        if len(words) > 1 and all(map(is_number, words[1:])) and cells[0]:
            return words
    return cells


def _check_thousands(table: list[Line]) -> None:
    """In "1,234" the mark may be decimal or not, unless the other numbers tell."""
    numbers = [(line, cell) for line in table for cell in line.cells if is_number(cell)]
    for mark in ",.":
        marked = [(line, cell) for line, cell in numbers if mark in cell]
        grouped = rf"[1-9]\d{{0,2}}\{mark}\d{{3}}"
        doubtful = marked and all(re.fullmatch(grouped, cell) for _, cell in marked)
        # A program that prints three decimals gives them to all numbers.
        if doubtful and (mark == "," or len(marked) < len(numbers)):
            line, cell = marked[0]
            raise InputError(
                f"line {line.number}: {cell} could be {cell.replace(mark, '')} or a decimal. Write "
                f"it without a thousands mark, or as {cell}0."
            )
