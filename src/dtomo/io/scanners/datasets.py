"""The arrays of an HDF5 file, through its links, each read on demand."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtomo._support.files import PathLike, decoding, optional
from dtomo.errors import InputError
from dtomo.io.scanners.storage import check_stored
from dtomo.io.voxels import unit_name

_DEEPEST, _MOST_ITEMS = 8, 20_000
_MOST_NUMBERS = 2**20  # in what describes a scan
_SCALINGS = {"scale_factor": 1, "scaling_factor": 1, "add_offset": 0, "offset": 0}


class Length(NamedTuple):
    value: float
    unit: str


@dataclass(frozen=True)
class Dataset:
    """It opens its file for each read, so it holds nothing open."""

    file: str
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attrs: dict[str, Any]
    stored_in: str  # perhaps another file
    address: int  # the same under each of its names

    def __getitem__(self, index: Any) -> Any:
        with _opened(self._checked_file) as root:
            return root[self.name][index]

    @cached_property
    def _checked_file(self) -> str:
        with _opened(self.file) as root:
            check_stored(root[self.name])
        return self.file

    @property
    def identity(self) -> tuple[str, int]:
        return self.stored_in, self.address

    @property
    def unit(self) -> str:
        return str(self.attrs.get("units") or self.attrs.get("unit") or "")

    def is_stored(self) -> bool:
        with _opened(self.file) as root:
            return bool(root[self.name].is_virtual or root[self.name].id.get_storage_size())

    def small(self) -> NDArray[Any]:
        """All of an array that only describes the scan."""
        if math.prod(self.shape) > _MOST_NUMBERS:
            raise InputError(f"{self.name} has the shape {self.shape}, which is too large.")
        return np.asarray(self[()])

    def first(self) -> float | None:
        """None unless it is a finite number."""
        if not math.prod(self.shape) or not self.is_stored():
            return None
        value = float(self[(0,) * len(self.shape)])
        return value if math.isfinite(value) else None

    def varies(self, places: Sequence[int] | None = None) -> bool:
        """Among those places, if it has them."""
        if not 1 < math.prod(self.shape) <= _MOST_NUMBERS or not self.is_stored():
            return False
        values = np.nan_to_num(self.small())
        values = values[list(places)] if places and max(places) < len(values) else values
        return bool(values.min() < values.max())

    def scalings(self) -> list[str]:
        """Its attributes that would change its values."""
        return [key for key, plain in _SCALINGS.items() if self.attrs.get(key, plain) != plain]


@dataclass(frozen=True)
class Contents:
    """By their paths."""

    arrays: dict[str, Dataset] = field(default_factory=dict)
    groups: dict[str, dict[str, Any]] = field(default_factory=dict)  # their attributes
    broken: dict[str, str] = field(default_factory=dict)  # links, and the files that are missing

    def under(self, prefix: str) -> dict[str, Dataset]:
        return {name: each for name, each in self.arrays.items() if name.startswith(prefix)}

    def within(self, prefix: str) -> "Contents":
        return replace(self, arrays=self.under(prefix))

    def number(self, pattern: str) -> float | None:
        return next((each.first() for each in self._matching(pattern)), None)

    def length(self, *patterns: str) -> Length | None:
        """The first that is not 0, without its sign."""
        for each in self._matching(*patterns):
            if value := each.first():
                return Length(abs(value), unit_name(each.unit))
        return None

    def _matching(self, *patterns: str) -> Iterator[Dataset]:
        for pattern in patterns:
            yield from (v for name, v in self.arrays.items() if re.search(pattern, name.lower()))


def contents_of(path: PathLike) -> Contents:
    contents = Contents()
    with _opened(path) as root:
        _gather([root], "", contents, [_MOST_ITEMS])
    return contents


@contextmanager
def _opened(path: PathLike) -> Iterator[Any]:
    h5py = optional("h5py", "hdf5", "This is an HDF5 file")
    with suppress(ImportError):
        import_module("hdf5plugin")  # it registers more compressions
    with decoding("HDF5"), h5py.File(path, "r") as root:
        yield root


def _gather(groups: list[Any], prefix: str, contents: Contents, room: list[int]) -> None:
    """Under every path that leads to them. `groups` are those along the `prefix`."""
    group = groups[-1]
    contents.groups[prefix] = _attributes(group)
    for key in group if prefix.count("/") < _DEEPEST else ():
        room[0] -= 1
        if room[0] < 0:
            return
        name = f"{prefix}/{key}"
        try:
            item = group[key]
        except (KeyError, OSError, RuntimeError):
            if target := getattr(group.get(key, getlink=True), "filename", None):
                contents.broken[name] = target
            continue
        if hasattr(item, "keys") and item not in groups:
            _gather([*groups, item], name, contents, room)
        elif getattr(item, "shape", None) is not None and item.dtype.kind in "biuf":
            file, own = (str(Path(each.file.filename).resolve()) for each in (groups[0], item))
            contents.arrays[name] = Dataset(
                file, name, item.shape, item.dtype, _attributes(item), own, hash(item.id)
            )


def _attributes(item: Any) -> dict[str, Any]:
    return {key: _plain(item.attrs, key) for key in item.attrs}


def _plain(attributes: Any, key: str) -> Any:
    with suppress(OSError, TypeError):
        items = [_as_text(each) for each in np.asarray(attributes[key]).ravel().tolist()]
        return items[0] if len(items) == 1 else items
    return None


def _as_text(value: Any) -> Any:
    """Older programs write µ and Å in Latin-1."""
    if isinstance(value, str):
        value = value.encode(errors="surrogateescape")
    if not isinstance(value, bytes):
        return value
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")
