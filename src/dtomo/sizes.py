"""How much there is of each material."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtomo._support.mapped import streamed


class Size(NamedTuple):
    """An area or a volume, in the unit of the geometry's lengths.

    Attributes
    ----------
    value : float
    low, high : float or None
        An interval that holds the true size in about nine scans of ten. None for line sums, unless
        those settle the size.
    """

    value: float
    low: float | None
    high: float | None


def sizes_of(
    slices: Iterable[NDArray[np.uint8]], pixel: float, spreads: Sequence[float | None]
) -> dict[int, Size]:
    """By label. The `pixel` is the size of one, and the `spreads` are shares of each material's."""
    labels = range(1, len(spreads) + 1)
    by_slice = [[np.count_nonzero(each == k) for k in labels] for each in streamed(slices)]
    counts = np.sum(by_slice, axis=0)
    sizes = {}
    for label, value, spread in zip(labels, (counts * pixel).tolist(), spreads, strict=True):
        ends = (None, None) if spread is None else (value / (1 + spread), value * (1 + spread))
        sizes[label] = Size(value, *ends)
    return sizes
