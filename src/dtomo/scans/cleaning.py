"""Leaves out the bad readings of one sinogram, takes off its rings, and says what it did."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dtomo.scans.filters import FEW_VIEWS, Mask, Readings
from dtomo.scans.findings import Finding, Kind
from dtomo.scans.readings import blank_views, rings, spikes, stuck_cells
from dtomo.scans.symptoms import starved

_NAMED = 8


class Cleaned(NamedTuple):
    readings: Readings  # with NaN for what is left out
    rings: float = 0  # the deviation of what was taken off
    starved: int = 0  # readings that were left out for want of light

    def findings(self) -> list[Finding]:
        bad = np.isnan(self.readings)
        views = np.all(bad, axis=1)
        cells = (
            bad[~views].mean(axis=0) > 0.5 if np.sum(~views) >= FEW_VIEWS else np.all(bad, axis=0)
        )
        parts = [
            named("the blank view", np.flatnonzero(views).tolist()),
            named("the dead or stuck cell", np.flatnonzero(cells).tolist()),
            named("the bad reading", np.argwhere(bad & ~views[:, None] & ~cells).tolist()),
        ]
        legend = ", as [view, cell]" if parts[-1] else ""
        found = []
        if bad.any():
            found.append(Finding(Kind.LEFT_OUT, ("; ".join(filter(None, parts)) + legend,)))
        if self.starved:
            found.append(Finding(Kind.STARVED, (self.starved,)))
        if self.rings:
            found.append(Finding(Kind.RINGS, (self.rings,)))
        return found


def clean(readings: Readings, blank: Mask | None = None) -> Cleaned:
    """The `blank` views may be known from other rows."""
    kept = readings.copy()
    found = np.zeros(readings.shape[1])
    lit = ~(blank_views(readings) if blank is None else blank | np.isnan(readings).all(axis=1))
    lit = lit if lit.any() else ~np.all(np.isnan(readings), axis=1)
    dark = starved(readings) & lit[:, None]
    kept[dark | ~lit[:, None]] = np.nan
    if lit.any():
        kept[:, stuck_cells(kept[lit])] = np.nan
        kept[lit] = np.where(spikes(kept[lit]), np.nan, kept[lit])
        found = rings(kept[lit])
    return Cleaned(kept - found, float(found.std()), int(dark.sum()))


def named(noun: str, numbers: Sequence[object]) -> str:
    """As in "cells 3, 7", or nothing."""
    more = [f"and {len(numbers) - _NAMED} more"] if len(numbers) > _NAMED else []
    listed = ", ".join([*map(str, numbers[:_NAMED]), *more])
    return listed and f"{noun}{'s' * (len(numbers) > 1)} {listed}"
