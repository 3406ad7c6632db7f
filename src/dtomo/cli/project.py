"""dtomo project"""

from pathlib import Path
from typing import Annotated

import typer

import dtomo
from dtomo.cli.options import NOISE_HELP, Invert, Seed, Threshold, parse_directions, parse_noise


def project(
    image: Annotated[Path, typer.Argument(help="A binary image.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The JSON file to write.")],
    directions: Annotated[
        str,
        typer.Option(
            "--directions",
            "-d",
            help="So many standard directions, or steps dx,dy as in '1,0 0,1 2,-1'.",
        ),
    ],
    noise: Annotated[str | None, typer.Option(help=f"Add noise with {NOISE_HELP}.")] = None,
    seed: Seed = 0,
    threshold: Threshold = None,
    invert: Invert = False,
) -> None:
    """Write the line sums of an image."""
    pixels = dtomo.load_image(image, threshold=threshold, invert=invert)
    geometry = dtomo.Lattice(pixels.shape, parse_directions(directions))
    data = dtomo.project(pixels, geometry, None if noise is None else parse_noise(noise), seed)
    dtomo.save(output, data)
    height, width = geometry.shape
    print(
        f"{output}: {sum(geometry.line_counts)} sums in {len(data.values)} views "
        f"of a {height}×{width} image"
    )
