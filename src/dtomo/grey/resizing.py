"""Images and volumes at half the size, and at twice."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

LEAST_PIXELS = 48 * 48  # of the coarsest level


def halve_image(image: NDArray[Any], dimensions: int = 2) -> NDArray[np.float32]:
    """Along its last axes."""
    for axis in range(image.ndim - dimensions, image.ndim):
        lines = np.moveaxis(image, axis, 0)
        pairs = np.array(lines[::2], np.float32, order="K")
        pairs[: len(lines) // 2] += lines[1::2]
        pairs[len(lines) // 2 :] *= 2
        image = np.moveaxis(pairs, 0, axis)
    return np.ascontiguousarray(image / np.float32(2**dimensions))


def binned_image(image: NDArray[Any], scale: int) -> NDArray[np.float32]:
    """On pixels that are a power of two times as wide."""
    means = np.asarray(image, np.float32)
    for _ in range(scale.bit_length() - 1):
        means = halve_image(means)
    return means


def enlarged(image: NDArray[Any], shape: tuple[int, ...]) -> NDArray[np.float32]:
    """Its last axes, from a level below that of this shape or from that level itself."""
    image = np.asarray(image, np.float32)
    for axis in range(-1, -len(shape) - 1, -1):
        while image.shape[axis] < shape[axis]:
            image = _doubled(image, image.ndim + axis)
        image = image.swapaxes(0, axis)[: shape[axis]].swapaxes(0, axis)
    return np.ascontiguousarray(image)


def _doubled(image: NDArray[np.float32], axis: int) -> NDArray[np.float32]:
    doubled = np.repeat(image, 2, axis)
    lines = np.moveaxis(doubled, axis, 0)
    steps = np.diff(np.moveaxis(image, axis, 0), axis=0)
    steps /= 4
    lines[1:-1:2] += steps
    lines[2::2] -= steps
    return doubled
