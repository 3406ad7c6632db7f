"""Leaves out the bad readings of one sinogram, takes off its rings, and says what it did."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtomo.scans.filters import Numbers, Readings
from dtomo.scans.readings import blank_views, rings, spikes, stuck_cells

_NAMED = 8
_ALWAYS = 0.7  # of the views


@dataclass(frozen=True)
class Cleaned:
    readings: Readings  # with NaN for what is left out
    rings: Numbers

    def notes(self) -> list[str]:
        bad = np.isnan(self.readings)
        views = np.all(bad, axis=1)
        cells = bad[~views].mean(axis=0) > _ALWAYS if np.sum(~views) > 3 else np.all(bad, axis=0)
        parts = [
            named("the blank view", np.flatnonzero(views).tolist()),
            named("the dead or stuck cell", np.flatnonzero(cells).tolist()),
            named("the bad reading", np.argwhere(bad & ~views[:, None] & ~cells).tolist()),
        ]
        legend = ", as [view, cell]" * bool(parts[-1])
        notes = [f"Left out: {'; '.join(filter(None, parts))}{legend}."] if bad.any() else []
        if self.rings.any():
            notes.append(f"Rings were removed: cells were off by {self.rings.std():.2g} (rms).")
        return notes


def clean(readings: Readings) -> Cleaned:
    kept, lit, found = readings.copy(), ~blank_views(readings), np.zeros(readings.shape[1])
    lit = lit if lit.any() else ~np.all(np.isnan(readings), axis=1)
    kept[~lit] = np.nan
    if lit.any():
        kept[:, stuck_cells(kept[lit])] = np.nan
        kept[lit] = np.where(spikes(kept[lit]), np.nan, kept[lit])
        found = rings(kept[lit])
    return Cleaned(kept - found, found)


def as_read(readings: Readings) -> Cleaned:
    return Cleaned(readings, np.zeros(readings.shape[1]))


def named(noun: str, numbers: Sequence[object]) -> str:
    """As in "cells 3, 7", or nothing."""
    more = [f"and {len(numbers) - _NAMED} more"] * (len(numbers) > _NAMED)
    listed = ", ".join([*map(str, numbers[:_NAMED]), *more])
    return listed and f"{noun}{'s' * (len(numbers) > 1)} {listed}"
