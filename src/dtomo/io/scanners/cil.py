"""CIL's NeXus, in its older layout and its newer one."""

from typing import Any

import numpy as np

from dtomo._support.checks import as_numbers, finite, real
from dtomo.errors import InputError
from dtomo.io.scanners.axes import as_axes
from dtomo.io.scanners.datasets import Contents, Dataset
from dtomo.io.scanners.lazy import Rescaled
from dtomo.io.scanners.nexus import take_keys, take_row_spacing
from dtomo.io.scanners.recording import Frames, Recording
from dtomo.io.scanners.setups import Setup, Vector, crosses_slices, note_on_pose, take_setup

_ENTRY = "/entry1/tomo_entry"


def read_cil(contents: Contents, wanted: str | None) -> Recording | None:
    found = contents.arrays
    data = found.get(f"{_ENTRY}/data/data")
    if data is None or "data_type" not in data.attrs or wanted not in (None, data.name):
        return None
    if data.attrs["data_type"] != "AcquisitionData":
        raise InputError("It holds an image that CIL has saved, not projections.")
    labels = [str(data.attrs.get(f"dim{axis}")) for axis in range(len(data.shape))]
    if (axes := as_axes(labels)) is None:
        raise InputError(f"It has the axes {', '.join(labels)}: save one channel by itself.")
    frames = Frames(data, axes)
    recording = Recording(data, axes)
    if "scale" in data.attrs or "offset" in data.attrs:
        scale = real(data.attrs.get("scale", 1), "Its scale", positive=True)
        offset = finite(data.attrs.get("offset", 0), "Its offset")
        recording.array = Rescaled(data, scale, offset, np.dtype(np.float32))
    _take_angles(recording, found)
    if keys := found.get(f"{_ENTRY}/data/image_key"):
        take_keys(recording, keys, len(frames))
    rows, cells = frames.size("row"), frames.size("cell")
    setup = _setup(found, data.attrs)
    take_setup(recording, setup, rows, cells)
    recording.cone = crosses_slices(recording.scanner, rows, cells)
    recording.rows_alone = True
    if rows > 1:
        height = real(data.attrs.get("pixel_size_v", setup.spacing), "pixel_size_v", positive=True)
        take_row_spacing(recording, height / setup.spacing)
    in_depth = recording.cone or "laminography" in recording.scanner
    if "row" in recording.flipped and not (in_depth and "panel_origin" in data.attrs):
        _keep_rows(recording, rows, said="panel_origin" in data.attrs)
    recording.notes += note_on_pose(recording.scanner)
    return recording


def _take_angles(recording: Recording, found: dict[str, Dataset]) -> None:
    """They turn the object, not the scanner, so they are negated."""
    angles = found.get(f"{_ENTRY}/config/angles") or found.get(f"{_ENTRY}/data/rotation_angle")
    if angles is not None:
        first = finite(angles.attrs.get("initial_angle", 0), "Its initial_angle")
        values = angles.small().astype(float) + first
        recording.take_angles("angles", -values, str(angles.attrs.get("angle_unit", "")))


def _setup(found: dict[str, Dataset], attrs: dict[str, Any]) -> Setup:
    """The older layout has only two distances, and a scan of one slice has no third coordinate."""

    def vector(default: tuple[float, ...], *names: str) -> Vector:
        for name in names:
            if (given := found.get(f"{_ENTRY}/config/{name}")) is not None:
                if given.shape not in ((2,), (3,)):
                    raise InputError(f"Its {name} has the shape {given.shape}, and is no vector.")
                return np.append(as_numbers(given.small(), f"Its {name}", 1), 0.0)[:3]
        return np.array(default, float)

    before, behind = (
        finite(attrs.get(key) or 0, key) for key in ("dist_source_center", "dist_center_detector")
    )
    has_source = before or f"{_ENTRY}/config/source/position" in found
    corner = str(attrs.get("panel_origin", "bottom-left"))
    across = vector((1, 0, 0), "detector/direction_x", "detector/direction_row")
    upwards = vector((0, 0, 1), "detector/direction_y", "detector/direction_col")
    return Setup(
        source=vector((0, -before, 0), "source/position") if has_source else None,
        rays=vector((0, 1, 0), "ray/direction"),
        detector=vector((0, behind, 0), "detector/position"),
        across=-across if "right" in corner else across,
        down=-upwards if "top" in corner else upwards,
        origin=vector((0, 0, 0), "rotation_axis/position"),
        up=vector((0, 0, 1), "rotation_axis/direction"),
        spacing=real(attrs.get("pixel_size_h", 1), "pixel_size_h", positive=True),
    )


def _keep_rows(recording: Recording, rows: int, *, said: bool) -> None:
    """Slices that stand alone keep their numbers. The scanner is then upside down."""
    scanner = recording.scanner
    recording.flipped = recording.flipped - {"row"}
    scanner |= {name: -scanner[name] for name in ("tilt", "laminography") if name in scanner}
    if "centre_row" in scanner:
        scanner["centre_row"] = rows - 1 - scanner["centre_row"]
    if said and rows > 1:
        recording.notes.append("By its panel_origin the first slice is the lowest.")
