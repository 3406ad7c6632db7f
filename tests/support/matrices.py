"""System matrices, from points along each ray."""

import math

import numpy as np
import scipy.sparse


def sampled(shape, vectors, cells, rows=None, step=0.5):
    """For ASTRA's vectors of a fan or a cone. Each point is shared by the pixels around it."""
    count, reach = len(shape), math.hypot(*shape) / 2 + 1
    across, down = (np.arange(size) - (size - 1) / 2 for size in (cells, rows or 1))
    blocks = []
    for source, middle, right, *below in np.reshape(vectors, (len(vectors), -1, count)):
        ends = middle + across[:, None] * right + down[:, None, None] * (below[0] if below else 0)
        rays = (ends - source).reshape(-1, 1, count)
        distances = np.linalg.norm(source) + np.arange(-reach, reach, step)[:, None]
        points = source + distances * rays / np.linalg.norm(rays, axis=2, keepdims=True)
        points = (points if count == 3 else points * [1, -1])[..., ::-1] + np.subtract(shape, 1) / 2
        block = 0
        for corner in np.ndindex((2,) * count):
            pixels = np.floor(points).astype(int) + corner
            inside = np.all((pixels >= 0) & (pixels < shape), axis=2)
            weights = step * np.prod(1 - np.abs(points - pixels)[inside], axis=1)
            places = np.nonzero(inside)[0], np.ravel_multi_index(pixels[inside].T, shape)
            block += scipy.sparse.csr_array((weights, places), (len(rays), math.prod(shape)))
        blocks.append(block)
    return scipy.sparse.csr_array(scipy.sparse.vstack(blocks))
