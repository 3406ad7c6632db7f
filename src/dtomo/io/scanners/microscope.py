"""A tilt series in MRC, with its angles beside it or in FEI's header."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from dtomo._support.files import PathLike
from dtomo.io.angles import load_angles
from dtomo.io.mrc import map_mrc
from dtomo.io.scanners.recording import Recording

# In FEI's old header each view has 32 floats. These are the places of its angle, and of the pixel
# size in metres.
_RECORD, _ANGLE, _PIXEL = 32, 0, 11


def angles_beside(path: Path) -> Path | None:
    """An aligned series has its refined angles in .tlt, and a raw one its own in .rawtlt."""
    suffixes = [".tlt", ".rawtlt"][:: 1 if path.suffix.lower() == ".ali" else -1]
    beside = (path.with_suffix(case(each)) for each in suffixes for case in (str.lower, str.upper))
    return next((each for each in beside if each.is_file()), None)


def read_series(path: PathLike, has_angles: bool) -> Recording:
    mrc = map_mrc(path)
    recording, count = (
        Recording(mrc.array, microscope=True, pictures=True, unit="Å"),
        len(mrc.array),
    )
    angles, size = None, mrc.pixel_size
    if mrc.records is not None:
        with suppress(ValueError, IndexError):
            angles, size = mrc.records["Alpha tilt"], size or mrc.records["Pixel size X"][0] * 1e10
    elif b"fei" in mrc.label.lower() and len(mrc.extended) >= 4 * _RECORD * count:
        records = np.frombuffer(mrc.extended, "<f4", _RECORD * count).reshape(count, -1)
        angles, size = records[:, _ANGLE], size or float(f"{records[0, _PIXEL] * 1e10:.6g}")
    if size and 0 < size < np.inf:
        recording.scanner["pixel_size"] = float(size)
    if not has_angles and (beside := angles_beside(Path(path))):
        recording.angles = load_angles(beside)
        recording.files.append(beside)
    elif angles is not None and len(angles) == count and np.ptp(np.nan_to_num(angles)) > 0:
        recording.take_angles("The header's angles", angles, "deg")
    return recording
