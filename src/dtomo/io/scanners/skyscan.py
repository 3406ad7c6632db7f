"""The .log of Bruker's SkyScan."""

import math
import re

from dtomo.io.scanners.recording import Recording
from dtomo.io.scanners.settings import Settings, binning_of, described_views, numbered

MARK = "Object to Source (mm)"

_PARALLEL = 10_000  # mm: from so far, SkyScan's programs take a source for infinitely far
_PIXEL = "Image Pixel Size (um)"
_PART = re.compile(r"~\d+$")
_UNUSED_UNLESS_0 = "Image Rotation|Post-?alignment|Camera Offset.*|.*(Spiral|Helical) Pitch.*"
_UNUSED_UNLESS_1 = "Camera ?X/?Y ?Ratio|Number Of Horizontal Offset Positions"


def prefix_of(settings: Settings) -> str:
    """The log of a whole connected scan stands for its first part."""
    prefix = settings.text("Filename Prefix") or settings.path.stem
    connected = settings.number("Number of connected scans", 1) > 1
    if connected and not numbered(settings.path.parent, prefix):
        return f"{_PART.sub('', prefix)}~00"
    return prefix


def whole_of(prefix: str) -> str:
    """What the parts of a connected scan share."""
    return _PART.sub("", prefix)


def read_skyscan(settings: Settings, has_angles: bool) -> Recording:
    prefix = prefix_of(settings)
    recording = described_views(settings.path.parent, prefix, settings.number("Number of Files", 0))
    first = settings.number("Scanning Start Angle", 0)
    step = settings.number("Rotation Step (deg)")
    recording.angles = [first + step * view for view in range(recording.array.shape[0])]
    recording.either_way = not has_angles
    _take_beam(recording, settings)
    if (parts := settings.number("Number of connected scans", 1)) > 1:
        recording.notes.append(
            f"It is a connected scan in {parts:g} parts, of which only {prefix} was read. "
            f"For another, name its own log, such as {_other_part(prefix)}.log."
        )
    unused = _unused(settings)
    white = settings.number("Reference Intensity", 0)
    # Views of 8 bits, and views without that correction, are not on its scale.
    corrected = not settings.text("Flat Field Correction").upper().startswith("OFF")
    if white and corrected and recording.array.dtype.itemsize > 1:
        recording.fields["flat"] = white
        recording.notes.append(f"I₀ = {white:g} is from its Reference Intensity.")
    elif white:
        unused.append("Reference Intensity")
    recording.note_unused(unused)
    return recording


def _other_part(prefix: str) -> str:
    return f"{whole_of(prefix)}~{'00' if prefix.endswith('~01') else '01'}"


def _take_beam(recording: Recording, settings: Settings) -> None:
    rows = recording.array.shape[1]
    lines, cells = (settings.number(f"Number of {each}", 0) for each in ("Rows", "Columns"))
    binning = binning_of(recording, lines, cells)
    recording.scanner = {"pixel_size": settings.positive(_PIXEL) * binning / 1000}
    source = settings.positive(MARK)
    recording.cone = source < _PARALLEL
    if not recording.cone:
        return
    distance = settings.number("Camera to Source (mm)") - source
    recording.scanner |= {"source_distance": source, "detector_distance": distance}
    if "Optical Axis (line)" in settings:  # lines count from the bottom
        middle = ((lines or rows * binning) - 1) / 2
        above = (settings.number("Optical Axis (line)") - middle) / binning
        recording.scanner["centre_row"] = (rows - 1) / 2 - above


def _unused(settings: Settings) -> list[str]:
    unused = settings.other_than(0, _UNUSED_UNLESS_0) + settings.other_than(1, _UNUSED_UNLESS_1)
    pixel = settings.number(_PIXEL)
    if not math.isclose(settings.number(f"Scaled {_PIXEL}", pixel), pixel, rel_tol=1e-4):
        unused.append(f"Scaled {_PIXEL}")
    if settings.text("Scanning Trajectory").upper() not in ("", "ROUND"):
        unused.append("Scanning Trajectory")
    if settings.text("Camera Offset").upper() == "ON":
        unused.append("Camera Offset")
    return unused
