"""One calibration for all the sinograms of a volume, and whether it explains them."""

import math
from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo.calibration import Calibration
from dtomo.errors import located
from dtomo.methods.base import Tracker
from dtomo.noise import Noise
from dtomo.projections import Projections
from dtomo.reconstruction import run_method
from dtomo.scans.noise import explains
from dtomo.scans.scan import as_scan
from dtomo.volume.slab import Settings


def calibrate(slices: Sequence[Projections], settings: Settings) -> tuple[Calibration, Noise]:
    """Reconstructs three slices with much material, and trusts the one in the middle."""
    given, noise = settings.calibration, settings.noise
    if given is not None and None not in astuple(given) and isinstance(noise, Noise):
        return given, noise
    totals = np.array([np.sum(slices[place].values) for place in range(len(slices))])
    ranking = np.argsort(totals)
    filled = ranking[totals[ranking] >= (totals.min() + totals.max()) / 2]
    found: list[tuple[Any, Any]] = []
    for place in sorted({int(filled[int(share * len(filled))]) for share in (0.5, 0.75, 0.999)}):
        with located(f"Slice {place}"):
            task, tracker = settings.task(slices[place], settings.seed), Tracker()
            run_method(settings.method, task, tracker)
        found.append((tracker.state.calibration, tracker.state.noise))
    return sorted(found, key=lambda each: astuple(each[0]))[(len(found) - 1) // 2]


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
