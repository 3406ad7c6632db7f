"""A scan's geometry, from what its file says and what is given."""

from collections.abc import Callable, Mapping
from typing import Any

from dtomo._support.checks import real
from dtomo.errors import InputError
from dtomo.geometry import ConeBeam, FanBeam, ParallelBeam
from dtomo.geometry.base import rays_of
from dtomo.geometry.beams import Beam, altered, unknowns_of
from dtomo.geometry.cones import fan_of, with_fan
from dtomo.io.scanners.choices import Choice, chosen_slices

_OF_A_CONE = "centre_row", "tilt"
_DISTANCES = "source_distance", "detector_distance"
_PARAMETERS = "shape", "pixel_size", "detector_spacing", "centre", "axis", "shifts", *_DISTANCES
_CROSSED = 1  # slices: a cone matters if its rays leave their own by more


def beam_for(
    known: dict[str, Any], given: Mapping[str, Any], angles: list[float], cells: int
) -> Beam:
    """What is given corrects what the file says."""
    if for_cone := set(given) & set(_OF_A_CONE):
        raise InputError(f"{for_cone.pop()}= goes with cone=True.")
    options = _options(known, given)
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
    options, (rows, cells) = _options(known, given), detector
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
    options["shape"], guesses = (
        (depth, *shape) if len(shape) == 2 else shape,
        {"shape"} - {*options},
    )
    cone = ConeBeam(**options, angles=angles, detector_count=cells, detector_rows=rows)
    wanted = chosen_slices(slices, cone.shape[0])
    if (wanted := range(wanted, wanted + 1) if isinstance(wanted, int) else wanted).step != 1:
        raise InputError("A cone's slices must follow each other: give slices= with no step.")
    fan = fan_of(cone)
    return with_fan(cone, altered(fan, unknowns_of(fan) | guesses), wanted)


def note_on_fans(beam: Beam, rows: range, depth: int) -> list[str]:
    """If rows that are taken for fans lie too far from the middle for that."""
    rays, height = rays_of(beam), max(abs(row - (depth - 1) / 2) for row in (rows[0], rows[-1]))
    crossed = height * rays.cell * rays.reach / rays.source
    note = f"Each row was taken for a fan. In a cone their rays would stray by {crossed:.0f} slices"
    return [f"{note}: if it is one, give cone=True."] * (crossed > _CROSSED)


def _options(known: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    if unknown := set(given) - {*_PARAMETERS, *_OF_A_CONE}:
        names = ", ".join([*_PARAMETERS, *_OF_A_CONE])
        raise InputError(f"A scanner has {names}; not {unknown.pop()!r}.")
    options = known | ({"axis": None} if "shape" in given else {}) | dict(given)
    if len({*_DISTANCES} & set(options)) == 1:
        raise InputError("A fan beam needs both source_distance and detector_distance.")
    return options
