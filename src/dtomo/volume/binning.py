"""The views of a whole volume on a coarse detector."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo.geometry.scan_rays import binned
from dtomo.scans.filters import Readings, bridged

_BLOCK = 8  # of the coarse rows, that are binned at once


def binned_views(sinograms: Iterable[NDArray[Any]], count: int) -> tuple[Readings, Readings]:
    """The readings and their weights, indexed [view, row, cell]."""
    rows = iter(sinograms)
    blocks = []
    while block := [*islice(rows, _BLOCK * count)]:
        views = np.stack(block, 1, dtype=float)
        lines = views.reshape(-1, views.shape[2])
        lines[_wild(lines)] = np.nan
        both = bridged(lines), 1.0 * ~np.isnan(lines)
        blocks.append([binned(each.reshape(views.shape), count) for each in both])
    readings, weights = np.concatenate(blocks, axis=2)
    return readings, weights


def _wild(lines: Readings) -> NDArray[np.bool_]:
    """Readings that lie further above the cells two away than all the rest ranges. A bin evens out
    lesser faults, and a proper search for them would take too long."""
    padded = np.pad(lines, [(0, 0), (2, 2)], "edge")
    around = np.fmax(padded[:, :-4], padded[:, 4:])
    rest = np.fmin(lines, around)
    span = np.fmax.reduce(rest, axis=None) - np.fmin.reduce(rest, axis=None)
    return np.asarray((lines - around > span) & (span > 0))
