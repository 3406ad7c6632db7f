"""Finds the file in which a Nikon or SkyScan scanner describes the TIFFs beside it."""

import os
from pathlib import Path

from dtomo._support.files import PathLike
from dtomo.errors import InputError, located
from dtomo.io.scanners import nikon, skyscan
from dtomo.io.scanners.recording import Recording
from dtomo.io.scanners.settings import Settings

# Those of one scan agree on these. They may differ in what was found later, such as the axis.
_OF_THE_SCAN = (
    *(nikon.MARK, "SrcToDetector", "AngularStep", "DetectorPixelSizeX"),
    *(skyscan.MARK, "Rotation Step (deg)"),
)


def read_described(path: PathLike, has_angles: bool) -> Recording | None:
    """From such a file, or from a folder with some. None if it is neither."""
    names = sorted(Path(path).iterdir()) if os.path.isdir(path) else [Path(path)]
    files = [each for each in names if each.suffix.lower() in (".xtekct", ".log")]
    every = [Settings(each) for each in files if each.is_file() and each.name[:2] != "._"]
    found = [each for each in every if nikon.MARK in each or skyscan.MARK in each]
    odd = [each for each in every if each.path.suffix.lower() == ".xtekct"]
    if odd and not (found or has_angles):
        raise InputError(f"{odd[0].path}: It is not text, or has no {nikon.MARK}.")
    # A reconstruction's log repeats that of its scan.
    found = [each for each in found if "_rec" not in each.path.stem.lower()] or found
    if not found:
        return None
    for other in found[1:]:
        if _scan_of(other) != _scan_of(found[0]):
            both = f"{found[0].path.name} and {other.path.name}"
            raise InputError(f"{path} has both {both}, which describe different scans: name one.")
    settings = max(found, key=lambda each: bool(each.other_than(0, nikon.AXIS_KEYS)))
    read = nikon.read_nikon if nikon.MARK in settings else skyscan.read_skyscan
    with located(os.fspath(settings.path)):
        recording = read(settings, has_angles)
    recording.files += [each.path for each in found]
    among = f", one of {len(found)} that describe this scan" if len(found) > 1 else ""
    recording.notes.insert(0, f"The geometry is from {settings.path.name}{among}.")
    return recording


def _scan_of(settings: Settings) -> list[object]:
    with located(os.fspath(settings.path)):
        if nikon.MARK in settings:
            prefix = nikon.prefix_of(settings)
        else:
            prefix = skyscan.whole_of(skyscan.prefix_of(settings))
        return [prefix, *(settings.number(key, 0) for key in _OF_THE_SCAN)]
