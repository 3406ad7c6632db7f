"""The few levels of a grey image, and its labels by them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.materials import Labels
from dtomo.grey.neighbours import extremes
from dtomo.grey.variation import Grey

_BINS = 128
_AIR = 0.03  # of the greatest value: less is the air's noise
_FLAT = 0.01  # of the greatest value: a pixel whose neighbours differ by so much counts half
# Of the histogram: under 1, so that a small material is found before a large one is split.
_POWER = 0.8


def first_levels(grey: Grey, materials: int) -> NDArray[np.float64]:
    """The materials' levels that fit the flat parts of some images best, with air at 0."""
    top = max(float(grey.max()), 1e-6)
    slope = np.array([np.subtract(*extremes(each)) for each in grey]) / (2 * top)
    bins = np.minimum(grey * (_BINS / top), _BINS - 1).astype(np.intp).ravel()
    weights = (1 / (1 + (slope / _FLAT) ** 2)).ravel()
    counts = np.convolve(np.bincount(bins, weights, _BINS), [1, 2, 3, 2, 1], "same") ** _POWER
    counts[: round(_AIR * _BINS)] = 0
    mass, first = (
        np.append(0, np.cumsum(counts * each))
        for each in (1, (np.arange(_BINS) + 0.5) * top / _BINS)
    )
    # What a class from one bin to another takes off the squared error: by dynamic programming.
    masses = mass - mass[:, None]
    sums = first - first[:, None]
    gains = np.where(masses > 1e-9, sums**2 / np.maximum(masses, 1e-9), -np.inf)
    best = np.zeros(_BINS + 1)
    starts = []
    for _ in range(materials):
        totals = best[:, None] + gains
        best = totals.max(axis=0)
        starts.append(totals.argmax(axis=0))
    levels, end = [], _BINS
    for start in reversed(starts):
        levels.append(sums[start[end], end] / max(masses[start[end], end], 1e-9))
        end = start[end]
    if best[_BINS] == -np.inf or min(levels) <= 0:  # it has fewer values than that
        return top * np.arange(1, materials + 1) / materials
    return np.array(levels[::-1])


def segmented(grey: Grey, levels: NDArray[Any]) -> Labels:
    """Each pixel takes the nearest level."""
    labels = np.zeros(grey.shape, np.uint8)
    for middle in (levels + np.append(0, levels[:-1])) / 2:
        labels += grey > middle
    return labels
