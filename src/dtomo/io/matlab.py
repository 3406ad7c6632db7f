"""The variables in a MATLAB file, with structs as dicts."""

import io
import math
import struct
import zlib
from typing import Any, BinaryIO

import numpy as np

from dtomo._support.files import decoding, optional
from dtomo._support.limits import MAX_SUMS_FILE
from dtomo.errors import InputError

MAGIC = (b"MATLAB", b"\x89HDF")

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # the types of numbers and text
_CELL = 1
_STRUCT = 2
_TEXT = 4
_NUMBERS = range(6, 16)
_DEEPEST = 16


def read_variables(file: BinaryIO) -> dict[str, Any]:
    """Arrays lose their axes of length 1. Of other kinds, such as sparse, only the name stays."""
    header = file.read(_HEADER)
    if header.startswith((b"MATLAB 7.3", MAGIC[1])):
        return _read_hdf5(file)
    from scipy.io import loadmat

    with decoding("a MATLAB file"):
        order = {b"IM": "<", b"MI": ">"}[header[126:]]
        others: dict[str, Any] = {}
        checked = [header]
        room = MAX_SUMS_FILE
        for kind, content in _elements(memoryview(file.read()), order):
            if kind == _COMPRESSED:
                inflated = memoryview(zlib.decompressobj().decompress(content, room + 1))
                room -= len(inflated)
                if room < 0:
                    raise InputError(f"It unpacks to more than {MAX_SUMS_FILE:,} bytes.")
                [(kind, content)] = _elements(inflated, order)
            if kind == _MATRIX and _is_plain(content, order):
                checked += [struct.pack(f"{order}II", kind, len(content)), bytes(content)]
            elif kind == _MATRIX and len(parts := _elements(content, order)) > 2:
                others[bytes(parts[2][1]).decode("latin-1")] = "not a plain array"
        variables = loadmat(io.BytesIO(b"".join(checked)), simplify_cells=True)
    return others | {name: each for name, each in variables.items() if not name.startswith("__")}


def _elements(data: memoryview, order: str) -> list[tuple[int, memoryview]]:
    found = []
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        start = at + 8
        at = at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:  # a small element shares its tag's eight bytes
            size, kind = divmod(kind, 2**16)
            at = start
            start -= 4
        if start + size > min(len(data), at):
            raise InputError("It is cut short or damaged.")
        found.append((kind, data[start : start + size]))
    return found


def _is_plain(matrix: memoryview, order: str, depth: int = 0) -> bool:
    """SciPy trusts a file's types and sizes: wrong ones crash it, or fill the memory."""
    if not (parts := _elements(matrix, order)):
        return depth > 0
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    kind = flags & 0xFF
    complex_ = flags >> 11 & 1
    if kind not in (_CELL, _STRUCT, _TEXT, *_NUMBERS) or depth > _DEEPEST:
        return False
    shape = np.frombuffer(parts[1][1], f"{order}i4").tolist()
    count = math.prod(shape)
    types = [each for each, _ in parts]
    plain = {_CELL: 3, _STRUCT: 5}.get(kind, 4 + complex_)
    nested = count * (kind == _CELL)
    if kind == _STRUCT:
        nested = count * (len(parts[4][1]) // struct.unpack(f"{order}i", parts[3][1])[0])
    sound = len(parts) == plain + nested and len(parts[0][1]) == 8 and len(shape) >= 2
    sound &= set(types[:plain]) <= _PLAIN and set(types[plain:]) <= {_MATRIX}
    if not sound or min(shape) < 0 or count > len(matrix):
        raise InputError(f"It is damaged: a variable claims the shape {tuple(shape[:8])}.")
    return all(_is_plain(content, order, depth + 1) for _, content in parts[plain:])


def _read_hdf5(file: BinaryIO) -> dict[str, Any]:
    h5py = optional("h5py", "hdf5", "This is a MATLAB 7.3 file")
    room = MAX_SUMS_FILE

    def read(group: Any, depth: int) -> dict[str, Any]:
        nonlocal room
        values: dict[str, Any] = {}
        for name in group:
            # Other links, and external storage, would read other files.
            if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                continue
            item = group[name]
            is_group = isinstance(item, h5py.Group)
            room -= 2**16 + (0 if is_group else item.nbytes)
            if room < 0:
                raise InputError(f"It unpacks to more than {MAX_SUMS_FILE:,} bytes.")
            if is_group:
                values[name] = read(item, depth + 1) if depth < _DEEPEST else {}
            elif item.dtype.kind in "biuf" and not (item.external or item.is_virtual):
                array = np.squeeze(np.transpose(item[()]))  # MATLAB's axes run the other way
                if item.attrs.get("MATLAB_empty"):
                    array = np.zeros(0)
                is_text = item.attrs.get("MATLAB_class") in (b"char", "char")
                values[name] = "".join(map(chr, array.ravel())) if is_text else array
        return values

    with decoding("a MATLAB 7.3 file"), h5py.File(file, "r") as root:
        return read(root, 0)
