"""Chains of hv-convex polyominoes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import Image, Seed, as_generator
from dtomo.phantoms.directed import blank_for, fill_runs, is_joined


def canonical(shape: Sequence[int], count: int, *, rng: Seed = None) -> Image:
    """`count` hv-convex polyominoes whose boxes run corner to corner from the top left.

    ``np.fliplr`` makes it anti-canonical. Not all such images are equally likely.

    Examples
    --------
    >>> dtomo.phantoms.canonical((3, 3), 3, rng=0).astype(int).tolist()
    [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
    """
    image = blank_for(shape, count)
    generator = as_generator(rng)
    rows, columns = (
        [0, *np.sort(generator.choice(side - 1, count - 1, replace=False)) + 1, side]
        for side in image.shape
    )
    for top, bottom, left, right in zip(rows, rows[1:], columns, columns[1:], strict=False):
        image[top:bottom, left:right] = _polyomino(bottom - top, right - left, generator)
    return image


def _polyomino(height: int, width: int, rng: "np.random.Generator") -> Image:
    """Cuts a random staircase from each corner, until what is left is in one piece."""

    def margins(above: int, below: int) -> NDArray[np.int64]:
        foot = rng.integers(height)
        upper = np.sort(rng.integers(above + 1, size=foot))[::-1]
        lower = np.sort(rng.integers(below + 1, size=height - 1 - foot))
        return np.concatenate([upper, [0], lower])

    while True:
        top, bottom = rng.integers(width, size=2).tolist()
        starts = margins(top, bottom)
        ends = width - margins(width - 1 - top, width - 1 - bottom)
        if is_joined(starts, ends):
            return fill_runs(starts, ends, width)
