"""A list of angles, as it is typed or saved."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from dtomo._support.files import PathLike, reading
from dtomo._support.limits import MAX_SUMS_FILE
from dtomo.errors import InputError
from dtomo.geometry.beams import as_angles
from dtomo.io import arrays, mdoc, octave, workbook
from dtomo.io.text import Line, counts, decode, is_number, split_lines

HEADING = re.compile(r"(?i)ang|theta|tilt|deg|rad|rot|phi|alpha|winkel|[°θφα]")
_INDEX = re.compile(r"(?i)index|idx|number|(?<![a-z])(id|no|nr)(?![a-z])")
_RADIANS = re.compile(r"(?i)(?<![a-z])rad(?:ians?|s)?(?![a-z])|(?<=angles)rad\b")
_NIKON_HEADING = re.compile(r"(?im)^(?=.*\bprojection\b).*\bangle ?\(deg\)")
_NUMBERED = re.compile(r"(?m)^[ \t]*(\d+):[ \t]*(?=[-+]?\d)")
_END = r"\s*([-+]?(?:\d{1,9}(?:\.\d*)?|\.\d+))°?\s*"


@dataclass(frozen=True)
class Span:
    """The views are spread evenly from one angle to, or towards, the other."""

    start: float
    stop: float


def as_span(text: str) -> Span | None:
    """None unless it is like 0:360."""
    if not (ends := re.fullmatch(f"{_END}:{_END}", text.replace("−", "-").replace(",", "."))):
        return None
    if float(ends[1]) == float(ends[2]):
        raise InputError(f"The angles {text} span nothing.")
    return Span(float(ends[1]), float(ends[2]))


def load_angles(path: PathLike) -> tuple[float, ...]:
    """In degrees, from text, a workbook or ``.npy``."""
    with reading(path, MAX_SUMS_FILE) as file:
        content = file.read()
        if content.startswith(arrays.NPY):
            return _in_degrees("", arrays.map_npy(path))
        if content.startswith(arrays.ZIP) and workbook.is_workbook(file):
            return _from_lines(workbook.read_lines(file))
        if (text := decode(content)) is None:
            raise InputError("Angles must be text, .xlsx or .npy.")
        if mdoc.is_mdoc(text):
            return as_angles(mdoc.tilt_angles(text))
        if octave.is_octave(text):
            if len(variables := octave.read_variables(text)) > 1:
                raise InputError(f"It has {', '.join(variables)}: save the angles by themselves.")
            return _in_degrees(*variables.popitem())
        return read_angles(_as_table(text))


def _as_table(text: str) -> str:
    """Nikon's _ctdata.txt has another table above, and its .ang a colon after each index."""
    text = re.sub(r"\r\n?", "\n", text)
    if heading := _NIKON_HEADING.search(text):
        text = text[heading.start() :]
    if len(_NUMBERED.findall(text)) < 3:
        return text
    rows = _NUMBERED.sub(r"\1\t", text)
    return re.sub(r"(?i)^\s*(proj\w*)\W+", r"\1\t", rows)


def read_angles(text: str) -> tuple[float, ...]:
    text = re.sub(r"(?<=\d) ?°", "", text)
    rows = re.findall(r"^\s*(\d+),(\d+)\s*$", text, re.MULTILINE)
    lines = split_lines(text, aligned=False, one_column=True)
    indexed = len(rows) > 2 and any(
        counts([row[own] for row in rows]) and len({row[1 - own] for row in rows}) > 1
        for own in (0, 1)
    )
    if indexed and all(len(line.cells) == 1 for line in lines):
        raise InputError(
            f"{','.join(rows[1])} could be an index and an angle, or a decimal. Write the angles "
            "alone, with decimal points."
        )
    return _from_lines(lines)


def _from_lines(lines: list[Line]) -> tuple[float, ...]:
    """A heading, and then a column, perhaps in a table; or a list, perhaps wrapped."""
    heading = [note for line in lines[:1] for note in line.notes]
    names = re.split(r"\s*[,;\t]\s*", heading[-1].strip()) if heading else []
    while lines and lines[0].is_title and not (len(lines) == 1 and lines[0].labelled):
        if len(names) == len(lines[0].cells) > 1 and any(map(is_number, lines[0].cells)):
            break  # it is the table's first row, with a fault
        words = " ".join(lines[0].cells)
        # A single odd word may be what is left of the first angle.
        if " " not in words and not lines[0].labelled and not HEADING.search(words):
            raise InputError(f"line {lines[0].number}: {words[:30]!r} is no angle and no heading.")
        heading.append(words)
        names = lines[0].cells
        lines = lines[1:]
    if not lines:
        raise InputError("It has no angles.")
    if (column := _angle_column(names, lines)) is not None:
        if all(map(is_number, lines[0].cells)):
            for line in lines:  # a row of totals, say, has a word where the others have none
                line.values()
        return _in_degrees(" ".join(heading), [line.value(column) for line in lines])
    first = lines[0].cells[0]
    named = int(lines[0].labelled or (first[:1].isalpha() and bool(HEADING.search(first))))
    heading += lines[0].cells[:named]
    rows = [lines[0].values(named), *(line.values() for line in lines[1:])]
    widths = [len(row) for row in rows]
    angles = [angle for row in rows for angle in row]
    ordered = len({*np.sign(np.diff(angles))}) == 1
    wrapped = ordered and min(widths[:-1], default=0) > 2 and not lines[-1].nested
    if 1 < len(rows) < len(angles) and not wrapped:
        line = next(line for line, width in zip(lines, widths, strict=True) if width > 1)
        raise InputError(f"line {line.number} has several numbers. Give the angles alone.")
    return _in_degrees(" ".join(heading), angles)


def _angle_column(names: list[str], lines: list[Line]) -> int | None:
    """In a table: the one column that is named so, or else the one beside an index."""
    width = max(len(line.cells) for line in lines)
    if len(lines) < 2:
        return None
    named = [
        at for at, name in enumerate(names) if HEADING.search(name) and not _INDEX.search(name)
    ]
    indices = [at for at in range(width) if _is_index([line.cell(at) for line in lines])]
    # Words with a comma among them may be a title, unless the numbers are set out like them.
    if len(named) == 1 and (len(names) == width > 1 or (len(names) > width and 0 in indices)):
        return named[0]
    return 1 - indices[0] if width == 2 and indices else None


def _is_index(cells: list[str]) -> bool:
    """Also if it was saved as floats."""
    if not all(map(is_number, cells)):
        return False
    return counts([f"{float(cell.replace(',', '.')):.9g}" for cell in cells])


def _in_degrees(heading: str, angles: Any) -> tuple[float, ...]:
    angles = np.atleast_1d(np.squeeze(angles))
    radians = _RADIANS.search(heading) and "deg" not in heading.lower() and angles.dtype.kind == "f"
    return as_angles(angles * (180 / math.pi) if radians else angles)
