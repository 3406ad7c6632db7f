"""A scanner as the places and directions of its parts, and the beam's parameters from those."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo.errors import InputError
from dtomo.io.scanners.recording import Recording

Vector: TypeAlias = NDArray[np.float64]

_UNSEEN = 0.25  # cells: what moves no reading further is not worth a slower geometry, or a note
_EXACT = 1e-3  # cells: rounding
_FLAT = 0.1  # slices: if no ray strays further from its own, the rows are fans


@dataclass(frozen=True, kw_only=True)
class Setup:
    """In right-handed coordinates."""

    source: Vector | None  # None for parallel rays
    rays: Vector  # their direction, if they are parallel
    detector: Vector  # its middle
    across: Vector  # from one stored cell to the next
    down: Vector  # likewise for rows
    origin: Vector  # a point on the axis
    up: Vector  # along the axis
    spacing: float


def fan(source: float, detector: float, spacing: float) -> dict[str, Any]:
    if not (source > 0 and source + detector > 0):
        raise InputError(
            f"Its source lies {source:g} before the axis, and its detector {detector:g} behind: "
            "that is no beam."
        )
    return {
        "source_distance": source,
        "detector_distance": detector,
        "detector_spacing": spacing,
        "pixel_size": spacing * source / (source + detector),
    }


def crosses_slices(scanner: dict[str, Any], rows: int, cells: int) -> bool:
    if rows == 1 or "source_distance" not in scanner:
        return False
    height = abs(scanner.get("centre_row", (rows - 1) / 2) - (rows - 1) / 2) + rows / 2
    return bool(height * cells / 2 * scanner["pixel_size"] / scanner["source_distance"] > _FLAT)


def take_setup(recording: Recording, setup: Setup, rows: int, cells: int) -> None:
    """A centre in the detector's middle is rarely a measurement, and is left to be found."""
    with np.errstate(all="ignore"):
        up, across, down = map(_unit, (setup.up, setup.across, setup.down))
        facing = _unit(setup.rays if setup.source is None else setup.detector - setup.source)
        flipped = set()
        if down @ up > 0:
            down = -down
            flipped.add("row")
        normal = _unit(np.cross(across, down))
        if normal @ facing < 0:
            across = -across
            normal = -normal
            flipped.add("cell")
        if setup.source is None:
            start, along = setup.origin, facing
        else:
            start = setup.source
            along = _unit(_nearest(setup.origin, up, start, normal) - start)
        length = float((setup.detector - start) @ normal / (along @ normal))
        offset = (start + length * along - setup.detector) / setup.spacing
    if not np.isfinite([*offset, length]).all():
        raise InputError("Its source, axis and detector do not make a beam.")
    scanner: dict[str, Any] = {"pixel_size": setup.spacing}
    if setup.source is not None:
        distance = float((_nearest(setup.origin, up, start, normal) - start) @ along)
        scanner = fan(distance, length - distance, setup.spacing)
    if abs(offset @ across) > _EXACT:
        scanner["centre"] = (cells - 1) / 2 + float(offset @ across)
    if abs(offset @ down) > _EXACT and setup.source is not None:
        scanner["centre_row"] = (rows - 1) / 2 + float(offset @ down)
    lean = math.atan2(up @ across, -(up @ down))
    tip = math.asin(np.clip(along @ up, -1, 1))
    if rows > 1 and abs(lean) * max(rows, cells) > _EXACT:
        scanner["tilt"] = math.degrees(lean)
    if rows > 1 and abs(tip) * cells / 2 > _UNSEEN:
        scanner["laminography"] = math.degrees(tip)
    recording.scanner = scanner
    recording.flipped = flipped
    skew = math.acos(np.clip(along @ normal, -1, 1))
    widening = 0 if setup.source is None else cells / 2 * setup.spacing / length
    if cells / 2 * (1 - math.cos(skew) + math.sin(skew) * widening) > _UNSEEN:
        recording.notes.append(
            f"Its detector is {math.degrees(skew):.2g}° from square to the beam, which had no "
            "effect: see vectors=."
        )


def note_on_pose(scanner: dict[str, Any]) -> list[str]:
    names = "centre", "centre_row", "tilt", "laminography"
    given = [f"{name}={scanner[name]:.5g}" for name in names if name in scanner]
    return [f"Its axis and detector lie as by {' and '.join(given)}."] if given else []


def _unit(vector: Vector) -> Vector:
    if not 0 < (length := np.linalg.norm(vector)) < math.inf:
        raise InputError("Its source, axis and detector do not make a beam.")
    return vector / length


def _nearest(point: Vector, direction: Vector, start: Vector, way: Vector) -> Vector:
    """On the first line, the point nearest to the second. Both directions have the length 1."""
    square = direction - (direction @ way) * way
    return np.asarray(point + (start - point) @ square / (square @ square) * direction)
