"""dtomo inspect, for a scan"""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dtomo.calibration import Calibration
from dtomo.cli.messages import as_flags
from dtomo.errors import InputError
from dtomo.geometry import ConeBeam, description
from dtomo.geometry.base import is_scanner
from dtomo.geometry.cones import fan_of
from dtomo.io.images import save_picture
from dtomo.io.request import Loaded
from dtomo.pipeline.preparing import prepare
from dtomo.projections import readings_of
from dtomo.scans.filters import Mask, Readings
from dtomo.scans.findings import fault_of, notes_of
from dtomo.scans.radiographs import Radiographs
from dtomo.scans.stack import Stack
from dtomo.volume.sources import as_source

_LEAST_SIDE = 400  # of the picture, in pixels
_BAD = 213, 30, 0


def describe_scan(
    loaded: Loaded, index: int | None, output: Path | None, calibration: Calibration
) -> tuple[dict[str, Any], list[str]]:
    """What a reconstruction would assume and correct: as a report, and as lines."""
    source = as_source(loaded.slices)
    assert isinstance(source, Radiographs | Stack)
    place = chosen_place(replace(loaded, slices=source), index)
    depth = len(source)
    geometry = source.geometry
    report: dict[str, Any] = {"slices": depth, "slice": place, "noisy": True}
    report |= {"consistent": None, "conflict": None}
    if isinstance(source, Radiographs):
        readings = source.read(range(place, place + 1))[0]
        size = "×".join(map(str, geometry.shape))
        kind = "A cone" if isinstance(geometry, ConeBeam) else "Views"
        lines = [f"{kind} for {size} voxels. Of its {depth} rows, this is number {place}."]
        if isinstance(geometry, ConeBeam):
            report["cone"] = description(geometry)
            geometry = fan_of(geometry)
    else:
        readings = readings_of(source[place : place + 1][0])
        lines = (
            [f"A stack of {depth} slices, of which this is number {place}."]
            if loaded.is_stack
            else []
        )
    prepared = prepare(geometry, [readings], calibration, lambda: math.inf)
    found = description(prepared.beam)
    details = prepared.details()
    said = *source.notes, *notes_of(prepared.findings), fault_of(prepared.findings)
    notes = [as_flags(str(note)) for note in said if note]
    if output is not None:
        _draw(output, readings.astype(float), np.isnan(details["readings"]))
    report |= {"geometry": found, "notes": notes, "totals": np.nansum(readings, axis=1).tolist()}
    report |= {key: details[key].tolist() for key in ("left_out", "offsets")}
    return report | found, [*lines, *_geometry_lines(found, readings.shape), *notes]


def chosen_place(loaded: Loaded, index: int | None) -> int:
    """Of a scan's stack, by default the middle."""
    depth = len(loaded.slices)
    if not loaded.is_stack and index is not None:
        raise InputError("--slice is for a stack, but these are the sums of one image.")
    whole = len(loaded.geometry.shape) == 3
    if index is None and (not loaded.is_stack or whole or is_scanner(loaded.geometry)):
        return depth // 2
    if index is None or index >= depth:
        raise InputError(f"This is a stack: choose with --slice, from 0 to {depth - 1}.")
    return index


def _geometry_lines(found: dict[str, Any], layout: tuple[int, ...]) -> list[str]:
    views = f"{layout[0]} views of {layout[1]} cells"
    size = "×".join(map(str, found["shape"]))
    image = f"The image would have {size} pixels of size {found.get('pixel_size', 1):.4g}"
    if not (angles := found.get("angles")):
        return [f"{views}, given by their {found['type']}.", f"{image}."]
    return [
        f"{views}, from {min(angles):.6g}° to {max(angles):.6g}°, in a {found['type']} beam.",
        f"{image}, with the centre of rotation at cell {found['centre']:.2f}.",
    ]


def _draw(path: Path, readings: Readings, bad: Mask) -> None:
    low, high = readings[~bad].min(), readings[~bad].max()
    grey = np.rint(255 * (np.where(bad, low, readings) - low) / (high - low or 1))
    pixels = np.where(bad[..., None], _BAD, grey[..., None]).astype(np.uint8)
    for axis in (0, 1):
        pixels = np.repeat(pixels, math.ceil(_LEAST_SIDE / pixels.shape[axis]), axis)
    save_picture(path, pixels)
