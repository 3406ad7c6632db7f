"""A CSV file of scores, which grows by whole lines."""

import csv
import io
from collections.abc import Iterable
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any, Self

from dtomo._support.files import naming
from dtomo.errors import InputError
from dtomo.suites.scores import Score

_COLUMNS = [each.name for each in fields(Score)]
_TEXTS = {"suite", "method", "error"}
_COUNTS = {"seed", "pixel_error", "views", "materials", "iterations"}
_NEEDED = {"suite", "seed", "seconds"}


class Sheet:
    """To `resume`, it keeps the scores that are there, and refuses a file of anything else."""

    def __init__(self, path: Path, *, resume: bool) -> None:
        self._path = path
        self.scores = list[Score]()
        content = path.read_bytes() if resume and path.exists() else b""
        kept = self._read(content) if content.strip() else b""
        with naming(path):
            self._file = path.open("ab", buffering=0)
            self._file.truncate(len(kept))
        if not kept.endswith(b"\n"):
            self._write(b"\n" if kept else _line(_COLUMNS))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, score: Score) -> None:
        self._write(_line(astuple(score)))

    def _write(self, line: bytes) -> None:
        with naming(self._path):
            while line:
                line = line[self._file.write(line) :]

    def _read(self, content: bytes) -> bytes:
        """Gives what is to stay: all but a last line that was cut off."""
        lines = content.splitlines(keepends=True)
        rows = [next(csv.reader([each.decode("utf-8-sig", "replace")]), []) for each in lines]
        if rows[0] != _COLUMNS:
            raise InputError(
                f"{self._path} holds something else, and is left as it is. Give another output."
            )
        if len(rows[-1]) < len(_COLUMNS) and not lines[-1].endswith(b"\n"):
            del lines[-1], rows[-1]
        for number, row in enumerate(rows[1:], 2):
            try:
                self.scores += [Score(*map(_parsed, _COLUMNS, _whole(row)))] if row else []
            except ValueError:
                raise InputError(f"{self._path}, line {number}, is no score. Remove it.") from None
        return b"".join(lines)


def _whole(row: list[str]) -> list[str]:
    if len(row) != len(_COLUMNS):
        raise ValueError
    return row


def _parsed(column: str, text: str) -> Any:
    if not text and column not in _NEEDED:
        return None
    if column in _TEXTS:
        return text
    return int(text) if column in _COUNTS else float(text)


def _line(cells: Iterable[object]) -> bytes:
    text = io.StringIO()
    flat = (" ".join(each.splitlines()) if isinstance(each, str) else each for each in cells)
    csv.writer(text, lineterminator="\n").writerow(flat)
    return text.getvalue().encode(errors="replace")
