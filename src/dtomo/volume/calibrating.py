"""One calibration for all the sinograms of a volume."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from dtomo._consistency import NoiseOption
from dtomo.calibration import Calibration
from dtomo.errors import located
from dtomo.noise import Noise
from dtomo.projections import Projections
from dtomo.reconstruction import reconstruct


def calibrate(
    slices: Sequence[Projections], given: Calibration | None, noise: NoiseOption, threads: int
) -> tuple[Calibration, Noise]:
    """Reconstructs three slices with much material, and trusts the one in the middle."""
    if given is not None and None not in astuple(given) and isinstance(noise, Noise):
        return given, noise
    ranking = np.argsort([np.sum(slices[place].values) for place in range(len(slices))])
    found: list[tuple[Calibration, Noise]] = []
    for place in sorted({int(ranking[int(share * len(slices))]) for share in (0.8, 0.9, 0.999)}):
        with located(f"Slice {place}"):
            result = reconstruct(slices[place], noise=noise, calibration=given, threads=threads)
        assert result.calibration is not None
        assert result.noise is not None
        if result.image.any() or not found:
            found.append((result.calibration, result.noise))
    return sorted(found, key=lambda each: each[0]._numbers())[(len(found) - 1) // 2]
