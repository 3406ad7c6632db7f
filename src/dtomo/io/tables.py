"""Line sums in text: a list to a line, or a list to a column."""

import re
from itertools import dropwhile, takewhile

from dtomo.errors import InputError
from dtomo.io.named import (
    SIZE_NAMES,
    VIEWS,
    Order,
    check_size,
    from_bare,
    from_labelled,
    view_named,
)
from dtomo.io.text import Line, counts, is_number, split_lines
from dtomo.projections import Projections

_INDEX_HEADS = {"", "index", "line", "i", "k", "n", "no", "no.", "nr", "#", "unnamed"}


def read_sums(text: str, order: Order) -> Projections:
    lines = _without_margin(split_lines(text))
    sizes = [line for line in lines if line.cells[0].lower() in SIZE_NAMES]
    data = _read_lines([line for line in lines if line not in sizes], order)
    for line in sizes:
        check_size([int(side) for side in re.findall(r"\d{1,18}", " ".join(line.cells))], data)
    return data


def _read_lines(lines: list[Line], order: Order) -> Projections:
    start = next((place for place, line in enumerate(lines) if _views_in(line)), None)
    if start is None:
        return _read_bare(list(dropwhile(lambda line: line.is_title, lines)), order)
    for line in lines[:start]:
        if not line.is_title and not _is_heading(line):
            raise _unlabelled(line)
    head, *body = lines[start:]
    if _views_in(head) > 1:
        return from_labelled(_labelled_columns(head, body), order)
    return from_labelled(_labelled_lines([head, *body]), order)


def _views_in(line: Line) -> int:
    """How many it names. A title may start with a word such as "A", but goes on otherwise."""
    words = list(takewhile(lambda cell: not is_number(cell), line.cells[:16]))
    count = sum(view_named(word) is not None for word in words)
    return count if count > 1 else int(view_named(" ".join(words)) is not None)


def _is_heading(line: Line) -> bool:
    """Numbers that only count the columns, as pandas writes them."""
    return line.cells[0].lower() in _INDEX_HEADS | {"view"} and counts(line.cells[1:])


def _without_margin(lines: list[Line]) -> list[Line]:
    """Drops the empty columns to the left of a table."""
    margin = min(
        (next(i for i, cell in enumerate(line.cells) if cell) for line in lines), default=0
    )
    return [Line(line.number, line.cells[margin:]) for line in lines]


def _unlabelled(line: Line) -> InputError:
    if is_number(line.cells[0]) or not line.cells[0]:
        return InputError(f"line {line.number} has sums with no label, but others have labels.")
    return InputError(
        f"line {line.number}: {line.cells[0][:30]!r} names no view. Use {', '.join(VIEWS)}."
    )


def _labelled_lines(lines: list[Line]) -> list[tuple[str, list[float]]]:
    """A label alone on its line is for the numbers below it."""
    lists: list[tuple[str, list[float]]] = []
    block: list[list[str]] = []
    below = False
    for line in lines:
        words = next((i for i, cell in enumerate(line.cells) if is_number(cell)), len(line.cells))
        label = " ".join(line.cells[:words])
        if view_named(label):
            start = sum(map(bool, line.cells[:words]))
            lists.append((label, line.values(start)))
            below, block = words == len(line.cells), []
        elif view_named(line.cells[0]):
            lists.append((line.cells[0], line.values(1)))
        elif below and not line.is_title:
            block.append(line.cells)
            if (
                len(block) > 1
                and all(len(cells) == 2 for cells in block[:2])
                and counts([cells[0] for cells in block[:2]])
            ):
                raise InputError(
                    f"line {line.number} seems to start with an index. Leave that out."
                )
            lists[-1][1].extend(line.values())
        elif not line.is_title or (below and line is not lines[-1]):
            raise _unlabelled(line)
    return lists


def _labelled_columns(head: Line, body: list[Line]) -> list[tuple[str, list[float]]]:
    while body and body[-1].is_title and not any(map(is_number, body[-1].cells)):
        body.pop()
    lists = []
    for place in range(max(len(line.cells) for line in [head, *body])):
        label = head.cell(place)
        cells = [line.cells[place] for line in body if place < len(line.cells)]
        if view_named(label):
            lists.append((label, _column(body, place)))
        elif place == 0 and label.lower() in _INDEX_HEADS and counts(cells):
            continue
        elif any(map(is_number, cells)):
            raise InputError(
                f"line {head.number}: column {place + 1} has numbers, but {label!r} names no "
                f"view. Use {', '.join(VIEWS)}. A decimal comma needs semicolons between cells."
            )
    return lists


def _column(lines: list[Line], place: int) -> list[float]:
    """It may end early, but has no gaps."""
    end = len(lines)
    while end and lines[end - 1].cell(place).lower() in ("", "nan", "na"):
        end -= 1
    return [line.value(place) for line in lines[:end]]


def _read_bare(lines: list[Line], order: Order) -> Projections:
    """Up to five lines are a list each. Only if that fails, up to four columns are."""
    if not lines:
        raise InputError("It has no line sums.")
    for line in lines:
        if line.cells[0] and not is_number(line.cells[0]):
            raise _unlabelled(line)
    width = max(len(line.cells) for line in lines)
    gaps = any("" in line.cells for line in lines)
    in_columns = 2 <= width <= len(VIEWS) and len(lines[0].cells) == width
    if not in_columns or not (gaps or len(lines) > len(VIEWS) + 1):
        try:
            return from_bare([line.values() for line in lines], order)
        except InputError:
            if not in_columns:
                raise
    if lines[0].cells[0] == "0" and counts(lines[0].cells):
        raise InputError(f"line {lines[0].number} could be a header or sums. Label the columns.")
    return from_bare([_column(lines, place) for place in range(width)], order)
