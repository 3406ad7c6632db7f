"""Draws docs/limits.png: two images that no smoothness prior explains, from 16 directions.

Each is followed by its reconstruction. Usage: python examples/limits.py OUTPUT.png
"""

import sys

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

import dtomo


def vessels(size: int, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Winding lines one pixel wide."""
    picture = Image.new("1", (size, size))
    for _ in range(60):
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.25, 50))
        steps = 4 * np.column_stack([np.cos(heading), np.sin(heading)])
        path = rng.uniform(0, size, 2) + np.cumsum(steps, axis=0)
        ImageDraw.Draw(picture).line(path.ravel().tolist(), fill=1)
    return np.asarray(picture.convert("L")) > 0


def main(output: str) -> None:
    rng = np.random.default_rng(0)
    panels = []
    for name, image in [("noise", rng.random((256, 256)) < 0.5), ("vessels", vessels(256, rng))]:
        result = dtomo.reconstruct(dtomo.project(image, dtomo.Lattice(image.shape, 16)))
        print(f"{name}: RME {dtomo.metrics.rme(result.image, image):.0%}. {result}")
        panels += [np.pad(each, 4, constant_values=True) for each in (image, result.image)]
    dtomo.save_image(output, np.hstack(panels))


if __name__ == "__main__":
    main(sys.argv[1])
