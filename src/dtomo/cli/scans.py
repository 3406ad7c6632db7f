"""The options that describe a scanner, and choose among its views."""

import os
import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from dtomo.cli.options import parse_size, refuse
from dtomo.errors import InputError, located
from dtomo.geometry import FanBeam, ParallelBeam
from dtomo.geometry.base import arguments
from dtomo.geometry.beams import Beam, as_angles
from dtomo.io.angles import load_angles, read_angles
from dtomo.io.sinograms import read_sinograms
from dtomo.io.sums import load_any
from dtomo.limits import MAX_ANGLES
from dtomo.projections import Projections


def _number(text: str) -> Any:
    return typer.Option(help=f"Sinograms: {text}")


ANGLES_HELP = "in degrees: a list as in 0,60,120, start:stop:step as in 0:180:18, or a file."
Angles = Annotated[str | None, typer.Option(help=f"For a .npy or TIFF sinogram, {ANGLES_HELP}")]
Views = Annotated[
    str | None,
    typer.Option(help="Use so many views, evenly spread, or these: 0,36,72 or start:stop:step."),
]
Size = Annotated[str | None, _number("the image's side, or height x width.  [default: the cells]")]
PixelSize = Annotated[float | None, _number("the width of a pixel, in any unit.  [default: 1]")]
Spacing = Annotated[float | None, _number("the width of a cell.  [default: a pixel's shadow]")]
Centre = Annotated[float | None, _number("the cell on which the axis falls.  [default: middle]")]
Source = Annotated[float | None, _number("for a fan beam, from the axis to the source.")]
Detector = Annotated[float | None, _number("for a fan beam, from the axis to the detector.")]
Incident = Annotated[float | None, _number("the values are intensities, and this is that in air.")]
Attenuation = Annotated[float | None, _number("per unit of length.  [default: estimated]")]
Hardening = Annotated[float | None, _number("per squared length.  [default: estimated]")]
Offset = Annotated[float | None, _number("the reading in air.  [default: estimated]")]


@dataclass(frozen=True)
class Scanner:
    """What the command line says of it. For a file with a geometry, these are corrections."""

    size: str | None
    pixel_size: float | None
    detector_spacing: float | None
    centre: float | None
    source_distance: float | None
    detector_distance: float | None

    def geometry(self, known: dict[str, Any]) -> Beam:
        given = {each.name: getattr(self, each.name) for each in fields(self)}
        options = known | {name: value for name, value in given.items() if value is not None}
        if "size" in options:
            options |= {"shape": parse_size(options.pop("size")), "axis": None}
        distances = {"source_distance", "detector_distance"} & set(options)
        if len(distances) == 1:
            raise InputError("A fan beam needs both --source-distance and --detector-distance.")
        return (FanBeam if distances else ParallelBeam)(**options)


def load_slices(
    path: Path, order: str | None, angles: str | None, scanner: Scanner, incident: float | None
) -> tuple[list[Projections], bool]:
    """Also says whether the file is a stack."""
    if angles is None:
        data = load_any(path, order)
        slices = data if isinstance(data, list) else [data]
        if not isinstance(beam := slices[0].geometry, Beam):
            refuse("is for a sinogram", **vars(scanner), incident=incident)
            return slices, isinstance(data, list)
        known, stack = arguments(beam), isinstance(data, list)
        sinograms: Any = [each.values for each in slices]
    else:
        refuse("is not for a sinogram", order=order)
        array, degrees = read_sinograms(path), parse_angles(angles)
        cells, stack = array.shape[-1], array.ndim == 3
        known = {"shape": (cells, cells), "angles": degrees, "detector_count": cells}
        sinograms = array if stack else [array]
    geometry = scanner.geometry(known)
    with located(str(path)):
        if incident is not None:
            return [Projections.from_intensities(geometry, s, incident) for s in sinograms], stack
        return [Projections(geometry, each) for each in sinograms], stack


def parse_angles(text: str) -> tuple[float, ...]:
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


def parse_views(text: str, data: Projections) -> list[int]:
    """A count, indices, or a slice of them."""
    total = len(data.values)
    if re.fullmatch(r"\d{1,9}", text):
        if not 1 <= int(text) <= total:
            raise InputError(f"--views cannot be {text}: there are {total}.")
        beam = data.geometry
        return _evenly(beam.angles, int(text)) if isinstance(beam, Beam) else [*range(int(text))]
    if re.fullmatch(r"\d{1,9}(,\s*\d{1,9})*,?", text):
        return [int(each) for each in re.findall(r"\d+", text)]
    if re.fullmatch(r"\d{0,9}:\d{0,9}(:[1-9]\d{0,8})?", text):
        return [*range(total)[slice(*(int(end) if end else None for end in text.split(":")))]]
    raise InputError(f"--views takes a count, indices as in 0,36,72 or 0:360:36, not {text!r}.")


def _evenly(angles: tuple[float, ...], count: int) -> list[int]:
    """Over half a turn, or all that there is of it."""
    offsets = np.array(angles) - min(angles)
    step = min(180 / count, offsets.max() / max(count - 1, 1))
    chosen: list[int] = []
    for wanted in step * np.arange(count):
        chosen.append(int(np.abs(offsets - wanted).argmin()))
        offsets[chosen[-1]] = np.inf
    return chosen
