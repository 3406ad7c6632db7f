"""Readings that are no measurement of the object, and rings. All is found with no image."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from dtomo.scans.filters import (
    BENDS,
    FEW_CELLS,
    FEW_VIEWS,
    QUARTILE,
    Mask,
    Readings,
    bridged,
    median,
    median_of_three,
    reflected,
    roughness,
    running_median,
    runs,
)

_BLANK = 0.1  # of the typical view's range, or of its inverse for the noise of a dark view
# A spike is so many times the roughness around it, and such a share of the range. In the median
# over the views, where the object's detail is gone, less is enough.
_SPIKE, _LEAST_SPIKE, _LEAST_STRIPE = 7, 0.06, 0.02
# It also rises so many times as steeply as the slopes on both sides or, if it is vast, on one.
_STEEPER, _VAST_SPIKE = 3, 0.25
_ALONG, _THIN = 0.7, 0.4  # of the views
_ABOVE = 1.2  # times the range of all other readings
_MIRRORED = 0.7  # the correlation of a pattern with its mirror image
_PARABOLA = np.linalg.pinv(np.vander(np.arange(-3, 4), 3))[-1]
_JUMP = 4  # times the step between the cells beyond
_LEAST_RING = 4e-4  # of the range
_RINGS, _MOST_RING = 1.6, 3.5  # times what noise would give; times their typical size


def blank_views(readings: Readings) -> Mask:
    """Those that saw no object, or no beam, while the others did."""
    lost = np.isnan(readings).mean(axis=1)
    blank = lost > 0.5 + median(lost) / 2
    if min(readings.shape[0] / 3, readings.shape[1] / FEW_CELLS) < 1:
        return np.asarray(blank | (lost == 1))
    filled = bridged(readings)
    ranges = np.ptp(running_median(filled), axis=1)
    noises = roughness(filled, axis=1)
    span = median(ranges)
    noise = median(noises)
    if span > 3 * _SPIKE * noise:
        # An object that fills the detector may well give a flat view.
        level = np.abs(filled.mean(axis=1) - median(filled.mean(axis=1)))
        flat = (ranges < _BLANK * span + 3 * noise) & (np.ptp(filled, axis=1) < span / 2)
        blank |= flat & (level > _BLANK * span)
    return np.asarray(blank | (lost == 1) | (noises * _BLANK > max(noise, 0.005 * span, 1e-300)))


def stuck_cells(readings: Readings) -> Mask:
    """Runs of cells that read the same in every view, and do not go on from the cells beside."""
    views, cells = readings.shape
    stuck: Mask = np.all(np.isnan(readings), axis=0)
    if views < FEW_VIEWS or cells < FEW_CELLS:
        return stuck
    still = np.nan_to_num(np.fmax.reduce(readings) - np.fmin.reduce(readings), nan=1) == 0
    if not still.any():
        return stuck
    filled = bridged(readings)
    span = median(np.ptp(running_median(filled), axis=1))
    for start, stop in runs(still):
        jumps = []
        for own, out in ((start, -1), (stop - 1, 1)):
            if 0 <= own + 2 * out < cells:
                steps = np.abs(np.diff(filled[:, own + out * np.arange(3)]))
                jump, step = median(steps, axis=0)
                jumps.append(jump > _JUMP * step and jump > _LEAST_STRIPE * span)
        inside = len(jumps) == 2 and np.abs(filled[0, start] - filled[:, [0, -1]]).min() > 0
        stuck[start:stop] = any(jumps) or (inside and stop - start < cells / 4)
    return stuck


def spikes(readings: Readings) -> Mask:
    """Readings that stand out, alone or two together, and are no thin part of the object."""
    if readings.shape[1] < FEW_CELLS:
        return np.zeros(readings.shape, bool)
    filled = bridged(readings)
    heights = np.where(np.isnan(readings), 0, _heights(filled))
    bad = heights != 0
    up = heights > 0
    if len(readings) < FEW_VIEWS or not bad.any():
        return np.asarray(bad)
    # A thin tube around the axis shows on both sides of it, and a wire on the axis itself.
    always = bad.mean(axis=0) > _ALONG
    raised = np.flatnonzero(up.mean(axis=0) > _ALONG)
    typical = median(filled, axis=0)
    shadow = np.flatnonzero(typical >= typical.min() + 0.1 * np.ptp(typical))
    mirrors = shadow[0] + shadow[-1] - raised
    always[raised] = np.abs(mirrors[:, None] - raised).min(axis=1, initial=len(typical)) > 1.5
    # Any thin, dense thing shows in many views, or as two cells where one view looks along it; and
    # it shows no further than the rest of the object.
    rest = filled[~bad]
    pairs = up & (np.roll(up, 1, axis=1) | np.roll(up, -1, axis=1))
    doubtful = up if np.any(up & ~always, axis=1).mean() >= _THIN else pairs
    bad &= always | ~doubtful | (filled - rest.min() > _ABOVE * np.ptp(rest))
    # A thin wall or slit that one view looks along leaves that view's total as it should be.
    errors = np.abs(filled.sum(axis=1) - median(filled.sum(axis=1)))
    errors = np.maximum(errors, 1.5 * median(errors))
    walls = 3 * errors < np.abs(np.sum(heights * ~always, axis=1))
    return np.asarray(bad & (always | ~walls[:, None]))


def _heights(filled: Readings) -> Readings:
    """By how much each spike stands out, and 0 elsewhere."""
    found = np.zeros_like(filled)
    views, cells = filled.shape
    rough = np.abs(np.diff(reflected(filled, 1), 2)) / BENDS
    typical = median(rough)
    span = median(np.ptp(running_median(filled), axis=1))
    if span <= _SPIKE * typical:  # then spikes are all that there is to see
        return found
    roughness_around = cache(lambda: np.maximum(running_median(rough, 19), typical))
    steps = np.diff(reflected(filled, 4))
    for width in (2, 1):
        before, up, down, after = (steps[:, at : at + cells] for at in (2, 3, 3 + width, 4 + width))
        heights = median_of_three(up, -down, 0)
        sizes = np.abs(heights)
        least_spike = _LEAST_SPIKE * width**1.5 * span
        raised = sizes > max(_SPIKE / 2 * typical, _LEAST_STRIPE * span)
        may_be_stripe = raised.sum(axis=0).max() > _ALONG * views
        if sizes.max() <= max(_SPIKE * typical, least_spike) and not may_be_stripe:
            continue  # as in most sinograms, which are thus spared the rest
        slopes = (np.abs(before), np.abs(after))
        around = roughness_around()
        vast = sizes > _VAST_SPIKE * span
        slope = _STEEPER * np.where(vast, np.minimum(*slopes), np.maximum(*slopes))
        tall = sizes > np.maximum(np.maximum(_SPIKE * around, slope), least_spike)
        if views >= FEW_VIEWS:  # a cell is off if most views agree on it
            least = median(np.maximum(_SPIKE / 2 * around, slope), axis=0)
            signs = np.sign(heights) * (sizes > np.maximum(least, _LEAST_STRIPE * span))
            tall |= np.abs(signs.mean(axis=0)) > _ALONG
        if width == 2:  # its top must be level
            tall &= np.abs(steps[:, 4 : 4 + cells]) < sizes
            found[:, 1:] = (heights * tall)[:, :-1]
        found = np.where(tall, heights, found)
    found[:, [0, -1]] *= np.abs(found[:, [0, -1]]) > _VAST_SPIKE * span  # they have one neighbour
    return found


def rings(readings: Readings) -> NDArray[np.float64]:
    """What each cell adds in all views, as far as it differs from its neighbours; often none."""
    views, cells = readings.shape
    if views < FEW_VIEWS or cells < 2 * FEW_CELLS:
        return np.zeros(cells)
    # What a parabola through seven cells leaves.
    filled = bridged(readings)
    reach = len(_PARABOLA) // 2
    padded = reflected(filled, reach)
    for pad, end in (np.s_[:, :reach], filled[:, :1]), (np.s_[:, -reach:], filled[:, -1:]):
        padded[pad] = 2 * end - padded[pad]  # so that a slope goes on
    smooth = np.correlate(padded.ravel(), _PARABOLA, "same").reshape(padded.shape)
    detail = filled - smooth[:, reach:-reach]
    # Each half of the views must predict the other, and in most cells. Views that repeat each other
    # would do that by the object's own detail, so they go into the same half.
    order = np.argsort(filled @ np.arange(cells) ** 2, kind="stable")
    first, second = (median(half, axis=0) for half in np.array_split(detail[order], 2))
    size, chance = (median(np.abs(each)) for each in (first + second, first - second))
    if not size > max(_RINGS * chance, _LEAST_RING * np.ptp(filled)):
        return np.zeros(cells)
    shared = median(detail, axis=0)
    # What is the same on both sides of some axis is a round object.
    if np.convolve(shared, shared).max() > _MIRRORED * np.sum(shared**2):
        return np.zeros(cells)
    most = _MOST_RING * size / 2 / QUARTILE
    return np.asarray(np.clip(shared, -most, most) * (1 - (chance / size) ** 2))
