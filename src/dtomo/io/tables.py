"""Line sums in a table of text: a list to a line, or a list to a column."""

import re
from dataclasses import replace
from itertools import dropwhile, pairwise, takewhile

from dtomo.errors import InputError
from dtomo.io.labels import BACKWARDS, check_other, is_size, view_named, views_mentioned
from dtomo.io.margins import read_margins
from dtomo.io.named import (
    NONOGRAM,
    Order,
    as_order,
    backwards_error,
    from_bare,
    from_labelled,
    starts_with_size,
)
from dtomo.io.text import Line, counts, is_number
from dtomo.lattice.orders import VIEWS
from dtomo.projections import Projections

_INDEX_HEADS = {"", "index", "line", "i", "k", "n", "no", "no.", "nr", "#", "unnamed"}


def read_sums(lines: list[Line], order: Order) -> Projections:
    """Every line is sums, a label, a title, or a fact that is checked against the sums."""
    lines = _without_margin(lines)
    table = [line for line in lines if not is_size(line.cells[0])]
    try:
        data = _read_lines(table, order)
    except InputError:
        body = dropwhile(lambda line: line.cells[0] and _is_prose(line), table)
        if (margins := read_margins(list(body))) is None:
            raise
        data = from_labelled(margins, order)
    for line in lines:
        name, *rest = line.cells
        if is_size(name):
            check_other(name, " ".join(rest), data)
        elif (line.labelled or len(rest) == 1) and line.is_title and not _views_in(line):
            check_other(name, _meaning(" ".join(rest)), data)
        prose = [" ".join(line.cells)] if _is_prose(line) else []
        for remark in [*line.notes, *prose]:
            if order is None and BACKWARDS.search(remark):
                raise backwards_error(remark, [*views_mentioned(remark), "diagonals"][0])
    return data


def _meaning(text: str) -> object:
    if is_number(text):
        return float(text.replace(",", "."))
    return {"true": True, "yes": True, "false": False, "no": False}.get(text.lower(), text)


def _is_prose(line: Line) -> bool:
    return line.is_title and not any(map(view_named, line.cells[:16]))


def _read_lines(lines: list[Line], order: Order) -> Projections:
    as_written = lines
    lines = [each for line in lines for each in _with_noted_label(line)]
    start = next((place for place, line in enumerate(lines) if _views_in(line)), None)
    if start is None:
        return _read_bare(lines, order)
    for line in lines[:start]:
        if not line.is_title and not _is_heading(line):
            raise _unlabelled(line)
    head, *body = lines[start:]
    lists = _labelled_columns(head, body) if _views_in(head) > 1 else _labelled_lines(lines[start:])
    agrees = order is not None and as_order(order) == [view_named(label) for label, _ in lists]
    return from_labelled(lists, None if agrees and lines != as_written else order)


def _with_noted_label(line: Line) -> list[Line]:
    """A comment or a prompt that is just the name of a view, or a header of them, is a label."""
    for note in reversed(line.notes):
        words = re.split(r"\s*[,;|\t]\s*", note) if re.search(r"[,;|\t]", note) else note.split()
        if view := view_named(re.sub(r"(?i)^(?:print|disp)\((.*)\)$", r"\1", note)):
            own = view_named(line.cells[0])
            if line.labelled and own not in (None, view) and len(line.cells) > 2:
                raise InputError(f"line {line.number}: is it {line.cells[0]!r}, or {note!r}?")
            if not line.labelled and not _views_in(line):
                return [Line(line.number, [view]), line]
            if line.cells[0].lower() == "ans":
                return [replace(line, cells=[view, *line.cells[1:]])]
        elif len(words) > 1 and all(map(view_named, words)) and _has_numbers(line, len(words)):
            return [Line(line.number, words), line]
    return [line]


def _has_numbers(line: Line, count: int) -> bool:
    return len(line.cells) == count and all(map(is_number, line.cells))


def _views_in(line: Line) -> int:
    """How many it names. A title may start with a word such as "A", but goes on otherwise."""
    if line.labelled and view_named(line.cells[0]) and re.search(r"\d", " ".join(line.cells[1:])):
        return 1
    words = list(takewhile(lambda cell: not is_number(cell), line.cells[:16]))
    count = sum(view_named(word) is not None for word in words)
    return count if count > 1 else int(view_named(" ".join(words)) is not None)


def _is_heading(line: Line) -> bool:
    """Numbers that only count the columns, as pandas writes them."""
    return line.cells[0].lower() in _INDEX_HEADS | {"view"} and counts(line.cells[1:])


def _without_margin(lines: list[Line]) -> list[Line]:
    """Drops the empty columns to the left of a table."""
    indents = [next(i for i, cell in enumerate(line.cells) if cell) for line in lines]
    pairs = list(zip(lines, indents, strict=True))
    margin = min((indent for line, indent in pairs if not _is_prose(line)), default=0)
    return [replace(line, cells=line.cells[min(margin, indent) :]) for line, indent in pairs]


def _unlabelled(line: Line) -> InputError:
    if is_number(line.cells[0]) or not line.cells[0]:
        return InputError(f"line {line.number} has sums with no label, but others have labels.")
    return InputError(
        f"line {line.number}: {line.cells[0][:30]!r} names no view. Use {', '.join(VIEWS)}."
    )


def _labelled_lines(lines: list[Line]) -> list[tuple[str, list[float]]]:
    """A label alone on its line is for the numbers below it."""
    # Each has a label, its lines, and their first sum's place.
    blocks: list[tuple[str, list[Line], int]] = []
    below = False
    for line, following in pairwise([*lines, Line(0, [])]):
        words = next((i for i, cell in enumerate(line.cells) if is_number(cell)), len(line.cells))
        label = " ".join(line.cells[:words])
        names = words == len(line.cells) > 1 and not line.labelled and not view_named(label)
        if below and names and _has_numbers(following, words):
            continue  # the names that R prints above a vector
        if view_named(label):
            below = words == len(line.cells)
            first = sum(map(bool, line.cells[:words]))
            blocks.append((label, [], 0) if below else (label, [line], first))
        elif view_named(line.cells[0]):
            below = False
            blocks.append((line.cells[0], [line], 1))
        elif line.labelled and len(line.cells) == 1 and is_number(following.cell(0)):
            raise _unlabelled(line)
        elif below and not line.is_title:
            blocks[-1][1].append(line)
        elif line.labelled and line.is_title:
            below = False
        elif not line.is_title or (below and following.cells):
            raise _unlabelled(line)
    for label, own, _ in blocks:
        _check_one_list(label, own, max((len(b[1]) for b in blocks if b[1] is not own), default=0))
    return [
        (label, [value for line in own for value in line.values(start)])
        for label, own, start in blocks
    ]


def _check_one_list(label: str, lines: list[Line], across: int) -> None:
    """A list has a number to a line, or is wrapped. `across` is the other lists' count of lines."""
    widths = [len(line.cells) for line in lines]
    runs = any(re.fullmatch(r"\d+(?: \d+)+", cell) for line in lines for cell in line.cells)
    if len(lines) > 1 and max(widths) > 1:
        if set(widths) == {2} and counts([line.cells[0] for line in lines]):
            raise InputError(
                f"line {lines[1].number} seems to start with an index. Leave that out."
            )
        if len(lines) == 2 and widths[0] == widths[1] > 2 and counts(lines[0].cells):
            raise InputError(
                f"line {lines[0].number} could be an index or sums. Leave an index out."
            )
        even = len(set(widths[:-1])) == 1 and widths[-1] <= widths[0] and widths[0] > 2
        wrapped = (even or min(widths[:-1]) > 5) and not lines[0].nested
        rows = [line.values() for line in lines]
        could_be_runs = all(min(row) > 0 and sum(row) + len(row) <= across + 1 for row in rows)
        runs |= could_be_runs or not wrapped
    if runs:
        line = next((line for line in lines if len(line.cells) > 1), lines[0])
        raise InputError(f"line {line.number}: the numbers of {label!r} {NONOGRAM}")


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
    titles = list(takewhile(lambda line: line.is_title, lines))
    if not (lines := lines[len(titles) :]):
        raise InputError("It has no line sums.")
    if order is None:
        _check_unnamed(titles, lines)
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
            if not in_columns or (order is None and _is_size_first(lines)):
                raise
    if lines[0].cells[0] == "0" and counts(lines[0].cells):
        raise InputError(f"line {lines[0].number} could be a header or sums. Label the columns.")
    return from_bare([_column(lines, place) for place in range(width)], order)


def _is_size_first(lines: list[Line]) -> bool:
    return starts_with_size([line.values() for line in lines])


def _check_unnamed(titles: list[Line], lines: list[Line]) -> None:
    """The usual order is assumed only if nothing in the file hints at another."""
    remarks = [text for line in titles for text in [*line.notes, " ".join(line.cells)]]
    remarks += [note for line in lines for note in line.notes]
    mentioned = views_mentioned("; ".join(remarks))
    each_noted = all(line.notes for line in lines) and 1 < len(lines) <= len(VIEWS)
    if mentioned != list(VIEWS[: len(mentioned)]) or (each_noted and len(mentioned) < 2):
        remark = next((text for text in remarks if views_mentioned(text)), remarks[-1])
        raise InputError(
            f"{remark[:60]!r} may say which list is which, in a way that dtomo cannot read. Label "
            'them, or give their order, as in order="columns,rows".'
        )
