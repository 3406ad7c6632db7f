"""The arrays of an HDF5 file, through its links, each read on demand."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from dtomo._support.files import PathLike, decoding, optional
from dtomo._support.limits import MAX_SUMS_FILE
from dtomo.errors import InputError

_DEEPEST, _MOST_ITEMS, _MOST_PACKED = 8, 20_000, 2000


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
        with _opened(self.file) as root:
            _check_stored(item := root[self.name])
            return item[index]


def all_datasets(path: PathLike) -> tuple[dict[str, Dataset], list[str]]:
    """By their paths; and the links to files that are missing."""
    broken: list[str] = []
    with _opened(path) as root:
        return dict(_datasets([root], "", broken, [_MOST_ITEMS])), broken


@contextmanager
def _opened(path: PathLike) -> Iterator[Any]:
    h5py = optional("h5py", "hdf5", "This is an HDF5 file")
    with suppress(ImportError):
        import_module("hdf5plugin")  # more compressions, for those who have it
    with decoding("HDF5"), h5py.File(path, "r") as root:
        yield root


def _datasets(
    groups: list[Any], prefix: str, broken: list[str], room: list[int]
) -> Iterator[tuple[str, Dataset]]:
    """Under every path that leads to them. `groups` are those along the `prefix`."""
    group = groups[-1]
    for key in group if prefix.count("/") < _DEEPEST else ():
        room[0] -= 1
        if room[0] < 0:
            return
        name = f"{prefix}/{key}"
        try:
            item = group[key]
        except (KeyError, OSError, RuntimeError):
            if target := getattr(group.get(key, getlink=True), "filename", None):
                broken.append(f"{target} for {name}")
            continue
        if hasattr(item, "keys") and item not in groups:
            yield from _datasets([*groups, item], name, broken, room)
        elif getattr(item, "shape", None) is not None and item.dtype.kind in "biuf":
            attrs = {each: _plain(item.attrs, each) for each in item.attrs}
            file, own = (str(Path(each.file.filename).resolve()) for each in (groups[0], item))
            yield name, Dataset(file, name, item.shape, item.dtype, attrs, own, hash(item.id))


def _plain(attributes: Any, key: str) -> Any:
    with suppress(OSError, TypeError):
        value = np.asarray(attributes[key])
        items = [
            each.decode(errors="replace") if isinstance(each, bytes) else each
            for each in value.ravel().tolist()
        ]
        return items[0] if len(items) == 1 else items
    return None


def _check_stored(item: Any) -> None:
    """HDF5 makes up what it lacks, and can read any other file as raw numbers."""
    if item.external:
        raise InputError(f"{item.name} is stored in raw files, which dtomo does not follow.")
    if item.is_virtual:
        folder = Path(item.file.filename).parent
        for name in {each.file_name for each in item.virtual_sources()} - {"."}:
            if not (folder / name).exists() and not (folder / Path(name).name).exists():
                raise InputError(f"It links to data that is missing: {name} for {item.name}.")
        if item.virtual_sources():
            return
    stored = item.id.get_storage_size()
    if item.nbytes > (max(_MOST_PACKED * stored, MAX_SUMS_FILE) if stored else 0):
        raise InputError(f"{item.name} claims {item.nbytes:,} bytes, and holds {stored:,}.")
