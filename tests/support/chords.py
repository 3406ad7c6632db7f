"""Exact line integrals of balls and discs along ASTRA's vectors, by no projector of dtomo's."""

import numpy as np

# In voxels: x, y, z, the radius, and what the ball adds.
BALLS = np.array([[1, -2, 0.5, 15, 1], [-5, 2, 4, 5, -1], [6, -7, -3, 3.5, -1], [7, 4, 2, 3, -1]])


def voxels(shape, balls=BALLS, fine=1):
    """The share of each voxel that is filled. A shape of two sides has y up."""
    axes = [(np.arange(fine * side) + 0.5) / fine - side / 2 for side in shape]
    places = np.meshgrid(*axes, indexing="ij", sparse=True)[::-1]
    places = places if len(shape) == 3 else [places[0], -places[1]]
    total = 0
    for *middle, radius, level in balls:
        squares = sum((at - own) ** 2 for at, own in zip(places, middle, strict=False))
        total = total + level * (squares < radius**2)
    blocks = np.reshape(total, [count for side in shape for count in (side, fine)])
    return blocks.mean(axis=tuple(range(1, 2 * len(shape), 2)))


def chords(vectors, cells, rows=None, *, parallel=False, curved=False, balls=BALLS, fine=3):
    """Each is the mean over `fine` rays a side."""
    count = 2 if rows is None else 3
    across = (np.arange(fine * cells) + 0.5) / fine - cells / 2
    down = (np.arange(fine * rows) + 0.5) / fine - rows / 2 if rows else np.zeros(1)
    views = []
    for first, middle, step, *other in np.reshape(vectors, (len(vectors), -1, count)):
        line = middle + across[:, None] * step
        if curved:
            radius, width = np.linalg.norm(middle - first), np.linalg.norm(step)
            turns = across[:, None] * width / radius
            line = first + np.cos(turns) * (middle - first) + np.sin(turns) * step * radius / width
        ends = line + down[:, None, None] * (other[0] if other else 0)
        rays = first + 0 * ends if parallel else ends - first
        rays = rays / np.linalg.norm(rays, axis=2, keepdims=True)
        total = 0
        for *centre, radius, level in balls:
            offsets = ends - centre[:count]
            misses = np.sum(offsets**2, axis=2) - np.sum(offsets * rays, axis=2) ** 2
            total = total + 2 * level * np.sqrt(np.maximum(radius**2 - misses, 0))
        views.append(total.reshape(rows or 1, -1, cells, fine).mean(axis=(1, 3)))
    return np.array(views) if rows else np.array(views)[:, 0]


def any_views(count, dimensions, rng, *, parallel=False, square=False, cell=1.0):
    """From all around, with detectors that are shifted, turned, and unless `square` also skewed."""
    views = []
    for _ in range(count):
        along, *steps = np.linalg.qr(rng.normal(size=(dimensions, dimensions)))[0]
        source, distance = rng.uniform(70, 200), rng.uniform(0, 80)
        zoom = cell * (1 if parallel else 1 + distance / source)
        steps = [each * zoom * rng.uniform(0.85, 1.2) for each in steps]
        shift = rng.normal(size=dimensions)
        skew = 0 if square else 0.1
        first = 2 * along if parallel else shift - source * along
        steps = [each + rng.normal(0, skew * cell, dimensions) for each in steps]
        middle = distance * along + shift + rng.normal(0, 20 * skew, dimensions)
        views.append(np.concatenate([first, middle, *steps]))
    return np.array(views)


def circle(count, source=120, detector=40, *, rise=0, tip=0):
    """ASTRA's cone on a whole turn. It may `rise`, or `tip` its rays by so many radians."""
    turns = 2 * np.pi * (np.arange(count)[:, None] + 0.3) / count
    level, up = np.sin(turns) * [-1, 0, 0] + np.cos(turns) * [0, 1, 0], np.array([0, 0, 1])
    along, zoom = np.cos(tip) * level + np.sin(tip) * up, 1 + detector / source
    across, height = np.cross(level, up), rise * (turns / 2 / np.pi - 0.5) * up
    steps = zoom * across, zoom * np.cross(across, along)
    return np.hstack([height - source * along, height + detector * along, *steps])
