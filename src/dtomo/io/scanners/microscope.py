"""A tilt series in MRC, with its angles beside it or in its header."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.files import PathLike, reading
from dtomo._support.limits import MAX_SUMS_FILE
from dtomo.errors import InputError
from dtomo.io import mdoc
from dtomo.io.angles import load_angles
from dtomo.io.mrc import Mrc, map_mrc
from dtomo.io.scanners.lazy import Rescaled
from dtomo.io.scanners.recording import Recording
from dtomo.io.text import decode

# IMOD names a series after what it has done to it, and keeps the angles under the first name.
_STAGE = re.compile(r"(?i)[_.](pre)?ali$|_(orig|fixed|ctfcorr|erase|filt|bin\d+)$")
_ALIGNED = re.compile(r"(?i)[_.]ali(?![a-z])")
# In FEI's old header each view has 32 floats: first its angle, and here its pixel size in metres.
_FEI_FLOATS, _FEI_PIXEL = 32, 11
# The bytes of each item that SerialEM's header may have for a view, by the bits of its flags.
_SERIALEM_BYTES = 2, 6, 4, 2, 2, 4, 2, 4, 2, 4, 2
_ANGLE_FLAG, _MONTAGE_FLAG = 1, 2
_WELL_BELOW_ZERO = -16  # no noise about 0 reaches it in bytes


def angles_beside(path: Path) -> Path | None:
    return next((each for each in (*_tilt_files(path), _mdoc_beside(path)) if each), None)


def unsigned(array: Any) -> Rescaled:
    """IMOD stores bytes less 128."""
    return Rescaled(array, 1, -128, np.dtype(np.uint8))


def read_series(path: PathLike, has_angles: bool) -> Recording:
    mrc = map_mrc(path)
    path = Path(path)
    recording = Recording(mrc.array, microscope=True, pictures=True, unit="Å")
    if mrc.array.dtype == np.int8 and (mrc.by_imod or mrc.header.dmin < _WELL_BELOW_ZERO):
        recording.array = unsigned(mrc.array)
        recording.notes.append("Its signed bytes were taken to count from −128, as IMOD's do.")
    angles, size = _from_header(mrc)
    described = _mdoc_beside(path)
    text = ""
    if described is not None:
        with reading(described, MAX_SUMS_FILE) as file:
            text = decode(file.read()) or ""
        recording.files.append(described)
    if described is not None and described.name.startswith(path.name):  # others may be binned
        size = size or next(iter(mdoc.numbers_of(text, "PixelSpacing")), None)
    if size and 0 < size < np.inf:
        recording.scanner["pixel_size"] = float(size)
    if not has_angles:
        _take_angles(recording, path, angles, described)
    _note_unused(recording, mrc, "" if _ALIGNED.search(path.name) else f"{mrc.labels}\n{text}")
    return recording


def _stems(path: Path) -> Iterator[str]:
    stem = path.stem
    yield stem
    while _STAGE.search(stem):
        stem = _STAGE.sub("", stem)
        yield stem


def _tilt_files(path: Path) -> list[Path]:
    """An aligned series has its refined angles in .tlt, and a raw one its own in .rawtlt."""
    suffixes = (".tlt", ".rawtlt") if _ALIGNED.search(path.name) else (".rawtlt", ".tlt")
    endings = [case(each) for each in suffixes for case in (str.lower, str.upper)]
    beside = (
        path.with_name(stem + each) for stem in (*_stems(path), path.name) for each in endings
    )
    return [each for each in beside if each.is_file()]


def _mdoc_beside(path: Path) -> Path | None:
    names = [stem + each for stem in _stems(path) for each in (path.suffix, "", ".mrc", ".st")]
    beside = (path.with_name(f"{name}.mdoc") for name in names)
    return next((each for each in beside if each.is_file()), None)


def _take_angles(recording: Recording, path: Path, own: Any, described: Path | None) -> None:
    """The header comes before the .mdoc, which a program that sorts the views leaves as it was."""
    files = _tilt_files(path)
    if not files and own is not None and np.all(np.abs(own) <= 360) and np.ptp(own) > 0:
        recording.take_angles("The header's angles", own, "deg")
        recording.notes.append("The angles are from its header.")
    elif source := files[0] if files else described:
        recording.angles = load_angles(source)
        recording.files.append(source)
        recording.notes.append(f"The angles are from {source.name}.")


def _from_header(mrc: Mrc) -> tuple[NDArray[Any] | None, float | None]:
    """The angles, and the pixel size in Å."""
    size = mrc.pixel_size
    count = len(mrc.array)
    if mrc.records is not None:
        with suppress(ValueError, IndexError):
            own = mrc.records[:count]
            return own["Alpha tilt"], size or float(own["Pixel size X"][0]) * 1e10
        return None, size
    integers, reals = mrc.layout
    flagged = sum(each for bit, each in enumerate(_SERIALEM_BYTES) if reals >> bit & 1)
    if integers == flagged > 0:
        if reals & _MONTAGE_FLAG:
            raise InputError("It is a montage: blend its pieces first.")
        shorts = _records(mrc, "i2", integers // 2) if reals & _ANGLE_FLAG else None
        return None if shorts is None else shorts[:, 0] / 100, size
    by_fei = "fei" in mrc.labels[:80].lower()
    if by_fei and not integers:
        reals = _FEI_FLOATS
    floats = _records(mrc, "f4", integers + reals) if reals > 0 and integers >= 0 else None
    if floats is None:
        return None, size
    if by_fei and not integers:
        size = size or float(f"{float(floats[0, _FEI_PIXEL]) * 1e10:.6g}")
    return floats[:, integers], size


def _records(mrc: Mrc, kind: str, width: int) -> NDArray[Any] | None:
    dtype = np.dtype(kind).newbyteorder(mrc.header.mode.dtype.byteorder)
    count = len(mrc.array) * width
    if len(mrc.extended) < count * dtype.itemsize:
        return None
    return np.frombuffer(mrc.extended, dtype, count).reshape(-1, width)


def _note_unused(recording: Recording, mrc: Mrc, text: str) -> None:
    """The `text` is what the labels and the .mdoc say of a series that is not aligned yet."""
    header = mrc.header
    unused = []
    if (int(header.mapc), int(header.mapr), int(header.maps)) not in ((1, 2, 3), (0, 0, 0)):
        unused.append("mapc, mapr and maps")
    height = float(header.cella.y) / max(int(header.my), 1)
    if mrc.pixel_size and height and not 0.999 < height / mrc.pixel_size < 1.001:
        unused.append("pixel size in y")
    keys = "ExposureTime", "Magnification", "Binning"
    recording.note_unused(unused + [k for k in keys if len({*mdoc.numbers_of(text, k)}) > 1])
    axis = mdoc.numbers_of(text, "Tilt ?axis ?angle")
    if axis and abs(lean := (axis[0] + 45) % 90 - 45) > 0.05:
        recording.notes.append(
            f"Its tilt axis angle of {axis[0]:g}° had no effect. If the series is not aligned, "
            f"its axis leans by {abs(lean):.3g}°: see tilt=."
        )
