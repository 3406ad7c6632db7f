"""The options that say how to read a scan, and describe its scanner."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypedDict

import numpy as np

from dtomo._support.limits import MAX_ANGLES
from dtomo.calibration import Calibration
from dtomo.cli.commands import option
from dtomo.cli.options import Order, parse_sides
from dtomo.errors import InputError, located
from dtomo.geometry.beams import as_angles
from dtomo.io.request import Request

_FILE, _BEAM, _READINGS = "Reading a scan", "The scanner's geometry", "The scanner's calibration"
_LENGTHS = "pixel_size", "detector_spacing", "centre", "source_distance", "detector_distance"
_OTHER_PATHS = "curved", "laminography", "helix", "vectors", "parallel"

ANGLES_HELP = "in degrees: a list as in 0,60,120, start:stop:step as in 0:180:18, or a file."
Angles = Annotated[
    str | None,
    option(_FILE, f"If the file has none, {ANGLES_HELP} With no step, 0:360 spreads the views."),
]
Dataset = Annotated[
    str | None,
    option(_FILE, "In HDF5, .npz or .mat: the scan's array, or a pattern of one for each view."),
]
Views = Annotated[
    str | None, option(_FILE, "Use so many, evenly spread, or these: 0,36,72 or start:stop:step.")
]
Slices = Annotated[str | None, option(_FILE, "Of a stack: one as an image, or start:stop.")]
Flat = Annotated[
    Path | None, option(_FILE, "Counts with no object: a file, folder, pattern or FILE:NAME.")
]
Dark = Annotated[Path | None, option(_FILE, "Counts with no beam, likewise.")]
Incident = Annotated[float | None, option(_FILE, "The values are counts, and this is that in air.")]
Signal = Annotated[
    str | None,
    option(
        _FILE, "counts, integrals, bright (no log), or negated (logs).  [default: from the data]"
    ),
]
Size = Annotated[
    str | None,
    option(
        _BEAM, "A side, height x width, or depth x height x width.  [default: the cells, or more]"
    ),
]
PixelSize = Annotated[
    float | None, option(_BEAM, "A pixel's width, in any unit.  [default: 1; in a cone, a cell's]")
]
Spacing = Annotated[
    float | None, option(_BEAM, "The width of a cell.  [default: a pixel's shadow]")
]
Centre = Annotated[
    float | None, option(_BEAM, "The cell on which the axis falls.  [default: found]")
]
Source = Annotated[float | None, option(_BEAM, "For a fan or cone: from the axis to the source.")]
Detector = Annotated[float | None, option(_BEAM, "Likewise, from the axis to the detector.")]
Cone = Annotated[bool, option(_BEAM, "With those distances: the stack is a cone beam's.", "--cone")]
CentreRow = Annotated[
    float | None, option(_BEAM, "For a cone: the row level with the source.  [default: the middle]")
]
Tilt = Annotated[
    float | None, option(_BEAM, "For a stack or a cone: degrees by which the axis leans clockwise.")
]
Curved = Annotated[bool, option(_BEAM, "The detector's cells are at equal angles.", "--curved")]
Laminography = Annotated[
    float | None,
    option(_BEAM, "Degrees by which the beam points up, out of the plane of rotation."),
]
Helix = Annotated[
    float | None, option(_BEAM, "The length by which source and detector rise in a whole turn.")
]
Vectors = Annotated[
    Path | None, option(_BEAM, "In place of all that: a table of ASTRA's 6 or 12 numbers a view.")
]
Parallel = Annotated[
    bool, option(_BEAM, "With --vectors: the first is the rays' direction.", "--parallel")
]
Attenuation = Annotated[float | None, option(_READINGS, "Per unit of length.  [default: found]")]
Hardening = Annotated[float | None, option(_READINGS, "Per squared length.  [default: found]")]
Offset = Annotated[float | None, option(_READINGS, "The reading in air.  [default: found]")]


class SliceFlags(TypedDict):
    """Those of a command that takes only a slice's beam."""

    order: Order
    dataset: Dataset
    views: Views
    angles: Angles
    flat: Flat
    dark: Dark
    incident: Incident
    signal: Signal
    size: Size
    pixel_size: PixelSize
    detector_spacing: Spacing
    centre: Centre
    source_distance: Source
    detector_distance: Detector


class StackFlags(SliceFlags):
    slices: Slices
    cone: Cone
    centre_row: CentreRow
    tilt: Tilt


class AllFlags(StackFlags):
    curved: Curved
    laminography: Laminography
    helix: Helix
    vectors: Vectors
    parallel: Parallel
    attenuation: Attenuation
    hardening: Hardening
    offset: Offset


def calibration_of(flags: AllFlags) -> Calibration:
    return Calibration(flags["attenuation"], flags["hardening"], flags["offset"])


def request_of(flags: Mapping[str, Any]) -> Request:
    """From any of those groups."""
    if flags["flat"] is not None and flags["incident"] is not None:
        raise InputError("Give --flat or --incident, not both.")
    scanner = {
        name: flags[name]
        for name in (*_LENGTHS, "centre_row", "tilt", *_OTHER_PATHS)
        if flags.get(name) is not None and flags[name] is not False
    }
    if flags["size"] is not None:
        scanner["shape"] = parse_sides(flags["size"])
    return Request(
        order=flags["order"],
        angles=None if flags["angles"] is None else _angles_or_span(flags["angles"]),
        views=flags["views"],
        slices=flags.get("slices"),
        flat=flags["incident"] if flags["flat"] is None else flags["flat"],
        dark=flags["dark"],
        signal=flags["signal"],
        scanner=scanner,
        cone=flags.get("cone", False),
        dataset=flags["dataset"],
        has_offset=flags.get("offset") is not None,
    )


def _angles_or_span(text: str) -> Any:
    from dtomo.io.angles import as_span

    return as_span(text) or parse_angles(text)


def parse_angles(text: str) -> tuple[float, ...]:
    from dtomo.io.angles import load_angles, read_angles

    if not re.fullmatch(r"[-−+\d\s.,;:eE°\[\]()]+", text):
        if not os.path.exists(text):
            raise InputError(
                f"--angles are {ANGLES_HELP} {text!r} is none of these, and no such file exists."
            )
        return load_angles(text)
    with located("--angles"):
        if ":" not in text:
            return read_angles(text.strip(" ,;"))
        try:
            start, stop, step = map(float, text.replace(",", ".").split(":"))
            count = int(np.ceil((stop - start) / step - 1e-9))
        except (ValueError, ArithmeticError):
            raise InputError(f"A range is start:stop:step, not {text!r}.") from None
        return as_angles(start + step * np.arange(min(count, MAX_ANGLES + 1)))
