"""Estimates the noise in a set of sums."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._checks import Image
from dtomo.noise import Noise
from dtomo.projections import Projections


def noise_from_roughness(data: Projections) -> Noise:
    """From how far each sum lies from its neighbours. Fine detail counts too, so this errs high."""
    views = [view for view in data.values if len(view) >= 3]
    if not views:
        return Noise(absolute=0.5)
    errors = np.concatenate([np.diff(view, 2) for view in views]) / np.sqrt(6)
    levels = np.concatenate([(view[:-2] + view[1:-1] + view[2:]) / 3 for view in views])
    return _fit(errors, levels)


def noise_from_residuals(data: Projections, image: Image) -> Noise:
    """From how far the sums lie from those of a reconstruction."""
    errors = np.concatenate(data._differences(image))
    return _fit(errors, np.concatenate(data.values) + errors / 2)


def _fit(errors: NDArray[Any], levels: NDArray[Any]) -> Noise:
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
