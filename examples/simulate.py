"""Writes a scan as a synchrotron would, for docs/tutorial.md. Usage: python simulate.py OUTPUT.h5

The part is a gear with pores and a denser pin. The file has raw counts, flats and darks, an axis
that is off the middle, cells of uneven gain and one that is dead.
"""

import sys

import h5py
import numpy as np

import dtomo

SLICES, SIDE, CELLS, PHOTONS, DARK = 48, 128, 144, 20_000, 100


def attenuations(rng: np.random.Generator) -> np.ndarray:
    z, y, x = np.indices((SLICES, SIDE, SIDE), sparse=True)
    z, y, x = z - SLICES / 2, y - SIDE / 2, x - SIDE / 2
    teeth = 50 + 5 * np.tanh(3 * np.sin(9 * np.arctan2(y, x) + z / 20))
    part = np.where(np.hypot(x, y) < teeth, 0.012, 0)
    for *centre, radius in rng.uniform([-20, -30, -30, 4], [20, 30, 30, 9], (14, 4)):
        part[(z - centre[0]) ** 2 + (y - centre[1]) ** 2 + (x - centre[2]) ** 2 < radius**2] = 0
    return np.where(np.hypot(x - z / 4, y) < 11, 0.025, part)


def main(output: str) -> None:
    rng = np.random.default_rng(0)
    beam = dtomo.ParallelBeam((SIDE, SIDE), np.arange(0, 180, 2), CELLS, centre=74.2)
    paths = np.stack([beam.forward(each) for each in attenuations(rng)], axis=1)
    flat = PHOTONS * rng.normal(1, 0.05, (SLICES, CELLS))
    flat[:, 51] = 0
    frames = {"data": flat * np.exp(-paths), "data_white": [flat] * 10, "data_dark": [0 * flat] * 5}
    with h5py.File(output, "w") as file:
        for name, counts in frames.items():
            file[f"exchange/{name}"] = rng.poisson(np.add(counts, DARK)).astype(np.uint16)
        file["exchange/theta"] = beam.angles


if __name__ == "__main__":
    main(sys.argv[1])
