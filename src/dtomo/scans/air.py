"""Where the detector sees past the object, and what it reads there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dtomo.scans.filters import (
    CHANCE,
    FEW_CELLS,
    FEW_VIEWS,
    Mask,
    Numbers,
    Readings,
    deviation,
    median,
    running_median,
)


@dataclass(frozen=True)
class AirSearch:
    """Shares are of a typical view's range."""

    width: float = 1 / 32  # of the detector: each end that is looked at
    slope: float = 0.004  # by which air may rise from one such width to the next
    margin: float = 0.06  # an end that lies no higher above the air is air, even if it rises
    flat_margin: float = 0.2  # and so is one that lies up to here, if it does not
    touching: float = 0.25  # or up to here, if the totals are equal
    equal: float = 0.002  # the share by which totals may differ for that
    least_flicker: float = 0.0015


_SEARCH = AirSearch()


@dataclass(frozen=True)
class Air:
    level: float  # in the typical view; 0 if none is seen
    levels: Numbers  # in each view; NaN if it sees none
    error: float  # of those
    cut: Mask  # for each view and end: whether the object reaches past it
    span: float  # from the air to the typical view's greatest reading
    noise: float
    tilt: float = 0  # what the last cell reads above the level, and the first below

    @cached_property
    def flicker(self) -> Numbers | None:
        """What each view reads above the typical one, if that is more than chance; 0 if unknown."""
        seen = ~np.isnan(self.levels)
        found = np.nan_to_num(self.levels - self.level)
        chance = math.hypot(CHANCE * self.error, _SEARCH.least_flicker * self.span)
        return found if seen.sum() > 1 and np.mean(found[seen] ** 2) > chance**2 else None

    def excess(self, readings: Readings) -> Readings:
        background = self.level + self.tilt * np.linspace(-1, 1, readings.shape[1])
        return readings - background - (0 if self.flicker is None else self.flicker[:, None])

    def select(self, views: list[int]) -> "Air":
        return replace(self, levels=self.levels[views], cut=self.cut[views])

    def half_turned(self, angles: Sequence[float]) -> int:
        """For a half acquisition, the end of the detector that is near the axis, as -1 or 1."""
        first, last = self.cut.mean(axis=0)
        whole_turn = np.ptp(angles) * len(angles) > 300 * (len(angles) - 1)
        return int(np.sign(last - first)) if whole_turn and abs(last - first) > 0.5 else 0


def no_air(readings: Readings, level: float = 0.0) -> Air:
    """For readings whose neighbours tell nothing."""
    views = len(readings)
    return Air(level, np.full(views, level), 0, np.zeros((views, 2), bool), np.ptp(readings), 0)


def find_air(readings: Readings, offset: float | None = None) -> Air:
    """The readings must have no gaps. The `offset` is what is known of the level."""
    (views, cells), search = readings.shape, _SEARCH
    if cells < FEW_CELLS:
        return no_air(readings, offset or 0.0)
    width = max(int(search.width * cells), 2)
    smooth = running_median(readings)
    span = median(np.ptp(smooth, axis=1))
    inwards = np.stack([readings, readings[:, ::-1]], 1)
    outer = inwards[..., :width]
    inner = inwards[..., width : 2 * width]
    # Over half a width, for noise may be shared by neighbouring cells.
    noise = deviation(inwards[..., : 2 * width], 2, max(width // 2 - 1, 1))
    error = noise * math.sqrt(2 / width)
    rises = inner.mean(axis=2) - outer.mean(axis=2)
    # Noise that is wider still shows in how the rises differ from view to view.
    lower = np.arange(views), outer.mean(axis=2).argmin(axis=1)
    error = max(error, min(deviation(rises[lower], 1), search.margin * span / 2))
    flat = np.abs(rises) <= CHANCE * error + search.slope * span
    ends = np.where(flat, outer.mean(axis=2), outer[..., :2].mean(axis=2))
    margin = CHANCE * max(noise, error) + search.margin * span

    # Noise hides a slope in one view, but not in many.
    lowest = ends[lower] <= median(ends[lower])
    # A step that rings make in all views is within one view's noise, and does not go on.
    further = inwards[..., 2 * width : 3 * width].mean(axis=2) - inner.mean(axis=2)
    rise, next_rise = (median(each[lower][lowest]) for each in (rises, further))
    chance = CHANCE * error / math.sqrt(lowest.sum())
    chance = CHANCE * error if next_rise <= chance else chance
    is_level = bool(rise <= chance + search.slope * span)
    level = float(median(ends[lower][lowest])) if offset is None else offset
    if offset is None and not is_level and level > 0:
        level = 0.0
    flat &= is_level & (ends <= np.min(smooth, axis=1, keepdims=True) + margin)
    alike = flat.all(axis=1, keepdims=True) & (np.ptp(smooth, axis=1, keepdims=True) > span / 2)
    in_air = (ends <= level + margin) | alike | (flat & (ends <= level + search.flat_margin * span))

    # An object that only touches the ends loses nothing, and a parallel beam's totals show that.
    totals = np.sum(readings - level, axis=1)
    equal = views > FEW_VIEWS and totals.std() < search.equal * totals.mean()
    in_air |= equal and readings[:, [0, -1]].max() - level < search.touching * span

    # Both ends count where both are air, so that a background which slopes cancels out.
    seen = in_air & flat
    sides = seen & (seen.mean(axis=0) >= seen.mean(axis=0).max() / 2)
    typical = [
        median(own[use]) if use.any() else 0 for own, use in zip(ends.T, sides.T, strict=True)
    ]
    if sides.any() and offset is None:
        level = float(np.mean(np.array(typical)[sides.any(axis=0)]))
    with np.errstate(invalid="ignore"):
        levels = level + np.sum((ends - typical) * sides, axis=1) / sides.sum(axis=1)
    tilt = float(np.diff(typical)[0] / 2) if sides.any(axis=0).all() else 0
    tilt *= abs(tilt) > CHANCE * error / math.sqrt(views)
    top = float(median(smooth.max(axis=1) - np.nan_to_num(levels, nan=level)))
    return Air(level, levels, error, ~in_air, top, noise, tilt)
