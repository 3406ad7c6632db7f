"""The noise in a set of sums: how large it is, and whether an image fits within it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._checks import Image
from dtomo.noise import Noise
from dtomo.projections import Projections


def estimate_noise(
    slices: Sequence[Projections], probe: Callable[[Noise], Sequence[Image]]
) -> Noise:
    """Starts high, and goes down while the images that `probe` finds fit clearly better."""
    noise = noise_from_roughness(slices)
    sums = np.concatenate([view for data in slices for view in data.values])
    for _ in range(6):
        found = zip(slices, probe(noise), strict=True)
        errors = np.concatenate(
            [view for data, image in found for view in data._differences(image)]
        )
        lower = fit_noise(errors, sums + errors / 2)
        if lower._deviations(sums).mean() >= 0.85 * noise._deviations(sums).mean():
            break
        noise = lower
    return noise


def noise_from_roughness(slices: Sequence[Projections]) -> Noise:
    """From how far each sum lies from its neighbours. Fine detail counts too, so this errs high."""
    views = [view for data in slices for view in data.values if len(view) >= 3]
    if not views:
        return Noise(absolute=0.5)
    errors = np.concatenate([np.diff(view, 2) for view in views]) / np.sqrt(6)
    levels = np.concatenate([(view[:-2] + view[1:-1] + view[2:]) / 3 for view in views])
    return fit_noise(errors, levels)


def squared_misfits(data: Projections, image: Image, noise: Noise) -> NDArray[np.float64]:
    """For each line, in units of its variance. A binary image cannot fit to within less than ½."""
    variances = noise._deviations(np.concatenate(data.values)) ** 2 + 0.25
    return np.asarray(np.concatenate(data._differences(image)) ** 2 / variances)


def fit_noise(errors: NDArray[Any], levels: NDArray[Any]) -> Noise:
    """Fits variance = absolute² + (relative · level)², by reweighted least squares."""
    squares, terms = np.square(errors, dtype=float), np.square(levels, dtype=float)
    absolute, relative = float(squares.mean()), 0.0
    for _ in range(8):
        variances = absolute + relative * terms + 0.01
        weights = variances**-2
        # Clipping at four deviations keeps an object's edges from passing for noise.
        clipped = np.minimum(squares, 16 * variances)
        mean_term, mean_square = (np.average(each, weights=weights) for each in (terms, clipped))
        spread = np.average((terms - mean_term) ** 2, weights=weights)
        slope = np.average((terms - mean_term) * clipped, weights=weights) / max(spread, 1e-9)
        relative = max(min(slope, mean_square / max(mean_term, 1e-9)), 0.0)
        absolute = max(mean_square - relative * mean_term, 0.0)
    return Noise(absolute=absolute**0.5, relative=relative**0.5)
