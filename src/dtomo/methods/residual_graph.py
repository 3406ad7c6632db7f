"""The cycles by which an image of two views can change, as lengths of paths between its lines."""

import math

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import Image
from dtomo._support.known import Known, name_pixels
from dtomo.errors import InfeasibleError
from dtomo.geometry.lattice import LatticeRays
from dtomo.lattice.consistency import name_lines


def reduced_weights(
    lattice: LatticeRays,
    pair: tuple[int, int],
    image: Image,
    weights: NDArray[np.int64],
    free: Image,
) -> NDArray[np.int64]:
    """Less a price on each line, so that they prove an optimal image optimal: none of its free
    pixels is negative then, and no other positive. By Bellman and Ford's method."""
    tails, heads = _arcs(lattice, pair, image)
    gains = np.where(image, -weights, weights).ravel()
    usable = free.ravel()
    arcs = (tails[usable], heads[usable], gains[usable])
    prices = np.zeros(sum(lattice.counts), np.int64)
    while (better := prices[arcs[0]] + arcs[2] > prices[arcs[1]]).any():
        np.maximum.at(prices, arcs[1][better], prices[arcs[0][better]] + arcs[2][better])
    slack = (gains + prices[tails] - prices[heads]).reshape(image.shape)
    return np.where(image, -slack, slack)


def known_conflict(
    lattice: LatticeRays, pair: tuple[int, int], image: Image, known: Known
) -> InfeasibleError:
    """The `image` has the sums, and as few known pixels wrong as any. One of those would have to
    lie on a cycle, so the lines that its arc leads to are a part that nothing can leave."""
    tails, heads = _arcs(lattice, pair, image)
    wrong = ((known >= 0) & (known != image)).ravel()
    free = known.ravel() < 0
    usable = wrong | free
    start = int(wrong.argmax())
    sides = []
    for near, far in ((tails, heads), (heads, tails)):
        inside = np.zeros(sum(lattice.counts), bool)
        inside[far[start]] = True
        while (leaving := usable & inside[near] & ~inside[far]).any():
            inside[far[leaving]] = True
        sides.append(inside)
    inside = min(sides, key=np.count_nonzero)
    across = ~free & (inside[tails] != inside[heads])
    # Known pixels that already favour the flow across the cut are no part of the proof.
    blamed = across & (wrong | (inside[tails] != inside[tails[start]]))
    starts = np.cumsum([0, *lattice.counts])
    lines = {
        view: np.flatnonzero(inside[starts[view] : starts[view + 1]]).tolist() for view in pair
    }
    names = " and ".join(name_lines(lattice, view, own) for view, own in lines.items() if own)
    return InfeasibleError(
        f"No image has these sums and known pixels: {names} cannot be met with the pixels "
        f"{name_pixels(blamed.reshape(image.shape))} as they are given.",
        {view: own for view, own in lines.items() if own},
    )


def longest_cycle(lattice: LatticeRays, pair: tuple[int, int]) -> int:
    return min(2 * min(lattice.counts[view] for view in pair), math.prod(lattice.shape))


def _arcs(
    lattice: LatticeRays, pair: tuple[int, int], image: Image
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """An unset pixel leads from its line of the first view to the other; a set one back."""
    first, second = lattice.lines(pair).T
    return np.where(image.ravel(), second, first), np.where(image.ravel(), first, second)
