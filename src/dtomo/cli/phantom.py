"""dtomo phantom"""

from enum import StrEnum
from typing import Annotated

import typer

import dtomo
from dtomo.cli.options import ImageOutput, Seed, parse_size


class Kind(StrEnum):
    ellipses = "ellipses"
    polygons = "polygons"


def phantom(
    output: ImageOutput,
    kind: Annotated[Kind, typer.Argument(help="The shapes.")] = Kind.ellipses,
    size: Annotated[str, typer.Option(help="A side, or height x width as in 200x300.")] = "256",
    count: Annotated[
        int | None, typer.Option(help="How many shapes.  [default: 15 ellipses, 5 polygons]")
    ] = None,
    radii: Annotated[
        tuple[int, int] | None,
        typer.Option(help="An ellipse's least and greatest radius.  [default: 20 40 at size 256]"),
    ] = None,
    points: Annotated[
        int | None, typer.Option(help="A polygon is the hull of so many points.  [default: 8]")
    ] = None,
    seed: Seed = 0,
) -> None:
    """Write a random test image."""
    shape = parse_size(size)
    if kind is Kind.ellipses:
        if points is not None:
            raise dtomo.InputError("--points is for polygons, not ellipses.")
        least = max(min(shape) * 20 // 256, 1)
        image = dtomo.phantoms.ellipses(
            shape, 15 if count is None else count, *(radii or (least, 2 * least)), rng=seed
        )
    else:
        if radii is not None:
            raise dtomo.InputError("--radii is for ellipses, not polygons.")
        image = dtomo.phantoms.polygons(
            shape, 5 if count is None else count, 8 if points is None else points, rng=seed
        )
    dtomo.save_image(output, image)
    print(f"{output}: {shape[0]}×{shape[1]}, {image.sum()} pixels set")
