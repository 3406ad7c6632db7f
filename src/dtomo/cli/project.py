"""dtomo project"""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np

import dtomo
from dtomo._support.files import check_destination
from dtomo.cli import scans
from dtomo.cli.commands import Argument, Option
from dtomo.cli.messages import warn
from dtomo.cli.options import (
    DIRECTIONS_HELP,
    NOISE_HELP,
    Invert,
    Seed,
    StripsFlag,
    Threshold,
    has_three_steps,
    parse_directions,
    parse_materials,
    parse_noise,
    refuse,
)
from dtomo.cli.outputs import check_apart
from dtomo.cli.scans import ANGLES_HELP, parse_angles
from dtomo.io import cone_format, json_format
from dtomo.io.values import load_labels
from dtomo.io.volumes import is_volume, read_slices


def project(
    image: Annotated[Path, Argument(help="A binary image, or a volume as TIFF or .npy.")],
    output: Annotated[
        Path, Option("--output", "-o", help="The JSON file to write, or .npz for a cone.")
    ],
    directions: Annotated[
        str | None,
        Option("--directions", "-d", help=f"{DIRECTIONS_HELP} Through a volume: dx,dy,dz."),
    ] = None,
    angles: Annotated[str | None, Option(help=f"For a beam, {ANGLES_HELP}")] = None,
    source_distance: scans.Source = None,
    detector_distance: scans.Detector = None,
    detector_spacing: scans.Spacing = None,
    pixel_size: Annotated[float | None, Option(help="For a beam.  [default: 1]")] = None,
    cone: scans.Cone = False,
    strips: StripsFlag = False,
    noise: Annotated[str | None, Option(help=f"Add noise with {NOISE_HELP}.")] = None,
    materials: Annotated[
        str | None, Option(help="For labels: their count, or attenuations as in 0.6,1.")
    ] = None,
    seed: Seed = 0,
    threshold: Threshold = None,
    invert: Invert = False,
) -> None:
    """Write the line sums of an image or a volume."""
    if (directions is None) == (angles is None):
        raise dtomo.InputError("Give either --directions, as in -d 6, or --angles.")
    check_apart({"--output": output}, {"the image": image, "--angles": angles})
    check_destination(output, (cone_format if cone else json_format).SUFFIXES)
    distances = {"source_distance": source_distance, "detector_distance": detector_distance}
    lengths = distances | {"detector_spacing": detector_spacing, "pixel_size": pixel_size}
    kind: Callable[[Any, Any], dtomo.Geometry] = dtomo.Strips if strips else dtomo.Lattice
    in_depth = cone or bool(directions and has_three_steps(directions))
    views: Any
    if angles is not None:
        views = parse_angles(angles)
        refuse("goes with --directions", strips=strips or None)
        is_fan = cone or any(each is not None for each in distances.values())
        if is_fan and None in distances.values():
            raise dtomo.InputError("A fan or a cone needs source_distance and detector_distance.")
        flat = dtomo.FanBeam if is_fan else dtomo.ParallelBeam
        beam: Any = dtomo.ConeBeam if cone else flat
        kind = partial(beam, **{name: each for name, each in lengths.items() if each is not None})
    else:
        views = parse_directions(directions or "", 3 if in_depth else 2)
        refuse("goes with --angles", cone=cone or None, **lengths)
    level = None if noise is None else parse_noise(noise)
    rng = np.random.default_rng(seed)
    stack = is_volume(image)
    levels = parse_materials(materials)
    slices: list[dtomo.Projections] = []
    source: Iterable[Any]
    if materials is not None:
        refuse("is not for labels", threshold=threshold, invert=invert or None)
        source = load_labels(image) if stack else [load_labels(image)]
    elif stack:
        source = read_slices(image, threshold, invert)
    else:
        source = [dtomo.load_image(image, threshold=threshold, invert=invert)]
    if in_depth and not stack:
        raise dtomo.InputError(
            f"{'--cone' if cone else repr(directions)} is for a volume, and {image} is one image."
        )
    for pixels in [np.array([*source])] if in_depth else source:
        geometry = slices[0].geometry if slices else kind(pixels.shape, views)
        slices.append(dtomo.project(pixels, geometry, level, rng, materials=levels))
    if stack and not in_depth:
        dtomo.save_stack(output, slices)
    else:
        dtomo.save(output, slices[0])
    size = "×".join(map(str, geometry.shape))
    counts = geometry.line_counts
    what = f"each of {len(slices)} slices of {size}" if stack else f"a {size} image"
    what = f"a {size} volume" if in_depth else what
    print(f"{output}: {sum(counts)} sums in {len(counts)} views of {what}")
    if not any(view.any() for each in slices for view in each.values):
        warn(f"{image} was read as empty. See --threshold and --invert.")
