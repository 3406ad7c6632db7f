"""A scan's geometry, from what its file says and what is given."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dtomo._support.checks import finite, real
from dtomo.errors import InputError
from dtomo.geometry import ConeBeam, FanBeam, ParallelBeam
from dtomo.geometry.base import arguments, rays_of
from dtomo.geometry.beams import Beam, altered, unknowns_of
from dtomo.geometry.cones import fan_of, with_fan
from dtomo.geometry.orbits import Orbit
from dtomo.geometry.vectors import VectorBeam, frames_of
from dtomo.io.scanners.choices import Choice, chosen_slices

OFF_CIRCLE = "laminography", "helix"
_OF_A_VOLUME = "centre_row", "tilt", *OFF_CIRCLE
_OF_VECTORS = "shape", "pixel_size", "curved", "parallel", "vectors"
_UNIT = 1e-3  # by which a direction's length may differ from 1
_DISTANCES = "source_distance", "detector_distance"
_PARAMETERS = (
    "shape",
    "pixel_size",
    "detector_spacing",
    "centre",
    "axis",
    "shifts",
    "curved",
    *_DISTANCES,
)
_CROSSED = 1  # slices: a cone matters if its rays leave their own by more


def beam_for(
    known: dict[str, Any], given: Mapping[str, Any], angles: list[float], cells: int
) -> Beam:
    """What is given corrects what the file says."""
    if "centre_row" in given:
        raise InputError("centre_row= goes with cone=True.")
    options = {
        name: each for name, each in _options(known, given).items() if name not in _OF_A_VOLUME
    }
    if options.get("curved") and "source_distance" not in options:
        raise InputError("A curved detector needs source_distance and detector_distance.")
    if not options.get("curved"):
        options.pop("curved", None)
    if len(options.get("shape", ())) == 3:
        raise InputError("These slices each have their own sinogram, so the size has two sides.")
    kind: Callable[..., Beam] = FanBeam if "source_distance" in options else ParallelBeam
    beam = kind(**{"shape": (cells, cells)} | options, angles=angles, detector_count=cells)
    return altered(beam, unknowns_of(beam) | ({"shape"} - set(options)))


def cone_for(
    known: dict[str, Any],
    given: Mapping[str, Any],
    angles: list[float],
    detector: tuple[int, int],
    slices: Choice,
) -> ConeBeam:
    """By default a voxel is a cell's shadow at the axis, and the volume is the detector's."""
    options = _options(known, given)
    rows, cells = detector
    options = {name: each for name, each in options.items() if name not in OFF_CIRCLE}
    if "source_distance" not in options:
        raise InputError("A cone beam needs source_distance and detector_distance.")
    if "detector_spacing" in given and "pixel_size" not in given and "shape" not in options:
        options.pop("pixel_size", None)
    lengths = {name: options[name] for name in _DISTANCES}
    source = real(lengths["source_distance"], "source_distance", positive=True)
    magnification = 1 + real(lengths["detector_distance"], "detector_distance") / source
    if "pixel_size" in known and "detector_spacing" not in options:
        options["detector_spacing"] = known["pixel_size"] * magnification
    if "pixel_size" not in options and "detector_spacing" in options:
        options["pixel_size"] = options["detector_spacing"] / magnification
    sizes = {name: options[name] for name in ("pixel_size", "detector_spacing") if name in options}
    cell = rays_of(FanBeam((1, 1), [0], **lengths, **sizes)).cell
    depth, side = (max(round(count * cell), 1) for count in detector)
    shape = tuple(options.get("shape", (side, side)))
    guesses = {"shape"} - set(options)
    options["shape"] = (depth, *shape) if len(shape) == 2 else shape
    cone = ConeBeam(**options, angles=angles, detector_count=cells, detector_rows=rows)
    wanted = chosen_slices(slices, cone.shape[0])
    if isinstance(wanted, int):
        wanted = range(wanted, wanted + 1)
    if wanted.step != 1:
        raise InputError("A cone's slices must follow each other: give slices= with no step.")
    fan = fan_of(cone)
    return with_fan(cone, altered(fan, unknowns_of(fan) | guesses), wanted)


def orbit_for(
    known: dict[str, Any], given: Mapping[str, Any], angles: list[float], detector: tuple[int, int]
) -> Orbit:
    """For laminography or a helix. A helix's volume has the slices that it sees for a whole
    turn."""
    options = _options(known, given)
    off = {name: finite(options.get(name, 0), name) for name in OFF_CIRCLE}
    if abs(off["laminography"]) >= 90:
        raise InputError(
            f"laminography must be between −90° and 90°, not {off['laminography']:g}°."
        )
    parallel = "source_distance" not in options
    far = {
        "source_distance": 1e9 * real(options.get("pixel_size", 1), "pixel_size"),
        "detector_distance": 0,
    }
    cone = cone_for(known | (far if parallel else {}), given, angles, detector, None)
    found: dict[str, Any] = arguments(cone) | off
    if parallel:
        found["source_distance"] = math.inf
    if len(options.get("shape", ())) < 3:
        more = round(abs(off["helix"]) * max(np.ptp(angles) / 360 - 1, 0) / cone.pixel_size)
        found["shape"] = cone.shape[0] + more, *cone.shape[1:]
        found["axis"] = cone.axis[0] + more / 2, *cone.axis[1:]
    return Orbit(**found)


def vectors_for(
    given: Mapping[str, Any], views: list[int], detector: tuple[int, int], notes: list[str]
) -> VectorBeam:
    """With no size given, a pixel is a cell's shadow at the origin. With one, it is 1."""
    if other := set(given) - set(_OF_VECTORS):
        raise InputError(f"The vectors are the whole geometry, so leave out {other.pop()}=.")
    table = given["vectors"][views]
    rows, cells = detector
    first, middle, across, down = np.linalg.norm(frames_of(table), axis=2).T
    options = {name: given[name] for name in ("curved", "parallel") if name in given}
    if "parallel" not in given and np.all(np.abs(first - 1) < _UNIT) and across.mean() * cells > 2:
        options["parallel"] = True
        notes.append("The first vectors have the length 1, and were taken for parallel rays.")
    shrink = 1 if options.get("parallel") else np.mean(first / np.maximum(first + middle, 1e-300))
    width = shrink * across.mean() * cells
    height = shrink * down.mean() * rows
    usual = 1 if "shape" in given else width / cells or 1
    pixel = real(given.get("pixel_size", usual), "pixel_size", positive=True)
    shape = tuple(given.get("shape", (max(round(width / pixel), 1),) * 2))
    if table.shape[1] == 6:
        return VectorBeam(shape, table, cells, pixel_size=pixel, **options)
    height += np.ptp(table[:, 5])  # by which the detector rises, as on a helix
    shape = (max(round(height / pixel), 1), *shape) if len(shape) == 2 else shape
    return VectorBeam(shape, table, cells, rows, pixel_size=pixel, **options)


def note_on_fans(beam: Beam, rows: range, depth: int) -> list[str]:
    """If rows that are taken for fans lie too far from the middle for that."""
    rays = rays_of(beam)
    height = max(abs(row - (depth - 1) / 2) for row in (rows[0], rows[-1]))
    crossed = height * rays.cell * rays.reach / rays.source
    note = f"Each row was taken for a fan. In a cone their rays would stray by {crossed:.0f} slices"
    return [f"{note}: if it is one, give cone=True."] if crossed > _CROSSED else []


def _options(known: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    if unknown := set(given) - {*_PARAMETERS, *_OF_A_VOLUME}:
        if unknown == {"parallel"}:
            raise InputError(
                "parallel= goes with vectors=. Rays with no source_distance are parallel."
            )
        names = ", ".join([*_PARAMETERS, *_OF_A_VOLUME, "vectors"])
        raise InputError(f"A scanner has {names}; not {unknown.pop()!r}.")
    options = known | ({"axis": None} if "shape" in given else {}) | dict(given)
    if len({*_DISTANCES} & set(options)) == 1:
        raise InputError("A fan beam needs both source_distance and detector_distance.")
    return options
