"""One calibration for all the sinograms of a volume, and whether it explains them."""

import math
from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo.calibration import Calibration
from dtomo.errors import located
from dtomo.geometry.beams import Beam
from dtomo.methods.anneal.sinogram import explains, pixel_reading
from dtomo.noise import Noise
from dtomo.projections import Projections
from dtomo.reconstruction import reconstruct
from dtomo.volume.slab import Settings


def calibrate(
    slices: Sequence[Projections], settings: Settings, threads: int
) -> tuple[Calibration, Noise]:
    """Reconstructs three slices with much material, and trusts the one in the middle."""
    given, noise = settings.calibration, settings.noise
    if given is not None and None not in astuple(given) and isinstance(noise, Noise):
        return given, noise
    totals = np.array([np.sum(slices[place].values) for place in range(len(slices))])
    ranking = np.argsort(totals)
    filled = ranking[totals[ranking] >= (totals.min() + totals.max()) / 2]
    found = []
    for place in sorted({int(filled[int(share * len(filled))]) for share in (0.5, 0.75, 0.999)}):
        with located(f"Slice {place}"):
            result = reconstruct(
                slices[place],
                settings.method,
                noise=noise,
                calibration=given,
                threads=threads,
                rng=settings.seed,
            )
        assert result.calibration is not None
        assert result.noise is not None
        found.append((result.calibration, result.noise))
    return sorted(found, key=lambda each: each[0]._numbers())[(len(found) - 1) // 2]


def unexplained(slices: Sequence[Projections], settings: Settings, residuals: NDArray[Any]) -> int:
    """How many slices miss their sinograms by more than the noise."""
    beam, calibration, noise = slices[0].geometry, settings.calibration, settings.noise
    assert isinstance(beam, Beam)
    assert calibration is not None
    assert isinstance(noise, Noise)
    count = 0
    for place, residual in enumerate(residuals):
        readings = np.array(slices[place].values, np.float64)
        spread = math.pi / 2 * (residual / readings.size) ** 2  # as for Gaussian errors
        count += not explains(spread, noise, readings, pixel_reading(beam, calibration, readings))
    return count
