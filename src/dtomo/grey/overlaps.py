"""How much the views of a scan have in common, at each frequency along the detector.

Neighbouring views of a short arc nearly repeat each other. What they say about the edges that none
sees is faint, and lies in their differences. Solving for all views at once brings it out, where
steps on single lines would only creep."""

import math
from collections.abc import Callable

import numpy as np

from dtomo.geometry.scan_rays import ScanRays
from dtomo.grey.problem import Field

_FLOOR = 0.02  # of the greatest eigenvalue at a frequency: the overlaps are known no better


class Overlaps:
    """Approximates A Aᵀ, for an object whose longest `chord` has this native sum."""

    def __init__(self, rays: ScanRays, chord: float) -> None:
        self._size = 32 * math.ceil(1.25 * rays.cells / 32)
        turns = np.radians(rays.angles)
        frequencies = np.fft.rfftfreq(self._size)[:, None, None]
        length = chord / rays.cell
        apart = np.abs(2 * np.sin((turns[:, None] - turns) / 2))
        common = np.sinc(frequencies * length * apart / rays.cell) * np.sinc(frequencies) ** 4
        values, self._vectors = np.linalg.eigh((chord * common).astype(np.float32))
        self._values = np.maximum(values, 0) + _FLOOR * values[:, -1:]

    def inverse(self, ridge: float) -> Callable[[Field], Field]:
        """Of that plus the ridge, as a function of a sinogram."""
        vectors = self._vectors
        matrices = (vectors / (self._values + ridge)[:, None]) @ vectors.transpose(0, 2, 1)

        def solve(sums: Field) -> Field:
            spectra = np.ascontiguousarray(np.fft.rfft(sums, self._size).T)
            pairs = matrices @ spectra.view(np.float32).reshape(*spectra.shape, 2)
            found = np.fft.irfft(pairs.view(np.complex64)[..., 0].T, self._size)
            return np.asarray(found[:, : sums.shape[1]], np.float32)

        return solve
