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


def bridged(readings: Readings) -> Readings:
    """Each NaN is interpolated. A view of nothing else becomes 0."""
    gaps, cells = np.isnan(readings), np.arange(readings.shape[1])
    filled = np.where(gaps, 0, readings)
    for view in np.flatnonzero(gaps.any(axis=1) & ~gaps.all(axis=1)):
        filled[view] = np.interp(cells, cells[~gaps[view]], readings[view, ~gaps[view]])
    return filled


def running_median(values: Readings, width: int = 5) -> Readings:
    padded = np.pad(values, [(0, 0), (width // 2,) * 2], "reflect")
    medians = np.empty(values.shape)
    for first in range(0, len(values), 64):  # the windows take `width` times the memory
        windows = sliding_window_view(padded[first : first + 64], width, axis=1)
        medians[first : first + 64] = np.sort(windows, axis=2)[..., width // 2]
    return medians


def roughness(readings: Readings, axis: int | None = None) -> Any:
    """The deviation of noise that would give these second differences."""
    return np.median(np.abs(np.diff(readings, 2)), axis=axis) / BENDS


def deviation(values: NDArray[Any], order: int, lag: int = 1, *, varying: bool = False) -> float:
    """Of noise that would give such differences along the last axis, or those that are not 0."""
    for _ in range(order):
        values = values[..., lag:] - values[..., :-lag]
    sizes = np.abs(values[values != 0] if varying else values)
    return (
        float(np.median(sizes)) / QUARTILE / math.comb(2 * order, order) ** 0.5 if sizes.size else 0
    )


def runs(mask: Mask) -> list[tuple[int, int]]:
    ends = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(ends[::2], ends[1::2], strict=True))


def lags(profiles: Readings, models: Readings, most: int) -> tuple[Numbers, Numbers, Numbers]:
    """How much further on each profile lies than its model, whatever its offset and scale; then 1
    less their correlation there, and with no lag."""
    count, steps = profiles.shape[1], np.arange(-most, most + 1)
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
