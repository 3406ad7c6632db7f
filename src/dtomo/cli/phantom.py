"""dtomo phantom"""

from enum import StrEnum
from typing import Annotated

import numpy as np

import dtomo
from dtomo.cli import outputs
from dtomo.cli.commands import Argument, Option
from dtomo.cli.options import ImageOutput, Seed, parse_size, refuse


class Kind(StrEnum):
    ellipses = "ellipses"
    polygons = "polygons"
    components = "components"


def phantom(
    output: ImageOutput,
    kind: Annotated[Kind, Argument(help="The shapes.  [default: ellipses]")] = Kind.ellipses,
    size: Annotated[str, Option(help="A side, or height x width as in 200x300.")] = "256",
    count: Annotated[
        int | None, Option(help="How many shapes.  [default: 15 ellipses, else 5]")
    ] = None,
    radii: Annotated[
        tuple[int, int] | None,
        Option(help="An ellipse's least and greatest radius.  [default: 20 40 at size 256]"),
    ] = None,
    points: Annotated[
        int | None, Option(help="A polygon is the hull of so many points.  [default: 8]")
    ] = None,
    materials: Annotated[int, Option(help="With several, it writes labels.")] = 1,
    seed: Seed = 0,
) -> None:
    """Write a random test image."""
    shape = parse_size(size)
    outputs.check_image_output(output)
    for flag, value, owner in [
        ("--radii", radii, Kind.ellipses),
        ("--points", points, Kind.polygons),
    ]:
        if value is not None and kind is not owner:
            raise dtomo.InputError(f"{flag} is for {owner}, not {kind}.")
    if count is None:
        count = 15 if kind is Kind.ellipses else 5
    if kind is Kind.ellipses:
        least = max(min(shape) * 20 // 256, 1)
        image = dtomo.phantoms.ellipses(
            shape, count, *(radii or (least, 2 * least)), materials=materials, rng=seed
        )
    elif kind is Kind.polygons:
        image = dtomo.phantoms.polygons(
            shape, count, 8 if points is None else points, materials=materials, rng=seed
        )
    else:
        refuse("is not for components", materials=materials if materials != 1 else None)
        image = dtomo.phantoms.disjoint_components(shape, count, rng=seed)
    outputs.write_image(output, image)
    outputs.summarise(
        f"{output}: {shape[0]}×{shape[1]}, {np.count_nonzero(image)} pixels set", output
    )
