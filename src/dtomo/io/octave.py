"""The variables in the text that Octave's `save` writes by default, with structs as dicts."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from dtomo._support.files import decoding
from dtomo.errors import InputError, located

_NAME = re.compile(r"^[#%] name: *(\S+) *\n(?=\s*[#%] type:)", re.MULTILINE | re.IGNORECASE)
_KEY = re.compile(r"^[#%] *([^:\n]*):?(.*)$", re.MULTILINE)
_NUMERIC = re.compile(r"(?:global )?(?:u?int\d+ |float |bool )?(?:scalar|matrix|bool)")
_DEEPEST = 16


def is_octave(text: str) -> bool:
    return _NAME.search(_plain(text[:2000])) is not None


def read_variables(text: str) -> dict[str, Any]:
    """As `matlab.read_variables` gives them."""
    parts = _NAME.split(_plain(text))
    entries = zip(parts[1::2], parts[2::2], strict=True)
    variables: dict[str, Any] = {}
    with decoding("Octave's text"):
        for name, entry in entries:
            if name in variables:
                raise InputError(f"{name!r} is given twice.")
            variables[name] = _value(name, entry, entries, 0)
    return variables


def _plain(text: str) -> str:
    return re.sub(r"\r\n?", "\n", text)


def _value(name: str, entry: str, rest: Iterator[tuple[str, str]], depth: int) -> Any:
    """The members of a struct or a cell array follow it, as entries of their own."""
    keys = {key.strip().lower(): value.strip() for key, value in _KEY.findall(entry)}
    kind = keys["type"].lower()
    words = _KEY.sub("", entry).split()
    if kind.endswith("string"):
        return " ".join(words)
    axes = int(keys.get("ndims", 0))
    shape = [int(each) for each in words[:axes] or (keys.get("rows", 1), keys.get("columns", 1))]
    if kind.endswith(("struct", "cell")) and depth < _DEEPEST:
        count = int(keys["length"]) if kind.endswith("struct") else math.prod(shape)
        members = [
            (own, _value(own, text, rest, depth + 1))
            for _, (own, text) in zip(range(count), rest, strict=False)
        ]
        return dict(members) if kind.endswith("scalar struct") else "not a plain array"
    if not (_NUMERIC.fullmatch(kind) or kind.endswith("range")):
        return "not a plain array"
    with located(name):
        numbers = np.array([math.nan if each == "NA" else float(each) for each in words[axes:]])
        if kind.endswith("range"):
            first, last, step = numbers[:3].tolist()
            if not (count := math.floor((last - first) / step + 1e-9) + 1) < 2**24:
                raise InputError(f"Its range has {count:,} numbers.")
            return first + step * np.arange(count)
        if len(numbers) != math.prod(shape):
            raise InputError(f"It claims the shape {tuple(shape)}, but has {len(numbers)} numbers.")
        return np.squeeze(numbers.reshape(shape, order="F" if axes else "C"))
