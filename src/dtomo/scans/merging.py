"""A few views that hold what the many of a dense scan know."""

from dataclasses import replace

import numpy as np

from dtomo.scans.filters import Numbers
from dtomo.scans.scan import Scan

_WIDTH = 0.5  # of the window, in gaps between the views that are kept


def along_arc(scan: Scan) -> list[int]:
    """The views that are not blank, from one side of the widest gap to the other."""
    lit = np.flatnonzero(scan.lit)
    turns = np.array(scan.rays.angles)[lit] % 180
    order = np.argsort(turns)
    gaps = np.diff(turns[order], prepend=turns.max() - 180)
    return list(lit[np.roll(order, -gaps.argmax())].tolist())


def merged(scan: Scan, count: int) -> tuple[Scan, float]:
    """At most so many of its views, each replaced by a parabola in the angle through its
    neighbours; and the share of the noise's variance that this leaves. Unlike a mean, a parabola
    hardly smears what moves from view to view."""
    order = along_arc(scan)
    angles = np.array(scan.rays.angles)
    kept = [order[round(at)] for at in np.linspace(0, len(order) - 1, min(count, len(order)))]
    few = scan.select(kept)
    width = _WIDTH * (180 - scan.rays.widest_gap) / len(kept)
    if len(kept) == len(order) or width <= 0:
        return few, 1.0
    readings = []
    left = []
    cells = np.arange(scan.rays.cells)
    for view in kept:
        apart = ((angles - angles[view] + 180) % 360 - 180) / width
        near = np.flatnonzero((np.abs(apart) < 4) & scan.lit)
        shares = _parabola(apart[near])
        lags = scan.circular.centres[near] - scan.circular.centres[view]
        pairs = zip(lags, scan.filled[near], strict=True)
        readings.append(shares @ [np.interp(cells + lag, cells, each) for lag, each in pairs])
        left.append(shares @ shares)
    return replace(few, readings=np.array(readings)), float(np.median(left))


def _parabola(places: Numbers) -> Numbers:
    """What each value adds to the fit at 0."""
    roots = np.exp(-(places**2) / 4)
    return np.asarray(np.linalg.pinv(np.vander(places, 3) * roots[:, None])[-1] * roots)
