"""Arrays in .npy and .npz files. Sizes are checked first, and nothing is unpickled."""

import math
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from dtomo._support.files import PathLike, decoding
from dtomo._support.limits import MAX_PIXELS, MAX_SUMS_FILE
from dtomo.errors import InputError, located

START = 600  # bytes that tell any format
NPY = b"\x93NUMPY"
ZIP = (b"PK\3\4", b"PK\5\6")
TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def map_npy(path: PathLike) -> NDArray[Any]:
    """Read-only, and read from the disk only as it is used."""
    with Path(path).open("rb") as file, decoding("a .npy array"):
        size = _npy_size(file)
        if (there := Path(path).stat().st_size - file.tell()) < size:
            raise InputError(f"It is cut short: its array needs {size:,} bytes, and has {there:,}.")
        array: NDArray[Any] = np.load(path, "r" if size else None, allow_pickle=False)
    return array


def read_npz(file: BinaryIO) -> dict[str, NDArray[Any]]:
    arrays = {}
    room = MAX_SUMS_FILE
    import zipfile

    with decoding("a .npz archive"), zipfile.ZipFile(file) as archive:
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                raise InputError(
                    f"It is a zip archive with {member.filename!r} in it, not a .npz. Save a "
                    "spreadsheet as .xlsx or CSV."
                )
            name = member.filename.removesuffix(".npy")
            with located(name), archive.open(member) as content:
                size = _npy_size(content)
                room -= size
                if room < 0 or size > member.file_size:
                    raise InputError(f"It claims {size:,} bytes, more than is there or allowed.")
                content.seek(0)
                arrays[name] = np.lib.format.read_array(content, allow_pickle=False)
    return arrays


def _npy_size(file: IO[bytes]) -> int:
    """Reads the header, and returns the bytes that it promises."""
    first = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    if dtype.hasobject:
        raise InputError(
            "It cannot be read: it holds pickled objects, which could run code. Save plain arrays."
        )
    if min(shape, default=0) < 0 or max(shape, default=0) > MAX_PIXELS:
        raise InputError(f"It claims the shape {shape}.")
    return int(math.prod(shape) * max(dtype.itemsize, 1))
