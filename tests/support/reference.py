"""Slow, plain versions of what dtomo computes, written from the definitions alone."""

from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
DATA, SHARED = ROOT / "tests/data", ROOT.parent / "shared"

# The only image with its rows, columns, diagonals and antidiagonals.
IMAGE_A = np.array(
    [[int(c) for c in row] for row in ("011000", "111100", "011111", "001000")], bool
)

DIRECTIONS = [(1, 0), (0, 1), (1, 1), (1, -1), (1, 2), (-2, 1), (2, -3), (-3, -1), (1, 5), (7, 2)]


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is other people's data, and not part of the repository")
    return SHARED / name


def line_indices(shape, direction):
    """For each pixel, the index of its line."""
    row, column = np.indices(shape)
    dx, dy = direction if direction[1] > 0 else (-direction[0], -direction[1])
    key = row if dy == 0 else dy * column - dx * row
    return np.unique(key, return_inverse=True)[1].reshape(shape)


def line_matrix(shape, direction):
    lines = line_indices(shape, direction).ravel()
    return (np.arange(lines.max() + 1)[:, None] == lines).astype(np.int64)


def line_sums(image, direction):
    return np.bincount(line_indices(image.shape, direction).ravel(), image.ravel()).astype(int)


def all_images(shape):
    """Every binary image of a shape, one flattened in each row."""
    size = shape[0] * shape[1]
    return (np.arange(2**size)[:, None] >> np.arange(size)) & 1


def solutions(shape, directions, sums):
    images = all_images(shape)
    matrix = np.vstack([line_matrix(shape, each) for each in directions])
    return images[(images @ matrix.T == np.concatenate(sums)).all(axis=1)]


def random_directions(rng, count):
    return [DIRECTIONS[i] for i in rng.choice(len(DIRECTIONS), count, replace=False)]


def has_negative_cycle(nodes, sources, targets, costs):
    """Bellman and Ford, on Python's unbounded integers if need be."""
    costs = np.array(costs, object)
    if len(costs) and np.abs(costs).max() * nodes * 2 < 2**62:
        costs = costs.astype(np.int64)
    distance = np.zeros(nodes, costs.dtype)
    for _ in range(nodes + 1):
        before = distance.copy()
        np.minimum.at(distance, targets, before[sources] + costs)
        if (distance == before).all():
            return False
    return True


def is_optimal(image, directions, weights, sums=None):
    """The certificate: no cycle of the residual network gains weight.

    With `sums`, the network has a source, a sink and overflow arcs that outweigh all pixels.
    """
    first, second = (line_indices(image.shape, each).ravel() for each in directions)
    offset = first.max() + 1
    nodes = int(offset + second.max() + 1)
    weights, on = np.asarray(weights).ravel().astype(object), image.ravel()
    sources = list(np.where(on, second + offset, first))
    targets = list(np.where(on, first, second + offset))
    costs = list(np.where(on, weights, -weights))
    dear = np.abs(weights).sum() + 1
    for side, lines in enumerate([first, second] if sums else []):
        counts, lengths = np.bincount(lines, on), np.bincount(lines)
        for line, (count, length, want) in enumerate(zip(counts, lengths, sums[side], strict=True)):
            ends = (nodes, line) if side == 0 else (line + offset, nodes + 1)
            for possible, (source, target), cost in [
                (count < length, ends, dear if count >= want else 0),
                (count > 0, ends[::-1], -dear if count > want else 0),
            ]:
                if possible:
                    sources.append(source)
                    targets.append(target)
                    costs.append(cost)
    return not has_negative_cycle(nodes + 2, np.array(sources), np.array(targets), costs)
