"""What a detector's numbers stand for, and the line integrals that they give."""

import math
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo.scans.filters import (
    BENDS,
    FEW_CELLS,
    FEW_VIEWS,
    Readings,
    bridged,
    roughness,
    running_median,
)

# Counts fall with the path, by Beer and Lambert's law. A microscope's bright signal rises with it,
# from a background. "negated" is the log of the transmission.
Signal: TypeAlias = Literal["counts", "integrals", "bright", "negated"]

_BLANK = 8  # a range of so many times the noise may be noise alone
_NEAR_TOP = 0.25  # of the range
MOST_INTEGRAL = 20  # no detector sees through more
_PLATEAU = 0.04  # of the range
_DEAD = 0.02  # of the typical cell's flat
_FEW_COUNTS = 8  # the log of fewer is mostly noise
_DIM = 0.1  # of the counts in air
_LEAST_INCIDENT = 1600  # counts in air: with fewer, a ray may count none by chance
_ALIKE = 0.4  # of the totals' spread
_FULLEST = 0.99  # of a bright signal's limit: noise may pass the limit itself
_SHARES_OF_LIMIT = np.linspace(0.04, 0.96, 32)  # that the greatest reading is tried as


def air_is_high(sample: Readings) -> bool:
    """Whether the detector's ends, where air is likeliest, read more than the object."""
    if sample.shape[1] < 5:
        return False
    smooth = running_median(bridged(sample))
    ranges = np.ptp(smooth, axis=1)
    if not (clear := ranges > max(_BLANK * roughness(bridged(sample)), ranges.max() / 4)).any():
        return False
    smooth, ranges = smooth[clear], ranges[clear]
    ends = smooth[:, [0, -1]]
    third = smooth.shape[1] // 3
    below = np.median((smooth.max(axis=1) - ends.max(axis=1)) / ranges)
    above = np.median((ends.min(axis=1) - smooth.min(axis=1)) / ranges)
    hollow = np.median(ends.mean(axis=1) - smooth[:, third:-third].mean(axis=1)) > 0
    if np.median(ends.max(axis=1)) > MOST_INTEGRAL and hollow:
        return bool(below < above or below < _NEAR_TOP / 2)
    # One end of a half acquisition is high whatever it measures: then the flat end is the air.
    slopes = np.median(np.abs(ends - smooth[:, [third // 3, -1 - third // 3]]), axis=0)
    flatter = ends[:, slopes.argmin()]
    return bool(np.median((smooth.max(axis=1) - flatter) / ranges) < _NEAR_TOP / 2.5)


def lit_cells(sample: Readings) -> slice:
    """Without the ends that slits shade or padding fills, from which counts jump to a plateau."""
    typical = np.median(running_median(bridged(sample), 3), axis=0)
    cells = sample.shape[1]
    top = typical >= typical.max() - _PLATEAU * np.ptp(typical)
    ends = []
    for own, values in ((top, typical), (top[::-1], typical[::-1])):
        first = int(own.argmax())
        plateau = (
            first < cells / 6 and own[first : first + 3].all() and values[0] < values[first] / 2
        )
        ends.append(first if plateau and typical.max() > MOST_INTEGRAL else 0)
    return slice(ends[0], cells - ends[1])


def guess_signal(sample: Readings, microscope: bool) -> Signal:
    if sample.shape[1] < 5 or np.isnan(sample).all():
        return "integrals"
    sample = sample[:, lit_cells(sample)]
    low, high = np.nanquantile(sample, [0.01, 0.99])
    if air_is_high(sample):
        return "counts" if low > -0.05 * high else "negated"
    blank = low > MOST_INTEGRAL and high - low <= _BLANK * roughness(bridged(sample))
    return "bright" if microscope else "counts" if blank else "integrals"


def incident_counts(sample: Readings) -> tuple[float, bool]:
    """Those in air, and whether any air is seen."""
    filled = bridged(sample[:, lit_cells(sample)])
    if not (lit := filled.max(axis=1) > 0).any() or filled.shape[1] < 5:
        return max(float(filled.max()), 1e-30), False
    smooth = running_median(filled := filled[lit])
    tops = np.quantile(smooth, 0.99, axis=1, keepdims=True)
    bends = np.abs(np.diff(filled, 2))[(smooth > 0.8 * tops)[:, 1:-1]]
    air = smooth >= tops - 3 * (np.median(bends) if bends.size else 0) / BENDS - 1e-6 * tops
    return float(np.median(filled[air])), bool(np.mean(air[:, 0] | air[:, -1]) > 0.25)


def transmitted(
    counts: NDArray[Any], flat: Any, dark: Any, deepest: float = math.inf
) -> NDArray[Any]:
    """The line integrals, with NaN where the cell is dead. None is above the `deepest`, which is
    also that of a ray with no counts; without it those are NaN too."""
    counts = counts - dark
    flat = np.asarray(flat - dark)
    dead = ~(flat > max(_DEAD * np.nanmedian(flat), 0))
    with np.errstate(all="ignore"):
        integrals = np.minimum(np.log(flat) - np.log(np.maximum(counts, 0)), deepest)
    return np.where(np.isfinite(integrals) & ~dead, integrals, np.nan)


def starving_depth(counts: NDArray[Any], flat: Any, dark: Any) -> float:
    """If counts fall to nothing behind dense matter, the greatest line integral that they still
    measure. Dead cells and blank views are dark too, but with no dim cells beside them."""
    net = counts - dark
    incident = float(np.nanmedian(flat - dark))
    if incident < _LEAST_INCIDENT or not np.any(net <= 0):
        return math.inf
    starved = net < _FEW_COUNTS
    lit = np.asarray(flat - dark) > _DEAD * incident
    net = np.where(lit, net, np.nan)
    beside = np.maximum(net[..., 1:], net[..., :-1])[starved[..., 1:] != starved[..., :-1]]
    falls = np.sum(beside < _DIM * incident) >= max(np.sum(beside > 0) / 4, FEW_VIEWS)
    return math.log(incident / _FEW_COUNTS) if falls else math.inf


def undamped(values: NDArray[Any], limit: float) -> NDArray[Any]:
    """A bright signal that approaches this limit, as if it went on rising."""
    return np.asarray(-limit * np.log1p(-np.minimum(values / limit, _FULLEST)))


def bright_limit(sample: Readings) -> float | None:
    """Towards which a bright signal levels off, if some limit makes the views' totals far more
    alike. A support film then adds the same to each cell of a view."""
    filled = bridged(sample)
    width = max(sample.shape[1] // FEW_CELLS, 1)
    if len(filled) < 2 * FEW_VIEWS or (top := running_median(filled).max()) <= 0:
        return None

    def spread(limit: float) -> float:
        linear = undamped(filled, limit)
        air = np.minimum(linear[:, :width].mean(axis=1), linear[:, -width:].mean(axis=1))
        totals = linear.mean(axis=1) - air
        return float(totals.std() / totals.mean()) if totals.mean() > 0 else math.inf

    limits = top / _SHARES_OF_LIMIT
    spreads = [*map(spread, limits)]
    return float(limits[np.argmin(spreads)]) if min(spreads) < _ALIKE * spreads[0] else None
