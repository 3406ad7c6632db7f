"""The calibration and the levels that the sinograms of a volume share, and how well they fit."""

import math
from collections.abc import Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo.errors import located
from dtomo.methods.base import Tracker
from dtomo.noise import Noise
from dtomo.projections import Projections
from dtomo.reconstruction import run_method
from dtomo.scans.noise import explains
from dtomo.scans.scan import as_scan
from dtomo.volume.slab import Settings

_SHARES = 0.5, 0.75, 0.999  # of the filled slices, by their totals


def calibrate(slices: Sequence[Projections], settings: Settings) -> tuple[Settings, bool]:
    """Reconstructs some well filled slices, and trusts the middle one of those with most materials.

    Gives the settings with its calibration, levels and noise, and whether its matter is uneven."""
    given, complete = settings.calibration, isinstance(settings.noise, Noise)
    complete &= given is not None and None not in astuple(given)
    if complete and (settings.materials == 1 or isinstance(settings.materials, tuple)):
        return settings, False
    sinograms = (slices[place].values for place in range(len(slices)))
    totals, peaks = np.transpose([(np.sum(each), np.max(each)) for each in sinograms])
    ranking = np.argsort(totals)
    filled = ranking[totals[ranking] >= (totals.min() + totals.max()) / 2]
    found = []
    # A small dense inclusion adds little to a total, but shows in the greatest reading.
    for place in sorted({*filled[(np.array(_SHARES) * len(filled)).astype(int)], np.argmax(peaks)}):
        with located(f"Slice {place}"):
            run_method(
                settings.method,
                settings.task(slices[int(place)], settings.seed),
                tracker := Tracker(),
            )
        found.append(tracker.state)
    most = max(len(each.levels) for each in found)
    found = sorted(
        (each for each in found if len(each.levels) == most), key=lambda each: each.levels[-1]
    )
    state = found[(len(found) - 1) // 2]
    known = replace(settings, calibration=state.calibration, noise=state.noise)
    uneven = state.details.get("uneven", False)
    return replace(known, materials=state.levels if most > 1 else 1), uneven


def unexplained(slices: Sequence[Projections], settings: Settings, residuals: NDArray[Any]) -> int:
    """How many slices miss their sinograms by more than the noise."""
    calibration, noise, count = settings.calibration, settings.noise, 0
    assert calibration is not None
    assert isinstance(noise, Noise)
    for place, residual in enumerate(residuals):
        if scan := as_scan(slices[place]):
            spread = math.pi / 2 * (residual / scan.values.size) ** 2  # as for Gaussian errors
            count += not explains(scan, spread, noise, scan.pixel(calibration))
    return count
