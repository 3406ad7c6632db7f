"""The materials that a grey image shows, as peaks among the values of its flat parts."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dtomo.grey.neighbours import extremes
from dtomo.grey.resizing import halve_image
from dtomo.grey.variation import Grey

Numbers = NDArray[np.float64]


@dataclass(frozen=True)
class LevelSearch:
    """Values are compared as roots of their share of the densest, so that light matter counts."""

    most_pixels: int = 180 * 180  # a larger image is halved first
    top: float = 0.9995  # the quantile of the matter that stands for the densest
    flat: float = 0.04  # a pixel whose neighbours differ by so much counts half
    width: float = 0.05  # over which the histogram is smoothed
    least_share: float = 0.03  # of the densest material; lighter matter is taken for air
    least_height: float = 0.02  # of a peak, over the highest
    deepest_dip: float = 0.5  # between a peak and a higher one, over its height
    faint: float = 0.2  # of the densest: a lighter level must also stand apart from the air


def peak_levels(grey: Grey, search: LevelSearch) -> Numbers:
    """Of images or volumes along the first axis. They rise, and there is at least one."""
    while math.prod(grey.shape[1:3]) > search.most_pixels:
        grey = halve_image(grey, grey.ndim - 1)
    if not grey.max() > 0:
        return np.ones(1)
    top = float(np.quantile(grey[grey > 0], search.top))
    roots = np.sqrt(np.maximum(grey, 0) / top)
    places, heights = _histogram(roots, search)
    peaks = [at for at in _maxima(heights) if places[at] ** 2 > search.least_share]
    least = search.least_height * heights[peaks].max(initial=0)
    clear = [
        at
        for at in peaks
        if heights[at] > least and _dip(heights, at) < search.deepest_dip * heights[at]
    ]
    levels = top * places[clear] ** 2
    while len(levels) and levels[0] < search.faint * top and not _apart_from_air(grey, levels[0]):
        levels = levels[1:]
    return levels if len(levels) else np.array([np.mean(grey[grey > top / 2], dtype=float)])


def _apart_from_air(grey: Grey, level: float) -> bool:
    """Noise and streaks in the air have a peak among roots too, but only grow rarer from 0 up."""
    counts, _ = np.histogram(grey, 5, (level / 4, 5 / 4 * level))
    return bool(counts[3:].sum() > counts[:2].sum())


def _histogram(roots: Grey, search: LevelSearch) -> tuple[Numbers, Numbers]:
    spreads = np.array([np.subtract(*extremes(each)) for each in roots])
    weights = roots / (1 + np.square(np.square(spreads / search.flat)))
    step = search.width / 8
    counts = np.bincount(np.rint(np.minimum(roots, 2) / step).astype(int).ravel(), weights.ravel())
    places = step * np.arange(len(counts), dtype=np.float64)
    return places, np.exp(-(((places[:, None] - places) / search.width) ** 2) / 2) @ counts


def _maxima(heights: Numbers) -> list[int]:
    steps = np.diff(heights, prepend=0, append=0)
    return list(np.flatnonzero((steps[:-1] > 0) & (steps[1:] <= 0)).tolist())


def _dip(heights: Numbers, peak: int) -> float:
    """The lowest point on the easiest way to a higher peak; 0 if there is none."""
    dips = [0.0]
    for way in heights[peak::-1], heights[peak:]:
        if (higher := way > way[0]).any():
            dips.append(way[: higher.argmax()].min())
    return max(dips)
