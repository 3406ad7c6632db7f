"""ASTRA's geometries, from the dictionaries that describe them."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.checks import as_numbers, finite, whole
from dtomo.errors import InputError
from dtomo.geometry.base import Geometry
from dtomo.geometry.beams import FanBeam, ParallelBeam
from dtomo.geometry.cones import ConeBeam
from dtomo.geometry.vectors import VectorBeam, as_vectors

_DIMENSIONS = {"parallel": 2, "fanflat": 2, "parallel3d": 3, "cone": 3}
_COUNTS = "GridColCount", "GridRowCount", "GridSliceCount"
_EXACT = 1e-3  # pixels, by which a circular scanner may miss the vectors; they may be of float32

Table = NDArray[np.float64]  # indexed by view, vector and coordinate


def from_astra(
    sinogram: ArrayLike, proj_geom: Mapping[str, Any], vol_geom: Mapping[str, Any]
) -> tuple[Geometry, NDArray[Any]]:
    """The geometry, and the readings as it has them."""
    kind = str(_item(proj_geom, "type"))
    if (name := kind.removesuffix("_vec")) not in _DIMENSIONS:
        known = ", ".join(f"{each}, {each}_vec" for each in _DIMENSIONS)
        raise InputError(f"proj_geom has the type {kind!r}. dtomo takes {known}.")
    dimensions = _DIMENSIONS[name]
    parallel = name.startswith("parallel")
    if kind == name:
        table = _circle(proj_geom, dimensions, parallel)
    else:
        table = as_vectors(_item(proj_geom, "Vectors"), dimensions)
        table = table.reshape(len(table), -1, dimensions)
    readings = _readings(sinogram, proj_geom, len(table), dimensions)
    shape, middle, sizes = _grid(vol_geom, dimensions)
    if not np.allclose(sizes, sizes[0], 1e-6, 0):
        stretch = sizes[0] / sizes
        readings = readings * _stretched_paths(table, readings.shape[1:], stretch, parallel)
        table = table * stretch
        middle = middle * stretch

    pixel = float(sizes[0])
    moved = table.copy()
    moved[:, 1] -= middle
    if not parallel:  # or else the first vector is a direction
        moved[:, 0] -= middle
    options = {"parallel": parallel, "pixel_size": pixel}
    beam = VectorBeam(shape, moved.reshape(len(table), -1), *readings.shape[:0:-1], **options)  # type: ignore[arg-type]
    with suppress(InputError):
        if found := _circular(beam, table, readings, middle, centred=kind != name):
            return found
    return beam, readings


def _item(geometry: Any, key: str) -> Any:
    if not isinstance(geometry, Mapping):
        raise InputError(f"ASTRA's geometries are dicts, and this is a {type(geometry).__name__}.")
    if key not in geometry:
        raise InputError(
            f"ASTRA's geometry lacks {key!r}. Give proj_geom first, and then vol_geom."
        )
    return geometry[key]


def _circle(given: Mapping[str, Any], dimensions: int, parallel: bool) -> Table:
    def length(key: str) -> float:
        return finite(_item(given, key), key)

    turns = as_numbers(np.ravel(_item(given, "ProjectionAngles")), "ProjectionAngles", 1)
    cos = np.cos(turns, dtype=float)
    sin = np.sin(turns, dtype=float)
    zero = np.zeros(len(turns))
    back = np.transpose([sin, -cos, zero])
    first = back
    middle = 0 * back
    if not parallel:
        first = back * length("DistanceOriginSource")
        middle = -back * length("DistanceOriginDetector")
    spacing = length("DetectorWidth" if dimensions == 2 else "DetectorSpacingX")
    vectors = [first, middle, np.transpose([cos, sin, zero]) * spacing]
    if dimensions == 3:
        vectors.append(np.transpose([zero, zero, zero + length("DetectorSpacingY")]))
    return np.stack(vectors, axis=1)[..., :dimensions]


def _readings(given: ArrayLike, geometry: Mapping[str, Any], views: int, dimensions: int) -> Any:
    """With the views first."""
    keys = ["DetectorCount"] if dimensions == 2 else ["DetectorRowCount", "DetectorColCount"]
    *rows, cells = (whole(_item(geometry, key), key, 1) for key in keys)
    values = as_numbers(given, "The sinogram", dimensions, gaps=True)
    if values.shape != (*rows, views, cells):
        axes = "[view, cell]" if dimensions == 2 else "[row, view, cell]"
        raise InputError(
            f"The sinogram has the shape {values.shape}, but proj_geom needs "
            f"{(*rows, views, cells)}: ASTRA's is indexed {axes}."
        )
    return np.moveaxis(values, -2, 0)


def _grid(given: Mapping[str, Any], dimensions: int) -> tuple[tuple[int, ...], Table, Table]:
    """Its shape; and its middle and a pixel's sides, along x, y and z."""
    counts = [whole(_item(given, key), key, 1) for key in _COUNTS[:dimensions]]
    if dimensions == 2 and _COUNTS[2] in given:
        raise InputError("vol_geom is a volume's, but proj_geom is for an image.")
    window = given.get("option") or given.get("options") or {}

    def corner(end: str, sign: int) -> Table:
        keys = (f"Window{end}{axis}" for axis in "XYZ")
        pairs = zip(keys, counts, strict=False)
        return np.array([finite(window.get(key, sign * count / 2), key) for key, count in pairs])

    least, most = corner("Min", -1), corner("Max", 1)
    if np.any(most <= least):
        raise InputError(f"vol_geom's window is empty: it runs from {least} to {most}.")
    return tuple(counts[::-1]), (least + most) / 2, (most - least) / counts


def _stretched_paths(
    table: Table, detector: tuple[int, ...], stretch: Table, parallel: bool
) -> Any:
    """By how much each ray grows when space is stretched, so that the voxels become cubes."""
    spread = (len(table), *[1] * len(detector), -1)
    rays = (table[:, 0] if parallel else table[:, 1] - table[:, 0]).reshape(spread)
    for step, places in enumerate([] if parallel else np.indices(detector, sparse=True)[::-1]):
        rays = rays + (places - places.mean())[..., None] * table[:, 2 + step].reshape(spread)
    return np.linalg.norm(rays * stretch, axis=-1) / np.linalg.norm(rays, axis=-1)


def _circular(
    beam: VectorBeam, table: Table, readings: NDArray[Any], middle: Table, *, centred: bool
) -> tuple[Geometry, NDArray[Any]] | None:
    """If the views turn about ASTRA's origin. Unless they are `centred`, their centre is to be
    found."""
    pixel = beam.pixel_size
    solid = len(beam.shape) == 3
    if solid and beam.parallel:
        return None
    # As complex numbers, with y up: a volume's rows run the other way.
    up = -1j if solid else 1j
    first, detector, across = np.transpose(table[:, :3, 0] + up * table[:, :3, 1])
    turns = np.angle(across if beam.parallel else 1j * first)
    first, detector, across = (each * np.exp(-1j * turns) for each in (first, detector, across))
    if across[0].real < 0:
        across = -across
        readings = readings[..., ::-1]
    spacing = float(across.real.mean())
    cells = beam.detector_count
    errors = [cells * (across - spacing)]
    centres = (cells - 1) / 2 - detector.real / spacing
    shifts = centres - centres.mean()
    place = np.subtract(beam.shape[-2:], 1) / 2 + [up.imag * middle[1] / pixel, -middle[0] / pixel]
    options: dict[str, Any] = {
        "angles": np.degrees(np.unwrap(turns)),
        "detector_count": cells,
        "detector_spacing": spacing,
        "pixel_size": pixel,
        "centre": float(centres.mean()) if centred else None,
        "shifts": shifts if np.abs(shifts).max() > _EXACT else None,
        "axis": tuple(place),
    }
    if beam.parallel:
        errors.append(first.real / np.abs(first) * max(beam.shape) * pixel)
    else:
        source = -first.imag.mean()
        distance = detector.imag.mean()
        errors += [first.imag + source, detector.imag - distance]
        options |= {"source_distance": source, "detector_distance": distance}
    if solid:
        down = table[:, 3]
        height, level, slope = table[:, :3, 2].T
        rows = readings.shape[1]
        sign = np.sign(down[0, 2]) or 1
        errors += [rows * (down - [0, 0, sign * spacing]), cells * slope]
        errors += [height - height[0], level - level[0]]
        readings = readings[:, :: int(sign)]
        options["detector_rows"] = rows
        options["centre_row"] = (rows - 1) / 2 + (height[0] - level[0]) / spacing
        options["axis"] = (beam.shape[0] - 1) / 2 + (height[0] - middle[2]) / pixel, *place
    if max(np.abs(each).max() for each in errors) > _EXACT * pixel:
        return None
    flat = ParallelBeam if beam.parallel else FanBeam
    kind: Any = ConeBeam if solid else flat
    return kind(beam.shape, **options), readings
