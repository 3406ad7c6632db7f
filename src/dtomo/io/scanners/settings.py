"""A vendor's list of keys and values, and the TIFFs that it describes."""

import math
import re
from pathlib import Path

from dtomo._support.files import reading
from dtomo.errors import InputError
from dtomo.io.scanners.recording import Recording
from dtomo.io.scanners.tiffs import Pages, listed
from dtomo.io.text import decode

_MOST_BYTES = 2**20


class Settings:
    """Case and spacing make no difference to a key. Of two that are alike, the first counts."""

    def __init__(self, path: Path) -> None:
        with reading(path) as file:
            lines = (decode(file.read(_MOST_BYTES)) or "").splitlines()
        pairs = (line.partition("=") for line in reversed(lines) if "=" in line)
        self.path = path
        self._items = {_plain(key): (key.strip(), value.strip()) for key, _, value in pairs}

    def __contains__(self, key: str) -> bool:
        return _plain(key) in self._items

    def text(self, key: str) -> str:
        return self._items.get(_plain(key), ("", ""))[1]

    def number(self, key: str, default: float | None = None) -> float:
        if not self.text(key) and default is not None:
            return default
        if (value := _as_number(self.text(key))) is None:
            raise InputError(f"It needs a number for {key}, and has {self.text(key) or 'none'}.")
        return value

    def positive(self, key: str, default: float | None = None) -> float:
        if (value := self.number(key, default)) <= 0:
            raise InputError(f"Its {key} must be above 0, and is {value:g}.")
        return value

    def other_than(self, plain: float, pattern: str) -> list[str]:
        """The keys that fit, and hold another number."""
        return [
            key
            for key, value in reversed(self._items.values())
            if re.fullmatch(pattern, key, re.IGNORECASE) and _as_number(value) not in (None, plain)
        ]


def _plain(key: str) -> str:
    return "".join(key.lower().split())


def _as_number(text: str) -> float | None:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def numbered(folder: Path, prefix: str) -> list[Path]:
    pattern = re.compile(rf"{re.escape(prefix)}[-_ ]?\d+", re.IGNORECASE)
    return [each for each in listed(folder) if pattern.fullmatch(each.stem)]


def described_views(folder: Path, prefix: str, count: float) -> Recording:
    """The `count` is 0 if it is not known."""
    files = numbered(folder, prefix)
    if count and len(files) > count + 1:  # the prefix of another scan may go on with digits
        shortest = min(len(each.stem) for each in files)
        alike = [each for each in files if len(each.stem) == shortest]
        files = alike if abs(len(alike) - count) <= 1 else files
    # One more may close the turn, or be counted and not kept.
    if not files or abs(len(files) - (count or len(files))) > 1:
        raise InputError(f"It names {count:g} views, but {len(files)} TIFFs are called {prefix}….")
    axes = "view", "row", "cell"
    return Recording(Pages(files), axes, unit="mm", signal="counts", files=[*files], cone=True)


def binning_of(recording: Recording, rows: float, cells: float) -> int:
    """Of the TIFFs, whose detector has so many rows and cells, or 0 if that is not known. Views
    that are smaller by no whole factor, the same both ways, were cropped."""
    _, own_rows, own_cells = recording.array.shape
    if cells in (0, own_cells) and rows in (0, own_rows):
        return 1
    factor = max(round(cells / own_cells), 1)
    binned = factor > 1 and cells // factor == own_cells and rows // factor in (0, own_rows)
    how = f"binned by {factor}" if binned else "cropped evenly"
    recording.notes.append(
        f"Its views have {own_rows}×{own_cells} cells, and were taken to be {how}. "
        "If they are not, give detector_spacing=."
    )
    return factor if binned else 1
