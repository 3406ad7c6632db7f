"""The noise in line sums: how large it is, and whether an image fits within it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.materials import Labels, Levels
from dtomo.noise import Noise, deviations
from dtomo.projections import Projections, differences_of

_FALLS = 0.85  # one estimate is clearly below another at this share of it
_OUTLIER = 4  # deviations; clipping there keeps an object's edges from passing for noise


_MOST_PROBES = 6
_REWEIGHTINGS = 8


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
    for _ in range(_MOST_PROBES):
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


def _fit(errors: NDArray[Any], levels: NDArray[Any]) -> Noise:
    """Fits variance = absolute² + (relative · level)², by reweighted least squares."""
    squares = np.square(errors, dtype=float)
    terms = np.square(levels, dtype=float)
    absolute = float(squares.mean())
    relative = 0.0
    for _ in range(_REWEIGHTINGS):
        variances = absolute + relative * terms + 0.01
        weights = variances**-2
        clipped = np.minimum(squares, _OUTLIER**2 * variances)
        mean_term, mean_square = (np.average(each, weights=weights) for each in (terms, clipped))
        spread = np.average((terms - mean_term) ** 2, weights=weights)
        slope = np.average((terms - mean_term) * clipped, weights=weights) / max(spread, 1e-9)
        relative = max(min(slope, mean_square / max(mean_term, 1e-9)), 0.0)
        absolute = max(mean_square - relative * mean_term, 0.0)
    return Noise(absolute=absolute**0.5, relative=relative**0.5)
