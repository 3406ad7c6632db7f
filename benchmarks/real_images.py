"""The fewest standard directions from which each image in a folder comes back perfect.

The folder is named by the environment variable DTOMO_IMAGES."""

import argparse
import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import dtomo
from benchmarks.measure import print_header, print_row

MOST = 16


def fewest(image: NDArray[np.bool_], method: str) -> tuple[str, str]:
    for directions in range(3, MOST + 1):
        [score] = dtomo.suites.run(method, dtomo.suites.Suite.from_images([image], directions))
        if score.pixel_error == 0:
            return str(directions), f"{1000 * score.seconds:.0f}"
    return f"over {MOST}", ""


def run(options: argparse.Namespace) -> None:
    if "DTOMO_IMAGES" not in os.environ:
        print("Skipped: set DTOMO_IMAGES to a folder of binary PNG images.")
        return
    print_header("image", "size", "anneal", "ms", "flow", "ms")
    for path in sorted(Path(os.environ["DTOMO_IMAGES"]).glob("*.png")):
        image = dtomo.load_image(path)
        size = "×".join(map(str, image.shape))
        print_row(path.stem, size, *fewest(image, "anneal"), *fewest(image, "flow"))
