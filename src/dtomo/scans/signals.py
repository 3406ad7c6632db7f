"""What a detector's numbers stand for, and the line integrals that they give."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo.scans.air import find_air
from dtomo.scans.filters import Readings, bridged, roughness, running_median

# Counts fall with the path, by Beer and Lambert's law. A microscope's bright signal rises with it,
# from a background. "negated" is the log of the transmission.
Signal: TypeAlias = Literal["counts", "integrals", "bright", "negated"]

_BLANK = 8  # a range of so many times the noise may be noise alone
_NEAR_TOP = 0.25  # of the range
_MOST_INTEGRAL = 20  # no detector sees through more
_DEAD = 0.02  # of the typical cell's flat


def air_is_high(sample: Readings) -> bool:
    """Whether the detector's ends, where air is likeliest, read more than the object."""
    if sample.shape[1] < 5:
        return False
    smooth = running_median(bridged(sample), 5)
    ranges = np.ptp(smooth, axis=1)
    if not (clear := ranges > max(_BLANK * roughness(bridged(sample)), ranges.max() / 4)).any():
        return False
    smooth, ranges = smooth[clear], ranges[clear]
    ends, third = smooth[:, [0, -1]], smooth.shape[1] // 3
    below = np.median((smooth.max(axis=1) - ends.max(axis=1)) / ranges)
    above = np.median((ends.min(axis=1) - smooth.min(axis=1)) / ranges)
    hollow = np.median(ends.mean(axis=1) - smooth[:, third:-third].mean(axis=1)) > 0
    if np.median(ends.max(axis=1)) > _MOST_INTEGRAL and hollow:
        return bool(below < above or below < _NEAR_TOP / 2)
    # One end of a half acquisition is high whatever it measures: then the flat end is the air.
    slopes = np.median(np.abs(ends - smooth[:, [third // 3, -1 - third // 3]]), axis=0)
    flatter = ends[:, slopes.argmin()]
    return bool(np.median((smooth.max(axis=1) - flatter) / ranges) < _NEAR_TOP / 2.5)


def guess_signal(sample: Readings, microscope: bool) -> Signal:
    if not air_is_high(sample):
        return "bright" if microscope else "integrals"
    low, high = np.nanquantile(sample, [0.01, 0.99])
    return "counts" if low > -0.05 * high else "negated"


def incident_counts(sample: Readings) -> tuple[float, bool]:
    """Those in air, and whether any air is seen."""
    logs = -np.log(np.where(sample > 0, sample, np.nan))
    if not (lit := np.any(~np.isnan(logs), axis=1)).any():
        return 1, False
    brightest = np.nanquantile(logs, 0.005)
    # Shifted, so that the brightest readings do not pass for air by lying near 0.
    air = find_air(bridged(logs[lit]) - brightest + np.nanmax(logs - brightest))
    seen = not np.isnan(air.levels).all()
    return float(np.exp(-brightest - (air.level - np.nanmax(logs - brightest)) * seen)), seen


def transmitted(counts: NDArray[Any], flat: Any, dark: Any) -> NDArray[Any]:
    """The line integrals, with NaN where nothing was counted or the cell is dead."""
    counts, flat = counts - dark, np.asarray(flat - dark)
    dead = ~(flat > max(_DEAD * np.nanmedian(flat), 0))
    with np.errstate(all="ignore"):
        return np.where((counts > 0) & ~dead, np.log(flat) - np.log(counts), np.nan)
