"""Total variation between 0 and a bound, by the stochastic form of Chambolle and Pock's method."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

import dtomo

Grey = NDArray[np.float32]

WEIGHTS = 0.15, 0.4, 1, 2.5  # times the views to the power 3/4
VIEWS_IN_STEP, STEPS = 10, 300


def bounded_variation(data: dtomo.Projections, upper: Grey) -> Iterator[Grey]:
    """An image for each weight, from path lengths in pixels. The material comes out near 1."""
    beam = data.geometry
    views = len(data.values)
    count = max(views // VIEWS_IN_STEP, 1)
    parts = [data.select(range(first, views, count)) for first in range(count)]
    lengths = [part.geometry.forward(np.ones(beam.shape)) / beam.pixel_size for part in parts]
    cover = max(part.geometry.back(np.ones(np.shape(part.values))).max() for part in parts)
    cover = np.float32(cover * count / beam.pixel_size)

    image = np.zeros(beam.shape, np.float32)
    pull = np.zeros_like(image)
    duals = [np.zeros_like(each) for each in lengths]
    edges = np.zeros((2, *beam.shape), np.float32)
    rng = np.random.default_rng(0)
    for weight in np.array(WEIGHTS, np.float32) * np.float32(views**0.75):
        for part in rng.integers(count, size=STEPS + 3 * count):
            own = parts[part].geometry
            step = 0.5 / np.maximum(lengths[part], 1)
            misfit = own.forward(image, threads=1) / beam.pixel_size - parts[part].values
            change = (duals[part] + step * misfit) / (1 + step) - duals[part]
            duals[part] += change
            spread = np.asarray(own.back(change, threads=1) / beam.pixel_size, np.float32)
            pull += spread

            before = edges.copy()
            edges[0, :-1] += cover / 16 * np.diff(image, axis=0)
            edges[1, :, :-1] += cover / 16 * np.diff(image, axis=1)
            edges /= np.maximum(np.sqrt(edges[0] ** 2 + edges[1] ** 2) / weight, 1)

            down, across = 2 * edges - before
            slope = pull + count * spread - down - across
            slope[1:] += down[:-1]
            slope[:, 1:] += across[:, :-1]
            image = np.clip(image - slope / cover, 0, upper)
        yield image
