"""Small filters on images and volumes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Pixels = NDArray[Any]


def blurred(image: Pixels, spacing: int = 1) -> Pixels:
    """By the weights 1, 2, 1 along each axis, so many pixels apart."""
    return _along_each_axis(
        image, spacing, lambda before, own, after: (before + 2 * own + after) / 4
    )


def extremes(image: Pixels, radius: int = 1) -> tuple[Pixels, Pixels]:
    """The least and the greatest value in the square around each pixel."""
    least, greatest, reached = image, image, 0
    while reached < radius:
        spacing = min(reached + 1, radius - reached)
        least = _along_each_axis(least, spacing, lambda a, b, c: np.minimum(np.minimum(a, b), c))
        greatest = _along_each_axis(
            greatest, spacing, lambda a, b, c: np.maximum(np.maximum(a, b), c)
        )
        reached += spacing
    return least, greatest


def _along_each_axis(
    image: Pixels, spacing: int, combine: Callable[[Pixels, Pixels, Pixels], Pixels]
) -> Pixels:
    for axis in range(image.ndim):
        lines = image.swapaxes(0, axis)
        padded = np.empty_like(lines, shape=(len(lines) + 2 * spacing, *lines.shape[1:]))
        padded[:spacing], padded[spacing:-spacing], padded[-spacing:] = lines[0], lines, lines[-1]
        image = combine(padded[: -2 * spacing], lines, padded[2 * spacing :]).swapaxes(0, axis)
    return image
