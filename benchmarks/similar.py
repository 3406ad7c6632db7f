"""Masilamani and Krithivasan's Table 1, in kind: wrong pixels in a 64² vessel tree from two views.

Each image is the tree with 1 to 6 random blockages. The figures are over 200 unknown images, each
with priors of its own."""

import argparse

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

import dtomo
from benchmarks.measure import print_header, print_row
from benchmarks.peers import solve_with_ortools

SIZE = 64
# The mean of the paper's entries for each number of priors.
PAPER = {1: "45.8", 2: "6.0", 3: "2.0", 4: "0", 5: "0", 10: "0"}


def vessel_tree(rng: np.random.Generator) -> NDArray[np.bool_]:
    picture = Image.new("L", (SIZE, SIZE))

    def grow(start: NDArray[np.float64], heading: float, width: int) -> None:
        end = start + rng.uniform(10, 18) * np.array([np.sin(heading), -np.cos(heading)])
        ImageDraw.Draw(picture).line([*start, *end], fill=1, width=width)
        for side in (-1, 1) if width > 1 else ():
            grow(end, heading + side * rng.uniform(0.3, 0.8), width - 1)

    grow(np.array([SIZE / 2, SIZE]), 0, 5)
    return np.asarray(picture) > 0


def blocked(tree: NDArray[np.bool_], rng: np.random.Generator) -> NDArray[np.bool_]:
    row, column = np.indices(tree.shape)
    image = tree.copy()
    for y, x in rng.choice(np.argwhere(tree), rng.integers(1, 7)):
        image &= np.hypot(row - y, column - x) > rng.uniform(1.5, 4)
    return image


def errors(seed: int) -> dict[str, int]:
    rng = np.random.default_rng(seed)
    tree = vessel_tree(rng)
    truth, *priors = (blocked(tree, rng) for _ in range(11))
    data = dtomo.project(truth, dtomo.Lattice(truth.shape, 2))
    found = {"ryser, no prior": dtomo.reconstruct(data, "ryser").image}
    for count in PAPER:
        image = found[str(count)] = dtomo.reconstruct(data, priors=priors[:count]).image
        overlap = np.sum(priors[:count], axis=0, dtype=np.int64)
        assert overlap[image].sum() == overlap[solve_with_ortools(data, overlap)[1]].sum()
    return {name: dtomo.metrics.pixel_error(image, truth) for name, image in found.items()}


def run(options: argparse.Namespace) -> None:
    runs = [errors(seed) for seed in range(options.images or 200)]
    print_header("priors", "mean wrong pixels", "the paper's", "perfect %")
    for name, paper in zip(runs[0], ["", *PAPER.values()], strict=True):
        wrong = np.array([each[name] for each in runs])
        print_row(name, f"{wrong.mean():.1f}", paper, f"{100 * np.mean(wrong == 0):.0f}")
    print("\nEvery optimum agrees with OR-Tools.")
