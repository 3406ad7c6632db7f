"""A plate with holes, and a scanner that measures it."""

import numpy as np

import dtomo
from dtomo import Calibration, Projections

THETA = np.arange(0, 180, 15)
PLATE = ~dtomo.phantoms.ellipses((160, 160), 14, 3, 9, rng=1)
PLATE &= np.pad(np.ones((110, 120), bool), ((25, 25), (20, 20)))
SCANNER = {"source_distance": 120, "detector_distance": 40, "pixel_size": 0.3}
FAN = dtomo.FanBeam(PLATE.shape, np.arange(0, 180, 18) + 4, **SCANNER)
TRUE = Calibration(attenuation=0.06, hardening=0.0003, offset=0.05)


def measured(image, beam=FAN, seed=0):
    paths = beam.forward(image)
    readings = 0.05 + 0.06 * paths - 0.0003 * paths**2
    return Projections(beam, np.random.default_rng(seed).normal(readings, 0.008))
