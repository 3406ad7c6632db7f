"""Wrong pixels from scikit-image's sinograms at 12 angles, of the images in DTOMO_IMAGES.

For circle=True each image is first padded, to fit within the circle."""

import argparse
import math
import os
from pathlib import Path

import numpy as np
from skimage.transform import radon

import dtomo
from benchmarks.measure import print_header, print_row

THETA = np.arange(0, 180, 15)


def run(options: argparse.Namespace) -> None:
    if "DTOMO_IMAGES" not in os.environ:
        print("Skipped: set DTOMO_IMAGES to a folder of binary PNG images.")
        return
    print_header("image", "circle=False: wrong %", "s", "circle=True: wrong %", "s")
    for path in sorted(Path(os.environ["DTOMO_IMAGES"]).glob("*.png")):
        image, cells = dtomo.load_image(path), []
        padded = np.pad(image, math.ceil(0.21 * max(image.shape)) + 1)
        for circle, truth in [(False, image), (True, padded)]:
            sinogram = radon(truth.astype(float), THETA, circle)
            result = dtomo.reconstruct(dtomo.Projections.from_skimage(sinogram, THETA, circle))
            wrong = dtomo.metrics.pixel_error(result.image, truth)
            cells += [f"{100 * wrong / image.size:.3f}", f"{result.seconds:.2f}"]
        print_row(path.stem, *cells)
