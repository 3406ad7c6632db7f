"""The few levels of a grey image, and its labels by them."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.materials import Labels
from dtomo.grey.variation import Grey

_BINS = 128
_FLAT = 0.01  # of the greatest value: a pixel whose neighbours differ by so much counts half
_STRAY = 0.1  # of the greatest level
# Of the histogram: under 1, so that a small material is found before a large one is split.
_POWER = 0.8


def first_levels(grey: Grey, materials: int) -> NDArray[np.float64]:
    """The materials' levels that fit the flat parts of the image best, with air at 0."""
    top = max(float(grey.max()), 1e-6)
    sides = list(_around(grey))
    slope = (
        np.sqrt(sum((a - b) ** 2 for a, b in zip(sides[1::2], sides[2::2], strict=True))) / 2 / top
    )
    bins = np.minimum(grey * (_BINS / top), _BINS - 1).astype(np.intp).ravel()
    weights = (1 / (1 + (slope / _FLAT) ** 2)).ravel()
    counts = np.convolve(np.bincount(bins, weights, _BINS), [1, 2, 3, 2, 1], "same") ** _POWER
    mass, first = (
        np.append(0, np.cumsum(counts * each))
        for each in (1, (np.arange(_BINS) + 0.5) * top / _BINS)
    )
    # What a class from one bin to another takes off the squared error: by dynamic programming.
    masses, sums = mass - mass[:, None], first - first[:, None]
    gains = np.where(masses > 1e-9, sums**2 / np.maximum(masses, 1e-9), -np.inf)
    best, starts = np.zeros(_BINS + 1), []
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


def rescaled(grey: Grey, levels: NDArray[Any]) -> NDArray[Any]:
    """Known levels, as an image shows them that hardening has dimmed."""
    values, choices = grey[::3, ::3].reshape(-1, 1), np.outer(np.linspace(1, 0.7, 16), levels)
    errors = [np.abs(values - np.append(0, each)).min(axis=1).sum() for each in choices]
    return np.asarray(choices[np.argmin(errors)])


def segmented(grey: Grey, levels: NDArray[Any]) -> Labels:
    """Each pixel takes the nearest level."""
    labels = np.zeros(grey.shape, np.uint8)
    for middle in (levels + np.append(0, levels[:-1])) / 2:
        labels += grey > middle
    return labels


def stray_share(grey: Grey, levels: NDArray[Any]) -> float:
    """Of the object: the part that lies far from every level, and is more than a blurred edge."""
    labels = segmented(grey, levels)
    mask = np.abs(grey - np.append(0, levels)[labels]) > _STRAY * levels[-1]
    mask &= _spread(grey) < _STRAY * levels[-1]
    return float(reduce(np.minimum, _around(mask)).sum() / max(np.count_nonzero(labels), 1))


def near_edges(labels: Labels) -> Grey:
    """1 beside a boundary, falling to 0 within two pixels."""
    edges = (_spread(labels.view(np.uint8)) > 0).astype(np.float32)
    return np.asarray(np.minimum(softened(softened(edges, 1), 1) * 1.5, 1))


def softened(grey: Grey, share: float) -> Grey:
    """So far towards the mean of each pixel and its neighbours."""
    return np.asarray(grey + np.float32(share) * (sum(_around(grey)) / (1 + 2 * grey.ndim) - grey))


def _spread(image: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(reduce(np.maximum, _around(image)) - reduce(np.minimum, _around(image)))


def _around(image: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Each pixel, and its two neighbours along each axis."""
    padded, inner = np.pad(image, 1, mode="edge"), (slice(1, -1),) * image.ndim
    yield image
    for axis in range(image.ndim):
        for side in slice(-2), slice(2, None):
            yield padded[(*inner[:axis], side, *inner[axis + 1 :])]
