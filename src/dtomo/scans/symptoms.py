"""What a scan shows of the scanner's response by itself, with no image."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dtomo.scans.filters import CHANCE, FEW_CELLS, FEW_VIEWS, Mask, Readings
from dtomo.scans.response import detector_of
from dtomo.scans.scan import Scan
from dtomo.scans.signals import MOST_INTEGRAL

_UNDERSHOOT = 0.05  # of the readings' range: fringes reach so far below the air
_LEFT = 0.1  # of that dip, when they are smoothed away
_FRINGE_WIDTHS = 32  # that are tried
_DARK = 5  # a line integral: under 1% of the light comes through
_BESIDE = 2  # cells, that dense matter may partly cover
_STEEP = 0.05  # of the greatest reading, from one cell to the next


def piled_ends(readings: Readings) -> tuple[float, float]:
    """The least reading and the greatest, where readings pile up there; or else infinities."""
    values = readings[~np.isnan(readings)]
    if len(readings) < FEW_VIEWS or readings.shape[1] < FEW_CELLS or not values.size:
        return -math.inf, math.inf
    distinct, counts = np.unique(values, return_counts=True)
    # Whole counts, and a simulation's equal paths, repeat other values too.
    usual = counts[1:-1].max() if len(counts) > 2 else len(values)
    piled = counts > max(CHANCE * usual, len(readings))
    return distinct[0] if piled[0] else -math.inf, distinct[-1] if piled[-1] else math.inf


def starved(readings: Readings) -> Mask:
    """Readings that pile up at a depth through which next to no light comes; and those beside them,
    which dense matter partly covers."""
    top = np.fmax.reduce(readings, axis=None)
    if not _DARK < top < MOST_INTEGRAL or piled_ends(readings)[1] != top:
        return np.zeros(readings.shape, bool)
    reach = [(0, 0), (_BESIDE, _BESIDE)]
    piled = sliding_window_view(np.pad(readings == top, reach), 2 * _BESIDE + 1, axis=1)
    near = piled.any(axis=2)
    beside = piled[..., 1:-1].any(axis=2) & (readings < top)
    # Cells that are stuck have ordinary ones beside them.
    rises = np.diff(readings, prepend=np.nan), -np.diff(readings, append=np.nan)
    steep = np.fmax(*rises)[beside] > _STEEP * top
    return np.asarray(near & (steep.sum() > len(steep) / 4))


def fringes_of(scan: Scan) -> float:
    """The blur, below 0, that accounts for a dip below the air's level in most views; or else 0."""
    rays, air = scan.rays, scan.air
    if scan.cut or not rays.ordered or rays.cells < FEW_CELLS:
        return 0
    views = scan.filled[scan.weights.any(axis=1)]
    views = views[np.ptp(views, axis=1) > np.ptp(views) / 2]

    def dip(blur: float) -> float:
        own = detector_of(rays).unfringed(views, blur)
        return float(np.median(own[:, [0, -1]].min(axis=1) - own.min(axis=1)))

    if not len(views) or (first := dip(0)) < _UNDERSHOOT * air.span + 2 * CHANCE * air.noise:
        return 0
    widths = np.geomspace(0.5, rays.cells / FEW_CELLS, _FRINGE_WIDTHS) * rays.cell * rays.pixel_size
    return next((-(w**2) for w in widths.tolist() if dip(-(w**2)) < _LEFT * first + air.noise), 0)
