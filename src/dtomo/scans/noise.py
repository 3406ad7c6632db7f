"""The noise in a set of sums: how large it is, and whether an image fits within it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._checks import Image
from dtomo.noise import Noise, deviations
from dtomo.projections import Projections, differences_of
from dtomo.scans.scan import Scan

_FEW_CELLS = 16  # with fewer, differences along the detector tell nothing
_MODEL_ERROR = 0.05  # in pixels: by how much two projectors differ on one image
_CLEAN = 0.4  # in pixels: under less noise, single pixels stand out
_UNEXPLAINED = 1.8  # a misfit of so many times the noise means that the image is wrong somewhere
_QUIET = 0.05  # the share of the readings, the lowest, that is taken for air
_FALLS = 0.85  # one estimate is clearly below another at this share of it
_OUTLIER = 4  # deviations; clipping there keeps an object's edges from passing for noise


def noise_of_sums(slices: Sequence[Projections], probe: Callable[[Noise], list[Image]]) -> Noise:
    """Starts from their roughness, which errs high, and goes down while the images that `probe`
    finds fit clearly better."""
    sums = np.concatenate([view for data in slices for view in data.values])
    noise = Noise(absolute=0.5)
    if views := [view for data in slices for view in data.values if len(view) >= 3]:
        bends = np.concatenate([np.diff(view, 2) for view in views]) / np.sqrt(6)
        noise = _fit(bends, np.concatenate([(v[:-2] + v[1:-1] + v[2:]) / 3 for v in views]))
    for _ in range(6):
        found = zip(slices, probe(noise), strict=True)
        errors = np.concatenate([view for pair in found for view in differences_of(*pair)])
        lower = _fit(errors, sums + errors / 2)
        if deviations(lower, sums).mean() >= _FALLS * deviations(noise, sums).mean():
            break
        noise = lower
    return noise


def squared_misfits(data: Projections, image: Image, noise: Noise) -> NDArray[np.float64]:
    """For each line, in units of its variance. A binary image cannot fit to within less than ½."""
    variances = deviations(noise, np.concatenate(data.values)) ** 2 + 0.25
    return np.asarray(np.concatenate(differences_of(data, image)) ** 2 / variances)


def noise_of_scan(scan: Scan, pixel: float) -> Noise:
    """From sixth differences along the detector."""
    least, readings = Noise(_MODEL_ERROR * pixel), scan.readings
    if scan.rays.cells < _FEW_CELLS:
        return least
    rough, rougher = np.diff(readings, 2) / np.sqrt(6), np.diff(readings, 6) / np.sqrt(924)
    views = (seen := ~np.isnan(rougher)).any(axis=1)
    # Noise shows alike in both. An object's detail shows less in the second, and not in the air.
    excess = np.nanstd(rougher[views], axis=1) - _FALLS * np.nanstd(rough[views], axis=1)
    if not seen.any() or (np.median(excess) <= 0 and scatter(scan) < least.absolute):
        return least
    fitted = _fit(rougher[seen] / pixel, readings[:, 3:-3][seen] / pixel)
    return Noise(min(fitted.absolute * pixel, 2**32), fitted.relative)


def scatter(scan: Scan) -> float:
    """The noise of the quietest readings."""
    bends, readings = np.abs(np.diff(scan.readings, 2)), scan.readings
    levels = readings[:, :-2] + readings[:, 1:-1] + readings[:, 2:]
    if scan.rays.cells < _FEW_CELLS or np.isnan(levels).all():
        return 0
    quiet = levels <= np.nanquantile(levels, _QUIET)
    return float(np.median(bends[quiet]) / (0.6745 * np.sqrt(6)))  # as for Gaussian noise


def is_clean(scan: Scan, noise: Noise, pixel: float) -> bool:
    return bool(deviations(noise, scan.values).mean() < _CLEAN * pixel)


def explains(scan: Scan, spread: float, noise: Noise, pixel: float) -> bool:
    """Whether a mean squared misfit is what the noise would leave of the true image."""
    expected = np.mean(deviations(noise, scan.values) ** 2) + (_MODEL_ERROR * pixel) ** 2
    return bool(spread < _UNEXPLAINED**2 * expected)


def _fit(errors: NDArray[Any], levels: NDArray[Any]) -> Noise:
    """Fits variance = absolute² + (relative · level)², by reweighted least squares."""
    squares, terms = np.square(errors, dtype=float), np.square(levels, dtype=float)
    absolute, relative = float(squares.mean()), 0.0
    for _ in range(8):
        variances = absolute + relative * terms + 0.01
        weights = variances**-2
        clipped = np.minimum(squares, _OUTLIER**2 * variances)
        mean_term, mean_square = (np.average(each, weights=weights) for each in (terms, clipped))
        spread = np.average((terms - mean_term) ** 2, weights=weights)
        slope = np.average((terms - mean_term) * clipped, weights=weights) / max(spread, 1e-9)
        relative = max(min(slope, mean_square / max(mean_term, 1e-9)), 0.0)
        absolute = max(mean_square - relative * mean_term, 0.0)
    return Noise(absolute=absolute**0.5, relative=relative**0.5)
