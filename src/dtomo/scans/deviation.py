"""The noise in a scan's readings."""

import math
from dataclasses import replace

import numpy as np

from dtomo.geometry.beam_rays import BeamRays
from dtomo.scans.filters import BENDS, CHANCE, FEW_CELLS, FEW_VIEWS, Readings, deviation, median
from dtomo.scans.scan import Scan

# The order of the differences between neighbours, and the root of the longest run of cells.
_RUN = 4
_AIR_RUNS = 10  # that must fit into a view's air
_QUIET = 0.12  # the share of the readings, the lowest, that is likeliest to be air


def noise_of(scan: Scan) -> float:
    """The deviation of white noise that would disturb a binned reading as much. An object's detail
    adds to any such estimate, so it is the least of several."""
    if scan.rays.cells < FEW_CELLS or not scan.rays.ordered or not _lit(scan).size:
        return 0
    bound = 2 * disagreement(scan)
    scan = _unpadded(scan)
    views = _lit(scan)
    found = roughness(scan)  # it is more than the air's where fewer photons come through
    # Blur and resampling spread noise over several cells. Wide air shows how much that hides.
    is_air = (views < scan.air.level + CHANCE * scan.air.noise)[:, 1:] & (np.diff(views) != 0)
    air = is_air.sum() / len(views)
    run = 1
    while run <= min(air / _AIR_RUNS, _RUN**2):
        found = max(found, _in_quiet(views, run, is_air.mean()))
        run = 2 * run
    return min(found, bound)


def _unpadded(scan: Scan) -> Scan:
    """Without the cells at either end that only repeat their neighbours."""
    [steps] = np.nonzero(np.diff(_lit(scan)).any(axis=0))
    if len(steps) < FEW_CELLS:
        return scan
    kept = slice(steps[0], steps[-1] + 2)
    rays = replace(scan.rays, cells=kept.stop - kept.start)  # which only lay out the readings
    return Scan(rays, scan.readings[:, kept], scan.weights[:, kept], scan.beyond)


def _in_quiet(views: Readings, run: int, air: float) -> float:
    """From the means of so many cells, where those are lowest. The `air` is its share of them."""
    cells = views.shape[1] - run + 1
    means = np.sum([views[:, first : first + cells] for first in range(run)], axis=0)
    means /= math.sqrt(run)
    before, own, after = (means[:, at * run : cells - (2 - at) * run] for at in range(3))
    # Where they do not vary it is padding, or air that was simulated.
    varying = (before != own) & (own != after)
    levels = (before + own + after)[varying]
    bends = (before - 2 * own + after)[varying]
    if not levels.size:
        return 0
    last = int(min(_QUIET, air / 2) * (levels.size - 1))
    quiet = levels <= np.partition(levels, last)[last]
    return float(median(np.abs(bends[quiet])) / BENDS)


def roughness(scan: Scan) -> float:
    """The noise from one cell to the next."""
    return deviation(_lit(scan), _RUN, varying=True)


def disagreement(scan: Scan) -> float:
    """A bound on the noise that needs no air, for whole parallel views. Their n-th moments vary
    with the angle as a polynomial of degree n in its sine and cosine. Even the second is beyond
    what aligning the views or scaling their totals could make agree."""
    rays, whole = scan.rays, scan.whole_views
    if not isinstance(rays, BeamRays) or rays.source < math.inf or whole.sum() < FEW_VIEWS + 2:
        return math.inf
    places = np.arange(rays.cells) - rays.centres[whole, None]
    turns = np.radians(rays.angles)[whole]
    errors = []
    for power in 0, 1, 2:
        kernel = places**power / np.linalg.norm(places[0] ** power)
        moments = np.einsum("vc,vc->v", scan.filled[whole], kernel)
        waves = np.array(
            [np.cos(turns) ** k * np.sin(turns) ** (power - k) for k in range(power + 1)]
        )
        fit = np.linalg.lstsq(waves.T, moments, rcond=None)[0]
        errors.append(math.sqrt(np.sum((moments - fit @ waves) ** 2) / (len(turns) - power - 1)))
    return max(errors)


def seems_exact(scan: Scan, most: float) -> bool:
    """Whether the readings may be a simulation's, with less noise than this. Square pixels
    alone make them about as rough."""
    if scan.rays.cells < FEW_CELLS or not scan.rays.ordered:
        return _is_simulated(scan)
    return disagreement(scan) < most or (_is_simulated(scan) and roughness(scan) < 2 * most)


def _is_simulated(scan: Scan) -> bool:
    """Whether most views have cells that read the very least of all."""
    views = _lit(scan)
    return bool(views.size and (views == views.min()).any(axis=1).mean() > 0.5)


def _lit(scan: Scan) -> Readings:
    return scan.filled[scan.weights.any(axis=1)]
