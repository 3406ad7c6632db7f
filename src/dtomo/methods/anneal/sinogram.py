"""What a sinogram tells before there is any image: its faults, its noise, a first calibration."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo.calibration import Calibration
from dtomo.errors import InputError
from dtomo.geometry.beams import Beam
from dtomo.methods.anneal.noise_level import fit_noise
from dtomo.noise import Noise

Readings: TypeAlias = NDArray[np.float64]  # a row for each view

_UNEXPLAINED = 1.8  # a misfit of so many times the noise means that the image is wrong somewhere
_MODEL_ERROR = 0.05  # in pixels: by how much two projectors differ on one image


def check_sinogram(readings: Readings, given: Calibration) -> None:
    """Refuses what cannot be line integrals of an object in air."""
    if 0 < np.abs(readings).max() < 1e-30:
        raise InputError("The sinogram's values are all below 1e-30. Scale them up.")
    low, high = np.quantile(readings, [0.01, 0.99])
    if high - low <= 8 * _scatter(readings):
        return
    ends = np.median(readings[:, [0, -1]])
    if given.offset is None and low > 0 and ends > low + 0.9 * (high - low):
        raise InputError(
            f"The sinogram is highest at the detector's ends ({ends:.4g}), where there should be "
            "air: these look like intensities whose log was not taken. Give incident=I0 or use "
            "Projections.from_intensities. If they are line integrals, give offset=0."
        )
    if readings.shape[0] == readings.shape[1] >= 8:
        by_view, by_cell = (np.std(readings.sum(axis=axis)) for axis in (1, 0))
        if by_view > 10 * by_cell:
            raise InputError(
                "The sinogram looks transposed: its columns have equal totals, as views do, and "
                "its rows do not. It needs a row for each angle."
            )
    _check_dropouts(readings - low, high - low)


def _check_dropouts(excess: Readings, scale: float) -> None:
    """One view or cell that saw nothing would carve through the whole object."""
    totals = excess.mean(axis=1)
    blank = (np.ptp(excess, axis=1) == 0) & (totals < np.median(totals) / 10)
    if blank.any() and np.median(totals) > 0.05 * scale:
        raise InputError(
            f"View {blank.argmax()} is blank, and the others are not. Leave it out, with "
            "data.select or --views."
        )
    means = excess.mean(axis=0)
    beside = np.minimum(means[:-2], means[2:])
    dead = (
        (np.ptp(excess, axis=0)[1:-1] == 0) & (beside > 0.2 * scale) & (means[1:-1] < beside / 10)
    )
    if dead.any() and len(excess) >= 4:
        raise InputError(
            f"Cell {dead.argmax() + 1} sees nothing in any view, and its neighbours do. If it is "
            "dead, give it their mean."
        )


def first_calibration(beam: Beam, readings: Readings, given: Calibration) -> Calibration:
    """The offset from the air beside the object, and the attenuation from its visual hull."""
    scatter = _scatter(readings)
    offset = _air(readings, scatter) if given.offset is None else given.offset
    known = replace(given, offset=offset, hardening=given.hardening or 0)
    if given.attenuation is not None:
        return known
    excess, width = readings - offset, 1
    # Noise would carve up the hull, and make some rays look too full.
    while scatter > 0.012 * excess.max() and (width := 2 * width) <= readings.shape[1] / 8:
        padded = np.pad(excess, [(0, 0), (width // 2, width // 2)], mode="edge")
        excess = (padded[:, :-width] + 2 * excess + padded[:, width:]) / 4
        scatter *= 0.65
    in_air = excess <= max(2 * scatter, 1e-4 * excess.max())
    hull = beam.back(in_air, threads=1) < 0.6 * beam._length
    paths = beam.forward(hull, threads=1)
    if not (long := ~in_air & (paths > 0.2 * paths.max())).any() or not excess.max() > 6 * scatter:
        # Nothing stands out from the noise, and so nothing is to count as a whole pixel.
        return replace(known, attenuation=max(2 * np.abs(excess).max() / beam.pixel_size, 1.0))
    # The hull contains the object, so the fullest rays give a lower bound.
    slopes = excess[long] / paths[long] + (given.hardening or 0) * paths[long]
    return replace(known, attenuation=float(np.quantile(slopes, 0.99)))


def pixel_reading(beam: Beam, calibration: Calibration, readings: Readings) -> float:
    """What one pixel adds to a reading: the scale of all that is said here about noise."""
    pixel = calibration._numbers()[0] * beam.pixel_size
    return float(min(pixel, np.ptp(readings) or pixel, 2**30))


def explains(spread: float, noise: Noise, readings: Readings, pixel: float) -> bool:
    """Whether a mean squared misfit is what the noise would leave of the true image."""
    expected = np.mean(noise._deviations(readings) ** 2) + (_MODEL_ERROR * pixel) ** 2
    return bool(spread < _UNEXPLAINED**2 * expected)


def noise_of(readings: Readings, pixel: float) -> Noise:
    """From sixth differences along the detector."""
    if readings.shape[1] < 16:
        return Noise(_MODEL_ERROR * pixel)
    rough, rougher = np.diff(readings, 2) / np.sqrt(6), np.diff(readings, 6) / np.sqrt(924)
    # Noise shows alike in both. An object's detail shows less in the second, and not in the air.
    detail = np.median(rougher.std(axis=1) - 0.85 * rough.std(axis=1)) <= 0
    if detail and _scatter(readings) < _MODEL_ERROR * pixel:
        return Noise(_MODEL_ERROR * pixel)
    fitted = fit_noise(rougher.ravel() / pixel, readings[:, 3:-3].ravel() / pixel)
    return Noise(min(fitted.absolute * pixel, 2**32), fitted.relative)


def is_clean(noise: Noise, readings: Readings, pixel: float) -> bool:
    """Whether single pixels stand out from the noise."""
    return bool(noise._deviations(readings).mean() < 0.4 * pixel)


def _scatter(readings: Readings) -> float:
    """The noise of the quietest readings."""
    if readings.shape[1] < 16:
        return 0
    bends = np.abs(np.diff(readings, 2))
    levels = readings[:, :-2] + readings[:, 1:-1] + readings[:, 2:]
    return float(np.median(bends[levels <= np.quantile(levels, 0.05)]) / (0.6745 * np.sqrt(6)))


def _air(readings: Readings, scatter: float) -> float:
    """What the detector reads beside the object, or 0 if it never sees past it."""
    lowest = np.quantile(readings[:, [0, -1]], 0.25)
    near = readings[np.abs(readings - lowest) <= 3 * scatter + 1e-9 * abs(lowest)]
    flat = near.size >= 2 * len(readings)
    return float(np.median(near)) if flat else min(float(readings.min()), 0)
