"""Where the detector sees past the object, and what it reads there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dtomo.scans.filters import FEW_CELLS, Mask, Numbers, Readings, roughness, running_median

# As shares of a view's range: air that is this near 0 needs no other proof, and it may slope so
# much at the detector's end. An end lies so far above it at least if it is cut, or if it is flat.
_NEAR_ZERO, _SLOPE, _CUT, _CUT_FLAT = 0.05, 0.004, 0.03, 0.2
_FLICKER, _LEAST_FLICKER = 2.5, 0.0015  # times the error of a view's level; of the range
_LOWEST = 0.03  # of the cells of a view: no more may lie clearly below its air
_EQUAL, _TOUCHING = 1e-4, 0.25  # of a total; of the range
_STEADY = 5  # views
_WHOLE_TURN, _ONE_SIDED = 300, 0.7  # degrees; a share of the views


@dataclass(frozen=True)
class Air:
    level: float  # in the typical view; 0 if none is seen
    levels: Numbers  # in each view; NaN if it sees none
    errors: Numbers  # of those
    cut: Mask  # for each view and end: whether the object reaches past it
    span: float  # from the air to the typical view's greatest reading
    noise: float

    @cached_property
    def flicker(self) -> Numbers | None:
        """What each view reads above the typical one, if that is more than chance; 0 if unknown."""
        seen, found = ~np.isnan(self.levels), np.nan_to_num(self.levels - self.level)
        chance = np.hypot(_FLICKER * self.errors, _LEAST_FLICKER * self.span)[seen]
        varies = seen.sum() > 1 and np.mean((found[seen] / np.maximum(chance, 1e-300)) ** 2) > 1
        return found if varies else None

    @property
    def steady(self) -> bool:
        """Whether enough views see air to show that it does not flicker."""
        return bool(self.flicker is None and np.sum(~np.isnan(self.levels)) >= _STEADY)

    def excess(self, readings: Readings) -> Readings:
        return readings - self.level - (0 if self.flicker is None else self.flicker[:, None])

    def select(self, views: list[int]) -> "Air":
        return replace(
            self, levels=self.levels[views], errors=self.errors[views], cut=self.cut[views]
        )

    def half_turned(self, angles: Sequence[float]) -> int:
        """For a half acquisition, the end of the detector that is near the axis, as -1 or 1."""
        first, last = self.cut.mean(axis=0)
        whole_turn = np.ptp(angles) * len(angles) > _WHOLE_TURN * (len(angles) - 1)
        return int(np.sign(last - first)) if whole_turn and abs(last - first) > _ONE_SIDED else 0


def find_air(readings: Readings, offset: float | None = None) -> Air:
    """The readings must have no gaps. The `offset` is what is known of the level."""
    views, cells = readings.shape
    if cells < FEW_CELLS:
        level, zeros = offset or 0.0, np.zeros(views)
        return Air(level, zeros + level, zeros, np.zeros((views, 2), bool), np.ptp(readings), 0)
    width, smooth = int(np.clip(cells // 32, 2, 16)), running_median(readings, 5)
    ranges = np.ptp(smooth, axis=1)
    span, inwards = np.median(ranges), np.stack([readings, readings[:, ::-1]], axis=1)
    noise = float(roughness(inwards[..., : 3 * width].reshape(2 * views, -1)))
    ends, outer = inwards[..., :2].mean(axis=2), inwards[..., :width].mean(axis=2)
    rises, error = inwards[..., width : 2 * width].mean(axis=2) - outer, noise * (2 / width) ** 0.5
    flat = np.abs(rises) <= 3 * error + _SLOPE * span
    ends, margin = np.where(flat, outer, ends), 3 * noise + _CUT * span

    # Noise hides a slope in one view, but not in many.
    lowest = ends <= np.quantile(ends, 0.25)
    level = float(np.median(ends[lowest])) if offset is None else offset
    level_ends = np.mean(rises[lowest]) <= 3 * error / lowest.sum() ** 0.5 + _SLOPE * span
    level_ends &= flat[lowest].mean() > 0.7
    if offset is None and not level_ends and level > _NEAR_ZERO * span + noise:
        level = 0.0
    alike = flat.all(axis=1) & (np.ptp(ends, axis=1) < margin) & (ranges > span / 2) & level_ends
    in_air = (ends <= level + margin) | alike[:, None]
    in_air |= flat & level_ends & (ends <= level + _CUT_FLAT * span)
    in_air &= ends <= np.quantile(smooth, _LOWEST, axis=1, keepdims=True) + margin
    own = np.where(in_air, ends, np.inf).min(axis=1, keepdims=True)
    in_air &= flat | (ends <= own + margin)

    # All cells count that lie between such an end and the shadow.
    reference = np.where(in_air, ends, -np.inf)[..., None] + 3 * noise + 1e-6 * span
    clear = np.logical_and.accumulate(np.stack([smooth, smooth[:, ::-1]], 1) <= reference, axis=2)
    clear &= inwards <= reference + 3 * noise
    clear[..., :-width] &= clear[..., width:]
    # A thin wedge of the object rises by what the margin allows; air does not.
    places = clear * (np.arange(cells) - (clear.sum(axis=2, keepdims=True) - 1) / 2)
    squares = np.maximum(np.sum(places**2, axis=2), 1)
    slopes = np.sum(places * inwards, axis=2) / squares - 2 * noise / np.sqrt(squares)
    wedges = (slopes * clear.sum(axis=2) > noise + _SLOPE * span) & ~alike[:, None]
    in_air, clear = in_air & ~(wedges & (ends > level + margin)), clear & ~wedges[..., None]
    levels, counts = _levels(readings, clear[:, 0] | clear[:, 1, ::-1])
    # A short, flat stretch beside a cut may be a thin part of the object.
    counts *= in_air.all(axis=1) | (counts >= 2 * width)
    levels[counts == 0] = np.nan
    if offset is None and counts.any():
        level = float(np.nanmedian(levels))
    # An object that only touches the ends loses nothing, and a parallel beam's totals show that.
    totals = np.sum(readings - level, axis=1)
    equal = views > 4 and totals.std() < 2 * noise * cells**0.5 + _EQUAL * totals.mean()
    highest = readings[:, [0, -1]].max() - level
    in_air |= equal and highest < _TOUCHING * np.median(smooth.max(axis=1) - level)
    top = float(np.median(smooth.max(axis=1) - np.where(counts > 0, levels, level)))
    return Air(level, levels, noise / np.sqrt(np.maximum(counts, 1)), ~in_air, top, noise)


def _levels(readings: Readings, seen: Mask) -> tuple[Numbers, Any]:
    """Each view's mean in those cells, less what each cell adds in all views; and their count."""
    counts, by_cell = seen.sum(axis=1), np.zeros(readings.shape[1])
    for _ in range(8):
        levels = np.sum((readings - by_cell) * seen, axis=1) / np.maximum(counts, 1)
        by_cell = np.sum((readings - levels[:, None]) * seen, axis=0) / (seen.sum(axis=0) + 0.5)
    return levels, counts
