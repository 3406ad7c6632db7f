"""Images of directed polyominoes that share no row or column, as in Balázs's experiments."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import Image, Seed, as_generator, as_shape, whole
from dtomo.errors import InputError


def disjoint_components(shape: Sequence[int], count: int, *, rng: Seed = None) -> Image:
    """An image of `count` directed hv-convex polyominoes, with every row and column in just one.

    All such images are equally likely.

    Examples
    --------
    >>> image = dtomo.phantoms.disjoint_components((20, 20), 4, rng=0)
    >>> bool(image.any(axis=0).all() and image.any(axis=1).all())
    True
    """
    image = blank_for(shape, count)
    generator = as_generator(rng)
    heights, widths = np.transpose(_sizes(*image.shape, count=count, rng=generator))
    order = generator.permutation(count)
    lefts = np.empty(count, int)
    lefts[order] = np.cumsum(widths[order]) - widths[order]
    for bottom, height, left, width in zip(np.cumsum(heights), heights, lefts, widths, strict=True):
        image[bottom - height : bottom, left : left + width] = _polyomino(height, width, generator)
    return image


def _sizes(*shape: int, count: int, rng: "np.random.Generator") -> list[tuple[int, int]]:
    """Draws each box in proportion to the images that have it."""
    spare_rows, spare_columns = (side - count for side in shape)
    sizes = []
    for others in range(count - 1, 0, -1):
        weights = _log_ways(1, spare_rows, spare_columns)
        weights += _log_ways(others, spare_rows, spare_columns)[::-1, ::-1]
        cumulative = np.cumsum(np.exp(weights - weights.max()))
        drawn = int(np.searchsorted(cumulative, rng.random() * cumulative[-1]))
        rows, columns = divmod(drawn, spare_columns + 1)
        sizes.append((rows + 1, columns + 1))
        spare_rows -= rows
        spare_columns -= columns
    return [*sizes, (spare_rows + 1, spare_columns + 1)]


def _log_ways(count: int, rows: int, columns: int) -> NDArray[np.float64]:
    """At [a, b], the log of the number of sequences of k = `count` directed polyominoes with k + a
    rows and k + b columns in all.

    For one that number is C(a + b, a)², whose generating function is D^(-1/2) with
    D = (1 - x - y)² - 4xy. The coefficients of D^(-k/2) are (k)_s (h)_s / (a! b! (h)_a (h)_b), in
    rising factorials, with s = a + b and h = (k + 1) / 2.
    """

    def log_rising(start: float) -> NDArray[np.float64]:
        return np.concatenate([[0], np.cumsum(np.log(start + np.arange(rows + columns)))])

    half = log_rising((count + 1) / 2)
    above = log_rising(count) + half
    below = log_rising(1) + half
    a = np.arange(rows + 1)[:, None]
    b = np.arange(columns + 1)
    return np.asarray(above[a + b] - below[a] - below[b])


def _polyomino(height: int, width: int, rng: "np.random.Generator") -> Image:
    """Draws outlines until one does not touch itself.

    From the bottom-left corner, the outline takes `width` steps right and then as many left. Mixed
    in are `height` steps up, along the rows' ends, and then as many down, along their starts.
    """
    if min(height, width) == 1:
        return np.ones((height, width), bool)
    while True:
        # The first step is to the right and the last is down.
        vertical = np.sort(rng.choice(2 * (height + width - 1), 2 * height - 1, replace=False))
        across = np.append(vertical - np.arange(len(vertical)) + 1, 2 * width)
        x = np.minimum(across, 2 * width - across)
        ends = x[height - 1 :: -1]
        starts = x[height:]
        if ends.max() == width and is_joined(starts, ends):
            return fill_runs(starts, ends, width)


def blank_for(shape: Sequence[int], count: int) -> Image:
    """An empty image with room for so many disjoint components."""
    image = np.zeros(as_shape(shape), bool)
    if whole(count, "count", 1) > min(image.shape):
        raise InputError(f"{count} components need as many rows and columns, not {image.shape}.")
    return image


def is_joined(starts: NDArray[np.int64], ends: NDArray[np.int64]) -> bool:
    """Whether each row's run overlaps the next."""
    return bool((np.maximum(starts[1:], starts[:-1]) < np.minimum(ends[1:], ends[:-1])).all())


def fill_runs(starts: NDArray[np.int64], ends: NDArray[np.int64], width: int) -> Image:
    columns = np.arange(width)
    return np.asarray((starts[:, None] <= columns) & (columns < ends[:, None]))
