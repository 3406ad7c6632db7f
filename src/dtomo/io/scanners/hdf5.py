"""A scan in HDF5: in one of the known layouts, or among arrays of any names."""

import re
from typing import Any

from dtomo._support.files import PathLike
from dtomo.errors import InputError
from dtomo.io.scanners import variables
from dtomo.io.scanners.cil import read_cil
from dtomo.io.scanners.datasets import Contents, contents_of
from dtomo.io.scanners.exchange import read_exchange
from dtomo.io.scanners.lazy import Layers, Picked
from dtomo.io.scanners.nexus import FIELD_KEYS, ROTATION, read_nexus
from dtomo.io.scanners.recording import Recording

MAGIC = b"\x89HDF\r\n\x1a\n"

_NEEDED = "/(data(_white|_dark)?|theta|rotation_angle|image_key)$"


def read_hdf5(path: PathLike, has_angles: bool, dataset: str | None) -> Recording | None:
    contents = contents_of(path)
    found = contents.arrays
    lost = {name: file for name, file in contents.broken.items() if re.search(_NEEDED, name)}
    chosen = None if dataset is None else variables.named(found, dataset)
    recording = None
    if chosen is None or len(chosen) == 1:
        recording = _in_a_layout(contents, chosen[0] if chosen else None, has_angles)
    if recording is None and (name := next((n for n in lost if n.endswith("/data")), None)):
        raise InputError(f"It links to data that is missing: {lost[name]} for {name}.")
    frames = any(len(each.shape) == 3 or "sino" in name.lower() for name, each in found.items())
    bare = frames and not variables.matching(ROTATION, list(found))
    recording = recording or variables.find_recording(found, has_angles or bare, chosen)
    if recording is not None:
        recording.files += sorted({each.stored_in for each in found.values()})
        for name in lost:
            if variables.field_of(name) or not name.endswith("/data"):
                recording.notes.append(f"Its {name} links to {lost[name]}, which is missing.")
    return recording


def read_field(path: PathLike, kind: str, dataset: str | None) -> Any:
    """The flats or darks: those that the file marks so, or else its only frames."""
    found = contents_of(path).arrays
    if dataset is not None:
        names = variables.named(found, dataset)
        return found[names[0]] if len(names) == 1 else Layers({n: found[n] for n in names})
    tables = {found[name].identity: name for name in found if len(found[name].shape) >= 2}
    names = list(tables.values()) or [name for name in found if found[name].shape]
    marked = [name for name in names if variables.field_of(name) == kind]
    for name in () if marked else names:
        keys = found.get(name.removesuffix("data") + "image_key")
        if keys is not None and keys.shape == found[name].shape[:1]:
            places = [at for at, key in enumerate(keys.small()) if key == FIELD_KEYS[kind]]
            if places:
                return Picked(found[name], places)
    names = marked or [name for name in names if not variables.field_of(name)]
    if len(names) != 1:
        listed = f" of {', '.join(names[:4])}" if names else ""
        raise InputError(f"It does not say which{listed} are the {kind}s: give FILE:NAME.")
    return found[names[0]]


def _in_a_layout(contents: Contents, wanted: str | None, has_angles: bool) -> Recording | None:
    return (
        read_cil(contents, wanted)
        or read_exchange(contents, wanted, has_angles)
        or read_nexus(contents, wanted, has_angles)
    )
