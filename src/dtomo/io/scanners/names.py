"""The numbers in the names of views: their order, and the angles that they may hold."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

_NUMBER = re.compile(r"(\d+(?:\.\d+)?)")
_MINUS = {"-", "−", "m", "n", "neg", "minus"}
_PLUS = {"", "+", "p", "pos", "plus"}
_PLAIN_MINUS = re.compile(r"(^|[_ /\\])-$")


class Column(NamedTuple):
    """The numbers at one place in names that are otherwise alike."""

    numbers: list[Decimal]
    before: str
    after: str

    @property
    def counts(self) -> bool:
        """Whether it only numbers the views."""
        ordered = sorted(self.numbers)
        return ordered[0] >= 0 and all(each - ordered[0] == at for at, each in enumerate(ordered))

    @property
    def looks_like_angles(self) -> bool:
        unit = self.after.startswith(("deg", "°"))
        fractions = any(each != int(each) for each in self.numbers)
        within = max(map(abs, self.numbers)) <= 360 and np.ptp(np.array(self.numbers, float)) > 30
        return bool(within) and (unit or fractions or min(self.numbers) < 0)


def natural_order(names: Sequence[str]) -> list[int]:
    """So that 9 comes before 10, and −20 before −10."""
    keys = _parsed(names)
    return sorted(range(len(names)), key=lambda place: keys[place])


def columns_of(names: Sequence[str]) -> list[Column]:
    """Those in which no two names agree."""
    parsed = _parsed(names)
    if len(names) < 3 or len({len(parts) for parts in parsed}) > 1:
        return []
    columns = (
        Column([parts[at] for parts in parsed], parsed[0][at - 1], parsed[0][at + 1])
        for at in range(1, len(parsed[0]), 2)
    )
    return [each for each in columns if len({*each.numbers}) == len(names)]


def _parsed(names: Sequence[str]) -> list[list[Any]]:
    """Text and exact numbers in turn."""
    parsed: list[list[Any]] = [_NUMBER.split(name.lower()) for name in names]
    for at in range(1, max(map(len, parsed), default=0), 2):
        having = [parts for parts in parsed if len(parts) > at]
        stem = _before_signs({parts[at - 1] for parts in having})
        for parts in having:
            text = parts[at - 1]
            number = Decimal(parts[at])
            own = stem if stem is not None else _PLAIN_MINUS.sub(r"\1", text)
            negative = text[len(own) :] in _MINUS
            parts[at - 1 : at + 1] = own, number.copy_negate() if negative else number
    return parsed


def _before_signs(texts: set[str]) -> str | None:
    """What they share, if they differ only by a sign. A hyphen that all have is none."""
    stem = min(texts, key=len)
    while not all(text.startswith(stem) for text in texts):
        stem = stem[:-1]
    signs = {text[len(stem) :] for text in texts}
    return stem if signs & _MINUS and signs <= _MINUS | _PLUS else None
