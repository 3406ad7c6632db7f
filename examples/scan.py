"""Draws docs/scan.png: a simulated fan-beam scan of a drilled plate, from 10 views.

The beam has two energies, so it hardens. Usage: python examples/scan.py OUTPUT.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import dtomo


def main(output: str) -> None:
    row, column = np.indices((400, 400)) - 199.5
    teeth = 172 + 14 * np.tanh(3 * np.sin(14 * np.arctan2(row, column)))
    holes = np.pad(dtomo.phantoms.ellipses((230, 230), 16, 5, 20, rng=4), 85)
    plate = (np.hypot(row, column) < teeth) & ~(holes & (np.hypot(row, column) < 140))

    angles = np.arange(0, 180, 18)
    scanner = {"source_distance": 400, "detector_distance": 150, "pixel_size": 0.15}
    beam = dtomo.FanBeam(plate.shape, angles, 440, **scanner)
    paths = beam.forward(plate)
    photons = np.random.default_rng(0).poisson(
        25_000 * (np.exp(-0.06 * paths) + np.exp(-0.025 * paths))
    )
    data = dtomo.Projections.from_intensities(beam, photons, incident=50_000)
    result = dtomo.reconstruct(data)
    print(f"{result}\nMatthews correlation {dtomo.metrics.matthews(result.image, plate):.4f}")

    figure = Figure((11, 4), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    left.imshow(data.values, "gray", aspect="auto", interpolation="nearest")
    left.set(title="The sinogram", xlabel="cell", ylabel="angle (degrees)", box_aspect=1)
    left.set_yticks(range(len(angles)), angles)
    dtomo.plot.image(result, middle).set_title("What dtomo finds")
    dtomo.plot.differences(result, plate, right).set_title("Differences from the phantom")
    figure.savefig(output, dpi=90)


if __name__ == "__main__":
    main(sys.argv[1])
