"""An object's attenuation from its views alone."""

import numpy as np

from dtomo.scans.scan import Scan

_TAIL = 0.6  # of the top octave's energy: what sharp edges have beyond the cells' resolution


def mean_attenuation(scan: Scan, offset: float) -> float:
    """The integral of the attenuation's square over that of the attenuation, from readings with no
    noise that go all round. The first is the energy of the views' spectra, by Parseval."""
    excess = scan.filled[scan.weights.any(axis=1)] - offset
    size = 4 * scan.rays.cells
    frequencies = np.fft.rfftfreq(size)
    powers = np.mean(np.abs(np.fft.rfft(excess, size)) ** 2, axis=0)
    energies = powers * frequencies / np.sinc(frequencies) ** 2
    energy = energies.sum() + _TAIL * energies[len(energies) // 2 :].sum()
    mass = excess.sum(axis=1).mean() * scan.rays.cell * scan.rays.pixel_size
    return float(2 * np.pi * energy / size / mass) if mass > 0 else 0
