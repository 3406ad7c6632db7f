"""dtomo inspect, for a scan"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from dtomo.cli.messages import as_flags
from dtomo.geometry import description
from dtomo.geometry.beams import Beam
from dtomo.io.images import save_picture
from dtomo.pipeline.preparing import prepare
from dtomo.projections import Projections
from dtomo.scans.filters import Mask, Readings
from dtomo.scans.findings import fault_of

_LEAST_SIDE = 400  # of the picture, in pixels
_BAD = 213, 30, 0


def describe_scan(data: Projections, output: Path | None) -> tuple[dict[str, Any], list[str]]:
    """What a reconstruction would assume and mend: as a report, and as lines."""
    assert isinstance(data.geometry, Beam)
    prepared = prepare(data.geometry, [data.values], None, lambda: math.inf)
    found, details = description(prepared.beam), prepared.details()
    angles, fault = found["angles"], fault_of(prepared.findings)
    notes = [
        as_flags(str(note)) for note in (*prepared.data(data.notes).notes, *filter(None, [fault]))
    ]
    lines = [
        f"{len(angles)} views of {found['detector_count']} cells, from {min(angles):.6g}° to "
        f"{max(angles):.6g}°, in a {found['type']} beam.",
        f"The image would have {found['shape'][0]}×{found['shape'][1]} pixels of size "
        f"{found['pixel_size']:.4g}, with the centre of rotation at cell {found['centre']:.2f}.",
        *notes,
    ]
    if output is not None:
        _draw(output, np.array(data.values, float), np.isnan(details["readings"]))
    report = {"geometry": found, "notes": notes}
    return report | {key: details[key].tolist() for key in ("left_out", "offsets")}, lines


def _draw(path: Path, readings: Readings, bad: Mask) -> None:
    low, high = readings[~bad].min(), readings[~bad].max()
    grey = np.rint(255 * (np.where(bad, low, readings) - low) / (high - low or 1))
    pixels = np.where(bad[..., None], _BAD, grey[..., None]).astype(np.uint8)
    for axis in (0, 1):
        pixels = np.repeat(pixels, -(-_LEAST_SIDE // pixels.shape[axis]), axis)
    save_picture(path, pixels)
