"""The noise in a set of sums: how large it is, and whether an image fits within it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.materials import Labels, Levels
from dtomo.noise import Noise, deviations
from dtomo.projections import Projections, differences_of
from dtomo.scans.filters import BENDS, FEW_CELLS
from dtomo.scans.scan import Scan

_MODEL_ERROR = 0.05  # in pixels: by how much two projectors differ on one image
_CLEAN = 0.4  # in pixels: under less noise, single pixels stand out
_UNEXPLAINED = 1.8  # a misfit of so many times the noise means that the image is wrong somewhere
_QUIET = 0.05  # the share of the readings, the lowest, that is taken for air
_FALLS = 0.85  # one estimate is clearly below another at this share of it
_FAR_BELOW = 0.6  # and at this share, by more than chance
_DETAIL = 0.7  # of the second differences: sixth ones that are less show detail alone
_MOMENTS = 3  # of the views, from their totals on, that are compared
_OUTLIER = 4  # deviations; clipping there keeps an object's edges from passing for noise


def noise_of_sums(
    slices: Sequence[Projections], levels: Levels, probe: Callable[[Noise], list[Labels]]
) -> Noise:
    """Starts from their roughness, which errs high, and goes down while the images that `probe`
    finds fit clearly better."""
    sums = np.concatenate([view for data in slices for view in data.values])
    noise = Noise(absolute=0.5)
    if views := [view for data in slices for view in data.values if len(view) >= 3]:
        bends = np.concatenate([np.diff(view, 2) for view in views]) / np.sqrt(6)
        noise = _fit(bends, np.concatenate([(v[:-2] + v[1:-1] + v[2:]) / 3 for v in views]))
    for _ in range(6):
        found = zip(slices, probe(noise), strict=True)
        errors = np.concatenate([view for pair in found for view in differences_of(*pair, levels)])
        lower = _fit(errors, sums + errors / 2)
        if deviations(lower, sums).mean() >= _FALLS * deviations(noise, sums).mean():
            break
        noise = lower
    return noise


def squared_misfits(
    data: Projections, labels: Labels, levels: Levels, noise: Noise
) -> NDArray[np.float64]:
    """For each line, in units of its variance. A binary image cannot fit to within less than ½."""
    variances = deviations(noise, np.concatenate(data.values)) ** 2 + 0.25
    return np.asarray(np.concatenate(differences_of(data, labels, levels)) ** 2 / variances)


def noise_of_scan(scan: Scan, pixel: float) -> Noise:
    """From sixth differences along the detector, unless those show the object's own detail."""
    least, readings = Noise(_MODEL_ERROR * pixel), scan.readings
    if scan.rays.cells < FEW_CELLS:
        return least
    rough, rougher = np.diff(readings, 2) / np.sqrt(6), np.diff(readings, 6) / np.sqrt(924)
    if not (views := (seen := ~np.isnan(rougher)).any(axis=1)).any():
        return least
    fitted = _fit(rougher[seen] / pixel, readings[:, 3:-3][seen] / pixel)
    noise = Noise(min(fitted.absolute * pixel, 2**32), fitted.relative)
    level, quiet, bound = deviations(noise, scan.values).mean(), scatter(scan), _disagreement(scan)
    if bound < _FAR_BELOW * level:
        return least if bound < _CLEAN * pixel / 2 else Noise(bound)
    # Noise shows alike in both. An object's detail shows less in the second, and not in the air.
    spreads = (np.nanstd(each[views], axis=1) + 1e-300 for each in (rougher, rough))
    kept, no_air = np.median(np.divide(*spreads)), bound == math.inf and quiet > _FAR_BELOW * level
    # Without air to go by, detail must show in most readings, and not only at a few sharp edges.
    no_air &= np.nanmedian(np.abs(rougher)) < _FALLS * np.nanmedian(np.abs(rough))
    detail = (kept <= _FALLS and quiet < least.absolute) or (kept < _DETAIL and no_air)
    return least if detail else noise


def _disagreement(scan: Scan) -> float:
    """No noise can be greater, if the views are parallel: the n-th moments of exact views vary with
    the angle as a polynomial of degree n in its sine and cosine. Even the last of these is beyond
    what aligning the views or scaling their totals could make agree."""
    rays, whole = scan.rays, scan.whole_views
    if rays.source < math.inf or whole.sum() < _MOMENTS + 3:
        return math.inf
    places, turns = (
        np.arange(rays.cells) - rays.centres[whole, None],
        np.radians(rays.angles)[whole],
    )
    errors = []
    for power in range(_MOMENTS):
        kernel = places**power / math.sqrt(np.sum(places[0] ** (2 * power)))
        moments = np.einsum("vc,vc->v", scan.filled[whole], kernel)
        waves = np.array(
            [np.cos(turns) ** k * np.sin(turns) ** (power - k) for k in range(power + 1)]
        )
        fit = np.linalg.lstsq(waves.T, moments, rcond=None)[0]
        errors.append(math.sqrt(np.sum((moments - fit @ waves) ** 2) / (len(turns) - power - 1)))
    return max(errors)


def scatter(scan: Scan) -> float:
    """The noise of the quietest readings."""
    bends, readings = np.abs(np.diff(scan.readings, 2)), scan.readings
    levels = readings[:, :-2] + readings[:, 1:-1] + readings[:, 2:]
    if scan.rays.cells < FEW_CELLS or np.isnan(levels).all():
        return 0
    quiet = levels <= np.nanquantile(levels, _QUIET)
    return float(np.median(bends[quiet]) / BENDS)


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
