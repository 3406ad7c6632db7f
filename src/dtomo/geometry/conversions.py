"""The geometries of other libraries' sinograms."""

import math
from collections.abc import Sequence
from typing import Any

from dtomo._support.checks import as_shape
from dtomo.errors import InputError
from dtomo.geometry.beams import ParallelBeam


def skimage_beam(cells: int, theta: Any, circle: bool, shape: Sequence[int] | None) -> ParallelBeam:
    """scikit-image turns the image about a pixel's centre, so an even side has its axis off the
    middle. With `circle` it first crops the image to a square, and else pads it to its diagonal."""
    if shape is None:
        side = cells if circle else max(math.floor(cells / math.sqrt(2)), 1)
        shape = side, side
    sides = as_shape(shape)
    expected = min(sides) if circle else math.ceil(math.sqrt(2) * max(sides))
    if expected != cells:
        raise InputError(
            f"With circle={circle}, a {sides[0]}×{sides[1]} image has {expected} cells in a view, "
            f"but the sinogram has {cells}. Check circle and shape."
        )
    axis = [(side - cells + 1) // 2 + cells // 2 if circle else side // 2 for side in sides]
    return ParallelBeam(sides, theta, cells, centre=cells // 2, axis=axis)
