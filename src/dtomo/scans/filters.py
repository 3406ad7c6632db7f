"""Small operations along the detector, on every view at once."""

import math
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Readings: TypeAlias = NDArray[np.float64]  # a row for each view
Numbers: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

FEW_CELLS = 16  # with fewer, differences along the detector tell nothing
FEW_VIEWS = 4  # with fewer, nothing stands out, and any centre fits
CHANCE = 3  # deviations: less may be noise
QUARTILE = NormalDist().inv_cdf(0.75)  # the median size of Gaussian noise
BENDS = QUARTILE * 6**0.5  # the median second difference of Gaussian noise


def median(values: NDArray[Any], axis: int | None = None) -> Any:
    """As NumPy's, for values with no NaN, at a fifth of its cost on small arrays."""
    ordered = np.sort(values, axis)
    axis = axis or 0
    count = ordered.shape[axis]
    return (ordered.take((count - 1) // 2, axis) + ordered.take(count // 2, axis)) / 2


def reflected(values: Readings, cells: int) -> Readings:
    """With so many more at either end, mirrored about that end's own."""
    if values.shape[1] <= cells:
        return np.pad(values, [(0, 0), (cells, cells)], "reflect")
    return np.concatenate([values[:, cells:0:-1], values, values[:, ::-1][:, 1 : cells + 1]], 1)


def bridged(readings: Readings) -> Readings:
    """Each NaN is interpolated. A view of nothing else becomes 0."""
    gaps = np.isnan(readings)
    if not gaps.any():
        return readings.copy()
    filled = np.where(gaps, 0, readings)
    cells = np.arange(readings.shape[1])
    for view in np.flatnonzero(gaps.any(axis=1) & ~gaps.all(axis=1)):
        seen = ~gaps[view]
        filled[view] = np.interp(cells, cells[seen], readings[view, seen])
    return filled


def running_median(values: Readings, width: int = 5) -> Readings:
    padded = reflected(values, width // 2)
    cells = values.shape[1]
    if width == 5:
        # The least and the greatest of four values cannot be the median of five.
        lower, upper = (pick(padded[:, :-1], padded[:, 1:]) for pick in (np.minimum, np.maximum))
        low = np.maximum(lower[:, :cells], lower[:, 3:])
        high = np.minimum(upper[:, :cells], upper[:, 3:])
        return median_of_three(low, high, values)
    medians = np.empty(values.shape)
    for first in range(0, len(values), 64):  # the windows take `width` times the memory
        windows = sliding_window_view(padded[first : first + 64], width, axis=1)
        medians[first : first + 64] = np.sort(windows, axis=2)[..., width // 2]
    return medians


def median_of_three(a: Readings, b: Readings, c: Readings | float) -> Readings:
    return np.asarray(np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c)), np.float64)


def roughness(readings: Readings, axis: int | None = None) -> Any:
    """The deviation of noise that would give these second differences."""
    return median(np.abs(np.diff(readings, 2)), axis) / BENDS


def deviation(values: NDArray[Any], order: int, lag: int = 1, *, varying: bool = False) -> float:
    """Of noise that would give such differences along the last axis, or those that are not 0."""
    for _ in range(order):
        values = values[..., lag:] - values[..., :-lag]
    sizes = np.abs(values[values != 0] if varying else values)
    return float(median(sizes)) / QUARTILE / math.comb(2 * order, order) ** 0.5 if sizes.size else 0


def runs(mask: Mask) -> list[tuple[int, int]]:
    ends = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(ends[::2], ends[1::2], strict=True))


def lags(profiles: Readings, models: Readings, most: int) -> tuple[Numbers, Numbers, Numbers]:
    """How much further on each profile lies than its model, whatever its offset and scale; then 1
    less their correlation there, and with no lag."""
    count = profiles.shape[1]
    steps = np.arange(-most, most + 1)
    misfits = np.empty((len(profiles), len(steps)))
    for place, lag in enumerate(steps):
        own = profiles[:, max(lag, 0) : count + min(lag, 0)]
        other = models[:, max(-lag, 0) : count + min(-lag, 0)]
        own, other = (each - each.mean(axis=1, keepdims=True) for each in (own, other))
        lengths = np.sqrt(np.sum(own**2, axis=1) * np.sum(other**2, axis=1))
        misfits[:, place] = 1 - np.sum(own * other, axis=1) / np.maximum(lengths, 1e-300)
    best = np.clip((misfits + 1e-9 * np.abs(steps)).argmin(axis=1), 1, 2 * most - 1)
    before, at, after = (misfits[np.arange(len(best)), best + step] for step in (-1, 0, 1))
    fraction = np.clip((before - after) / np.maximum(2 * (before + after - 2 * at), 1e-300), -1, 1)
    return steps[best] + fraction, at + (after - before) * fraction / 4, misfits[:, most]
