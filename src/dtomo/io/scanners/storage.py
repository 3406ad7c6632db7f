"""Whether an HDF5 array is really there. HDF5 makes up what is missing, and does not say so."""

import math
from pathlib import Path
from typing import Any

from dtomo._support.limits import MAX_SUMS_FILE
from dtomo.errors import InputError

_DEEPEST = 8  # virtual arrays within virtual arrays
_MOST_PACKED = 2000


def check_stored(item: Any, depth: int = 0) -> None:
    if item.external:  # any other file could be read so
        raise InputError(f"{item.name} is stored in raw files, which dtomo does not follow.")
    if item.is_virtual and item.virtual_sources():
        return _check_sources(item, depth)
    _check_filters(item)
    stored = item.id.get_storage_size()
    if item.nbytes > (max(_MOST_PACKED * stored, MAX_SUMS_FILE) if stored else 0):
        raise InputError(f"{item.name} claims {item.nbytes:,} bytes, and holds {stored:,}.")


def _check_filters(item: Any) -> None:
    import h5py

    settings = item.id.get_create_plist()
    for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{item.name} is compressed by HDF5's filter {code}, which is missing. The usual "
                "ones come with hdf5plugin: install dtomo's extra 'hdf5'."
            )


def _check_sources(item: Any, depth: int) -> None:
    import h5py

    if depth > _DEEPEST:
        raise InputError(f"{item.name} is made of links that lead in a circle.")
    for file, name in sorted({(each.file_name, each.dset_name) for each in item.virtual_sources()}):
        if (path := _source_path(Path(item.file.filename), file)) is None:
            raise InputError(f"It links to data that is missing: {file} for {item.name}.")
        with h5py.File(path, "r") as root:
            source = root.get(name)
            if not isinstance(source, h5py.Dataset) or not math.prod(source.shape or [0]):
                lost = getattr(root.get(name, getlink=True), "filename", f"{name} in {file}")
                raise InputError(f"It links to data that is missing: {lost} for {item.name}.")
            check_stored(source, depth + 1)


def _source_path(own: Path, name: str) -> Path | None:
    """Where HDF5 looks. It drops the folders of an absolute path, but not of a relative one."""
    if name == ".":
        return own
    given = Path(name.replace("%%", "%"))
    relative = Path(given.name) if given.is_absolute() else given
    places = own.parent / given, own.parent / relative, relative, own.resolve().parent / relative
    return next((each for each in places if each.is_file()), None)
