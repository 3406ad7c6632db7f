"""A scanner's calibration: first from its readings alone, then refitted to an image's paths."""

from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import Image
from dtomo.calibration import Calibration, numbers
from dtomo.noise import Noise, deviations
from dtomo.scans.filters import Numbers, Readings
from dtomo.scans.model import Model
from dtomo.scans.scan import Scan
from dtomo.scans.scatter import scatter
from dtomo.scans.shifts import least_squares

# Above this share of the greatest reading, noise would carve up the hull and make some rays look
# too full. Each round of smoothing leaves about so much of it.
_HULL_NOISE, _SMOOTHED = 0.012, 0.65
IN_AIR = 0.6  # a pixel is outside the hull if so much of its shadow is air, over all views
_LONG = 0.2  # of the longest path: shorter ones tell little about the attenuation
_OVERFULL = 0.02  # the share of the rays that noise may make longer than their chords
_STANDS_OUT = 6  # times the noise
_WIDEST_GAP = 45  # degrees
_TAIL = 0.6  # of the top octave's energy: what sharp edges have beyond the cells' resolution
_OVERSHOOT = 1.6  # the image takes up most of any error, so a plain refit would only creep
_MOST_CHANGE = 0.15  # of any ray's reading in one refit, as a share of the greatest
_MOST_SHIFT, _LEAST_GAP = 0.05, 0.04  # of a share in one refit, and between two shares
_MOST_BEND = 0.9  # of the hardening at which the greatest reading would be the curve's top


def first_calibration(
    scan: Scan, given: Calibration, most_noise: float = np.inf, support: Image | None = None
) -> Calibration:
    """The offset from the air beside the object, and the attenuation from its visual hull."""
    rays, noise = scan.rays, min(scatter(scan), most_noise)
    smooth, width = scan.readings, 1
    offset = _air(scan, smooth, noise) if given.offset is None else given.offset
    while (
        noise > _HULL_NOISE * (np.nanmax(smooth) - offset)
        and (width := 2 * width) <= rays.cells / 8
    ):
        smooth, noise = (smooth + _beside(smooth, width // 2, "symmetric")) / 2, noise * _SMOOTHED
        offset = _air(scan, smooth, noise) if given.offset is None else given.offset
    known, excess = replace(given, offset=offset, hardening=given.hardening or 0), smooth - offset
    if given.attenuation is not None:
        return known
    greatest = np.nanmax(excess)
    in_air = excess <= max(2 * noise, 1e-4 * greatest)
    hull = rays.back(in_air) < IN_AIR * rays.length
    paths = rays.forward(hull if support is None else hull & support)
    long = ~in_air & (paths > _LONG * paths.max()) & (scan.weights > 0)
    if not long.any() or not greatest > _STANDS_OUT * noise:
        # Nothing is to count as a whole pixel.
        return replace(known, attenuation=max(2 * np.nanmax(np.abs(excess)) / rays.pixel_size, 1.0))
    # The hull contains the object, so the fullest rays give a lower bound.
    slopes = excess[long] / paths[long] + (given.hardening or 0) * paths[long]
    return replace(known, attenuation=float(np.quantile(slopes, 0.99)))


def envelope(terms: Readings, chords: Numbers) -> Numbers:
    """The weights of the terms whose sum comes nearest to the chords of an outline from below. No
    path through the object is longer than its chord, and the fullest are as long."""
    full = terms[0] > _LONG / 2 * terms[0].max()
    terms, chords = terms[:, full].T, chords[full]
    roots = np.ones(len(chords))
    for _ in range(30):  # a quantile's regression, by reweighted least squares
        weights = least_squares(terms * roots[:, None], chords * roots)
        gaps = chords - terms @ weights
        roots = np.sqrt(
            np.abs(_OVERFULL - (gaps < 0)) / (np.abs(gaps) + 4e-4 * chords.max() + 1e-30)
        )
    return weights


def nearest_calibration(
    paths: Numbers, readings: Numbers, given: Calibration
) -> Calibration | None:
    """By least squares. None if the readings do not grow with the paths."""
    longest = np.abs(paths).max() or 1
    units, shares = np.array([longest, longest**2, 1]), paths / longest
    terms = np.transpose([shares, -(shares**2), np.ones_like(shares)])
    fit = np.array(astuple(given), float) * units
    free = np.isnan(fit)
    fit[free] = least_squares(terms[:, free], readings - terms @ np.nan_to_num(fit))
    if fit[1] < 0:
        return nearest_calibration(paths, readings, replace(given, hardening=0))
    return Calibration(*np.where(free, fit / units, astuple(given))) if fit[0] > 0 else None


def mean_attenuation(scan: Scan, calibration: Calibration, noise: Noise) -> float:
    """The integral of the attenuation's square over that of the attenuation, with no image.

    The first is the energy of the views' spectra, by Parseval. 0 unless they go all round.
    """
    whole = scan.whole_views
    if not whole.any() or scan.rays.widest_gap > _WIDEST_GAP:
        return 0
    excess, size = scan.filled[whole] - numbers(calibration)[2], 4 * scan.rays.cells
    frequencies, floor = np.fft.rfftfreq(size), np.mean(deviations(noise, scan.values) ** 2)
    powers = np.mean(np.abs(np.fft.rfft(excess, size)) ** 2, axis=0) - floor * scan.rays.cells
    energies = powers * frequencies / np.sinc(frequencies) ** 2
    energies *= np.logical_and.accumulate(powers > floor * scan.rays.cells / 2)
    energy = energies.sum() + _TAIL * energies[frequencies > 0.25].sum()
    mass = excess.sum(axis=1).mean() * scan.rays.cell * scan.rays.pixel_size
    return float(2 * np.pi * energy / size / mass) if mass > 0 and energy > 0 else 0


def refit(
    scan: Scan, paths: Readings, old: Model, given: Calibration, shares_given: bool, noise: Noise
) -> Model:
    """Moves towards the levels and the curve that best turn the materials' paths into readings.

    Errors in the image would flatten a least-squares curve. So the misfit is made orthogonal to the
    paths expected from the cells beside, which have neither those errors nor the reading's noise.
    """
    expected, seen = old.calibration.paths(scan.readings), scan.weights > 0
    expected = (_beside(expected, 1, "reflect") if scan.rays.cells >= 16 else expected)[seen]
    readings, shares, parts = scan.values, np.array(old.shares), paths[:, seen]
    total = np.einsum("k,kr->r", shares, parts)
    longest, densest = total.max(), shares.argmax()
    if not longest > 0:
        return old
    # The unknowns: the calibration's numbers, then by how much each level moves besides.
    loose = [not shares_given and k != densest and own.any() for k, own in enumerate(parts)]
    free = np.array([value is None for value in astuple(given)] + loose)
    units = np.array([longest, longest**2, 1])
    terms, tests = (
        np.vstack([each, -(each**2), np.ones_like(each), parts / longest])
        for each in (total / longest, expected / longest)
    )
    tests *= scan.weights[seen] * deviations(noise, readings) ** -2
    # Without BLAS, whose threads would be woken for nothing.
    normal = np.einsum("ik,jk->ij", tests, terms)
    now = np.append(np.array(numbers(old.calibration)) * units, 0 * shares)
    pull = np.einsum("ik,k->i", tests, readings) - normal @ now

    def solve(free: NDArray[np.bool_], pull: NDArray[Any]) -> NDArray[np.float64]:
        step = np.zeros(len(free))
        step[free] = np.linalg.lstsq(normal[np.ix_(free, free)], pull[free], rcond=1e-9)[0]
        return step

    span = max(np.abs(readings - now[2]).max(), 1e-300)
    step = _OVERSHOOT * solve(free, pull)
    step /= max(np.abs(np.einsum("i,ik->k", step, terms)).max() / (_MOST_CHANGE * span), 1)
    new = now + step
    if free[1]:
        # The other numbers make up for a hardening that is out of bounds.
        excess = new[1] - np.clip(new[1], 0, _MOST_BEND * new[0] ** 2 / (4 * span))
        new += solve(free & (np.arange(len(free)) != 1), normal[:, 1] * excess)
        new[1] = max(new[1] - excess, 0)
    if not now[0] / 2 < new[0] < now[0] * 2:
        return old
    calibration = Calibration(*np.where(free[:3], new[:3] / units, numbers(old.calibration)))
    shares += np.clip(new[3:] / new[0], -_MOST_SHIFT, _MOST_SHIFT)
    # The materials keep their order, and stay apart.
    ceilings = np.append(np.array(old.shares[1:]) - _LEAST_GAP, 1)
    floors = np.append(0, old.shares[:-1]) + _LEAST_GAP
    shares = np.where(loose, np.minimum(np.maximum(shares, floors), ceilings), old.shares)
    return Model(calibration, tuple(np.sort(np.maximum(shares, 1e-6)).tolist()))


def _air(scan: Scan, readings: Readings, noise: float) -> float:
    """What the detector reads beside the object, or 0 if it never sees past it."""
    if scan.cut:
        return scan.air.level
    readings = readings[:, scan.weights.any(axis=0)]
    lowest = np.nanquantile(readings[:, [0, -1]], 0.25)
    near = readings[np.abs(readings - lowest) <= 3 * noise + 1e-9 * abs(lowest)]
    return float(np.median(near) if near.size >= 2 * len(readings) else min(np.nanmin(readings), 0))


def _beside(values: Readings, distance: int, ends: Any) -> Readings:
    """The mean of the cells so far to either side, or the cell's own value if one is left out."""
    padded = np.pad(values, [(0, 0), (distance, distance)], mode=ends)
    means = (padded[:, : -2 * distance] + padded[:, 2 * distance :]) / 2
    return np.where(np.isnan(means), values, means)
