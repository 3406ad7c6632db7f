"""A scanner's calibration: first from its readings alone, then refitted to an image's paths."""

from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo.calibration import Calibration, numbers
from dtomo.noise import Noise, deviations
from dtomo.scans.noise import scatter
from dtomo.scans.scan import Readings, Scan

# Above this share of the greatest reading, noise would carve up the hull and make some rays look
# too full. Each round of smoothing leaves about so much of it.
_HULL_NOISE, _SMOOTHED = 0.012, 0.65
_IN_AIR = 0.6  # a pixel is outside the hull if so much of its shadow is air, over all views
_LONG = 0.2  # of the longest path: shorter ones tell little about the attenuation
_STANDS_OUT = 6  # times the noise
_OVERSHOOT = 1.6  # the image takes up most of any error, so a plain refit would only creep
_MOST_CHANGE = 0.15  # of any ray's reading in one refit, as a share of the greatest
_MOST_BEND = 0.9  # of the hardening at which the greatest reading would be the curve's top


def first_calibration(scan: Scan, given: Calibration) -> Calibration:
    """The offset from the air beside the object, and the attenuation from its visual hull."""
    rays, noise = scan.rays, scatter(scan)
    offset = _air(scan, noise) if given.offset is None else given.offset
    known = replace(given, offset=offset, hardening=given.hardening or 0)
    if given.attenuation is not None:
        return known
    excess, width = scan.readings - offset, 1
    while noise > _HULL_NOISE * np.nanmax(excess) and (width := 2 * width) <= rays.cells / 8:
        excess, noise = (excess + _beside(excess, width // 2, "edge")) / 2, noise * _SMOOTHED
    greatest = np.nanmax(excess)
    in_air = excess <= max(2 * noise, 1e-4 * greatest)
    paths = rays.forward(rays.back(in_air) < _IN_AIR * rays.length)
    long = ~in_air & (paths > _LONG * paths.max()) & (scan.weights > 0)
    if not long.any() or not greatest > _STANDS_OUT * noise:
        # Nothing is to count as a whole pixel.
        return replace(known, attenuation=max(2 * np.nanmax(np.abs(excess)) / rays.pixel_size, 1.0))
    # The hull contains the object, so the fullest rays give a lower bound.
    slopes = excess[long] / paths[long] + (given.hardening or 0) * paths[long]
    return replace(known, attenuation=float(np.quantile(slopes, 0.99)))


def refit(
    scan: Scan, paths: Readings, old: Calibration, given: Calibration, noise: Noise
) -> Calibration:
    """Moves towards the curve that best turns the paths into the readings.

    Errors in the image would flatten a least-squares curve. So the misfit is made orthogonal to the
    paths expected from the cells beside, which have neither those errors nor the reading's noise.
    """
    expected, seen = old.paths(scan.readings), scan.weights > 0
    expected = _beside(expected, 1, "reflect") if scan.rays.cells >= 16 else expected
    free = np.array([value is None for value in astuple(given)])
    readings, longest = scan.values, paths.max()
    units = np.array([longest, longest**2, 1])
    shares = (each[seen] / longest for each in (paths, expected))
    terms, tests = (np.stack([each, -(each**2), np.ones_like(each)]) for each in shares)
    tests *= scan.weights[seen] * deviations(noise, readings) ** -2
    # Without BLAS, whose threads would be woken for nothing.
    normal = np.einsum("ik,jk->ij", tests, terms)
    now = np.array(numbers(old)) * units
    pull = np.einsum("ik,k->i", tests, readings) - normal @ now

    def solve(free: NDArray[np.bool_], pull: NDArray[Any]) -> NDArray[np.float64]:
        step = np.zeros(3)
        step[free] = np.linalg.lstsq(normal[np.ix_(free, free)], pull[free], rcond=1e-9)[0]
        return step

    span = max(np.abs(readings - now[2]).max(), 1e-300)
    step = _OVERSHOOT * solve(free, pull)
    step /= max(np.abs(np.einsum("i,ik->k", step, terms)).max() / (_MOST_CHANGE * span), 1)
    new = now + step
    if free[1]:
        # The other numbers make up for a hardening that is out of bounds.
        excess = new[1] - np.clip(new[1], 0, _MOST_BEND * new[0] ** 2 / (4 * span))
        new += solve(free & [True, False, True], normal[:, 1] * excess)
        new[1] = max(new[1] - excess, 0)
    if not now[0] / 2 < new[0] < now[0] * 2:
        return old
    return Calibration(*np.where(free, new / units, numbers(old)))


def _air(scan: Scan, noise: float) -> float:
    """What the detector reads beside the object, or 0 if it never sees past it."""
    readings = scan.readings[:, scan.weights.any(axis=0)]
    lowest = np.nanquantile(readings[:, [0, -1]], 0.25)
    near = readings[np.abs(readings - lowest) <= 3 * noise + 1e-9 * abs(lowest)]
    return float(np.median(near) if near.size >= 2 * len(readings) else min(scan.values.min(), 0))


def _beside(values: Readings, distance: int, ends: Any) -> Readings:
    """The mean of the cells so far to either side, or the cell's own value if one is left out."""
    padded = np.pad(values, [(0, 0), (distance, distance)], mode=ends)
    means = (padded[:, : -2 * distance] + padded[:, 2 * distance :]) / 2
    return np.where(np.isnan(means), values, means)
