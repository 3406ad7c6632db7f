"""The files in which Nikon's and SkyScan's scanners describe the TIFFs beside them."""

import math
import os
import re
from pathlib import Path

from dtomo._support.files import PathLike, reading
from dtomo.errors import InputError
from dtomo.io.scanners.recording import Recording
from dtomo.io.scanners.tiffs import Pages, listed
from dtomo.io.text import decode

_MOST_BYTES = 2**20
_PARALLEL = 10_000  # mm: from so far, SkyScan's programs take a source for infinitely far
_NIKON, _SKYSCAN = "srctoobject", "object to source (mm)"


class Settings(dict[str, str]):
    """By their names in lower case. Of two with one name, the first counts."""

    def number(self, name: str, default: float | None = None) -> float:
        if name.lower() not in self and default is not None:
            return default
        try:
            if math.isfinite(value := float(self[name.lower()].replace(",", "."))):
                return value
        except (KeyError, ValueError):
            pass
        raise InputError(
            f"It needs a number for {name}, and has {self.get(name.lower()) or 'none'}."
        )


def read_described(path: PathLike) -> Recording | None:
    """From such a file, or from a folder with one. None if it is neither."""
    names = sorted(Path(path).iterdir()) if os.path.isdir(path) else [Path(path)]
    found = [(name, own) for name in names if (own := _settings(name))]
    # A reconstruction's log repeats that of its scan.
    if not (found := [each for each in found if not each[0].stem.endswith("_rec")] or found):
        return None
    if len(found) > 1:
        raise InputError(f"{path} has both {found[0][0].name} and {found[1][0].name}: name one.")
    [(name, settings)] = found
    with reading(name):
        recording = (_nikon if _NIKON in settings else _skyscan)(name, settings)
    recording.files.append(name)
    recording.notes.insert(0, f"The geometry is from {name.name}.")
    return recording


def _settings(path: Path) -> Settings | None:
    if path.suffix.lower() not in (".xtekct", ".log") or not path.is_file():
        return None
    with reading(path) as file:
        lines = (decode(file.read(_MOST_BYTES)) or "").splitlines()
    pairs = (line.partition("=") for line in reversed(lines))
    settings = Settings({" ".join(name.lower().split()): value.strip() for name, _, value in pairs})
    return settings if _NIKON in settings or _SKYSCAN in settings else None


def _nikon(path: Path, settings: Settings) -> Recording:
    folder = path.parent / settings.get("inputfoldername", "").replace("\\", "/")
    prefix = settings.get("inputname") or settings.get("name") or path.stem
    recording = _views(folder if folder.is_dir() else path.parent, prefix, settings, "Projections")
    first, step = settings.number("InitialAngle", 0), settings.number("AngularStep")
    recording.angles = [first + step * view for view in range(recording.array.shape[0])]
    source, spacing = settings.number("SrcToObject"), settings.number("DetectorPixelSizeX")
    if not math.isclose(settings.number("DetectorPixelSizeY", spacing), spacing, rel_tol=1e-3):
        raise InputError("Its detector's cells are not square.")
    # The TIFFs may have been binned since.
    spacing *= settings.number("DetectorPixelsX", cells := recording.array.shape[2]) / cells
    distance = settings.number("SrcToDetector") - source
    recording.scanner = {"source_distance": source, "detector_distance": distance}
    recording.scanner["detector_spacing"] = spacing
    if white := settings.number("WhiteLevel", 0):
        recording.fields["flat"] = white
    _not_applied(recording, settings, "DetectorOffsetY", "ObjectRoll", "ObjectTilt")
    return recording


def _skyscan(path: Path, settings: Settings) -> Recording:
    prefix = settings.get("filename prefix") or path.stem
    recording = _views(path.parent, prefix, settings, "Number of Files")
    (views, rows, cells), step = recording.array.shape, settings.number("Rotation Step (deg)")
    recording.angles = [step * view for view in range(views)]
    binning = settings.number("Number of Columns", cells) / cells
    recording.scanner = {"pixel_size": settings.number("Image Pixel Size (um)") * binning / 1000}
    source = settings.number("Object to Source (mm)")
    recording.cone = source < _PARALLEL
    if recording.cone:
        distance = settings.number("Camera to Source (mm)") - source
        line = settings.number("Optical Axis (line)", (rows - 1) / 2 * binning) / binning
        recording.scanner |= {"source_distance": source, "detector_distance": distance}
        recording.scanner["centre_row"] = rows - 1 - line  # lines count from the bottom
    _not_applied(recording, settings, "Image Rotation")
    return recording


def _views(folder: Path, prefix: str, settings: Settings, count_name: str) -> Recording:
    pattern = re.compile(rf"{re.escape(prefix)}[-_ ]?\d+", re.IGNORECASE)
    files = [each for each in listed(folder) if pattern.fullmatch(each.stem)]
    count = settings.number(count_name, len(files))
    # One more may close the turn, or be counted and not kept.
    if not files or abs(len(files) - count) > 1:
        raise InputError(f"It names {count:g} views, but {len(files)} TIFFs are called {prefix}….")
    axes = "view", "row", "cell"
    return Recording(
        Pages(files), axes, unit="mm", signal="counts", files=[*files], cone=True, either_way=True
    )


def _not_applied(recording: Recording, settings: Settings, *names: str) -> None:
    if given := [name for name in names if settings.number(name, 0)]:
        recording.notes.append(
            f"Its {' and '.join(given)} had no effect: see centre_row= and tilt=."
        )
