"""dtomo project"""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import dtomo
from dtomo.cli.options import (
    DIRECTIONS_HELP,
    NOISE_HELP,
    Invert,
    Seed,
    StripsFlag,
    Threshold,
    parse_directions,
    parse_noise,
)
from dtomo.io.volumes import is_volume, read_slices


def project(
    image: Annotated[Path, typer.Argument(help="A binary image, or a volume as TIFF or .npy.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The JSON file to write.")],
    directions: Annotated[str, typer.Option("--directions", "-d", help=DIRECTIONS_HELP)],
    strips: StripsFlag = False,
    noise: Annotated[str | None, typer.Option(help=f"Add noise with {NOISE_HELP}.")] = None,
    seed: Seed = 0,
    threshold: Threshold = None,
    invert: Invert = False,
) -> None:
    """Write the line sums of an image or a volume."""
    views, level = parse_directions(directions), None if noise is None else parse_noise(noise)
    rng, stack = np.random.default_rng(seed), is_volume(image)
    kind = dtomo.Strips if strips else dtomo.Lattice
    slices: list[dtomo.Projections] = []
    for pixels in (
        read_slices(image, threshold, invert)
        if stack
        else [dtomo.load_image(image, threshold=threshold, invert=invert)]
    ):
        geometry = slices[0].geometry if slices else kind(pixels.shape, views)
        slices.append(dtomo.project(pixels, geometry, level, rng))
    if stack:
        dtomo.save_stack(output, slices)
    else:
        dtomo.save(output, slices[0])
    (height, width), counts = geometry.shape, geometry.line_counts
    what = (
        f"each of {len(slices)} slices of {height}×{width}"
        if stack
        else f"a {height}×{width} image"
    )
    print(f"{output}: {sum(counts)} sums in {len(counts)} views of {what}")
