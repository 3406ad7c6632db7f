"""MRC files, through mrcfile: volumes, and tilt series."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.files import PathLike, decoding, drafting, optional
from dtomo.errors import InputError
from dtomo.io.voxels import Voxel

_SUFFIXES = (".mrc", ".mrcs", ".st", ".ali", ".rec")
_HEADER = 1024  # bytes
_LAYOUT_AT, _STAMP_AT, _MAP_AT = 128, 152, 208  # places in that
_IMOD_STAMP = 1146047817
_SIGNED_FLAG = 1  # among IMOD's, which follow its stamp


@dataclass(frozen=True)
class Mrc:
    array: NDArray[Any]  # mapped, as [section, row, column]
    pixel_size: float | None  # in Å
    header: Any
    labels: str
    by_imod: bool
    layout: tuple[int, int]  # of the extended header: IMOD's nint and nreal
    extended: bytes
    records: NDArray[Any] | None  # those of FEI's newer header


def is_mrc(path: PathLike, start: bytes) -> bool:
    """Old ones have no mark."""
    marked = start[_MAP_AT : _MAP_AT + 3] == b"MAP"
    return (marked or Path(path).suffix.lower() in _SUFFIXES) and b"\0" in start[:16]


def require_mrcfile() -> Any:
    return optional("mrcfile", "mrc", "This is an MRC file")


def map_mrc(path: PathLike) -> Mrc:
    mrcfile = require_mrcfile()
    size = Path(path).stat().st_size
    with decoding("MRC"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the marks that old headers lack
        raw = np.fromfile(path, "<i4", 24)
        if size < _HEADER or not 0 <= min(raw[23], raw.byteswap()[23], key=abs) <= size:
            raise InputError("It is cut short, or is no MRC file.")
        with mrcfile.open(path, permissive=True, header_only=True) as file:
            header = file.header
            records = file.indexed_extended_header if header.exttyp in (b"FEI1", b"FEI2") else None
            extended = b"" if file.extended_header is None else file.extended_header.tobytes()
        dtype = mrcfile.utils.data_dtype_from_header(header)
        shape = (int(header.nz), int(header.ny), int(header.nx))
        offset = _HEADER + len(extended)
        needed = max(math.prod(shape), 0) * dtype.itemsize
        if min(shape) < 1 or needed > size - offset:
            raise InputError(
                f"It is cut short: {shape} needs {needed:,} bytes, and it has {size - offset:,}."
            )
        order = header.mode.dtype.byteorder
        start = header.tobytes()
        stamp, flags = np.frombuffer(start, f"{order}i4", 2, _STAMP_AT).tolist()
        integers, reals = np.frombuffer(start, f"{order}i2", 2, _LAYOUT_AT).tolist()
        by_imod = stamp == _IMOD_STAMP
        # Before 2014, bytes often had no sign.
        if dtype == np.int8 and (not flags & _SIGNED_FLAG if by_imod else header.dmax > 127):
            dtype = np.dtype(np.uint8)
        pixel = float(f"{header.cella.x / max(header.mx, 1):.6g}")
        array = np.memmap(path, dtype, "r", offset, shape)
    labels = b"\n".join(header.label).decode("latin-1")
    known = pixel if pixel not in (0, 1) else None
    return Mrc(array, known, header, labels, by_imod, (integers, reals), extended, records)


def write_mrc(
    target: Path,
    slices: Iterable[NDArray[Any]],
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    voxel: Voxel | None,
) -> None:
    """Labels and bits as bytes, and all else as floats."""
    mrcfile = require_mrcfile()
    mode = 2 if dtype.kind == "f" else 0
    moments = []
    with drafting(target) as draft, mrcfile.new_mmap(draft, shape, mode) as file:
        # Not through the map: Windows cannot rename a file while any view of that is alive.
        with draft.open("r+b") as body:
            body.seek(file.header.nbytes)
            for _, values in zip(range(math.prod(shape[:-2])), slices, strict=True):
                plane = np.ascontiguousarray(values, file.data.dtype).reshape(shape[-2:])
                body.write(plane.data)
                squares = np.square(plane, dtype=float)
                moments.append([plane.min(), plane.max(), plane.mean(), squares.mean()])
        least, most, mean, square = np.transpose(moments)
        file.header.dmin = least.min()
        file.header.dmax = most.max()
        file.header.dmean = mean.mean()
        file.header.rms = math.sqrt(max(square.mean() - mean.mean() ** 2, 0))
        # In ångströms, if the unit is known.
        width, depth, unit = voxel or Voxel(1, 1)
        scale = unit.metres * 1e10 if unit else 1
        file.voxel_size = width * scale, width * scale, depth * scale
