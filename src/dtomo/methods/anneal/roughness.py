"""The measure by which one image is smoother than another."""

import math

import numpy as np

from dtomo._checks import Image

BOUNDARY_COST = 2.5  # log-odds against each pixel of boundary
_AGREEMENT = 0.12  # images agree if their boundaries are on average this close, in pixels

_OFFSETS = [(0, 1), (1, -1), (1, 0), (1, 1), (0, 2), (2, 0), (1, -2), (1, 2), (2, -1), (2, 1)]
_WEIGHTS = [math.exp(-(down**2 + across**2) / 2) for down, across in _OFFSETS]
_PER_LENGTH = sum(weight * down for weight, (down, _) in zip(_WEIGHTS, _OFFSETS, strict=True))


def boundary_length(image: Image) -> float:
    """In pixels, and nearly the same at any angle: nearby pairs that differ, by a Gaussian."""
    total = 0.0
    for (down, across), weight in zip(_OFFSETS, _WEIGHTS, strict=True):
        rows = image if across >= 0 else image[:, ::-1]
        shifted = rows[down:, abs(across) :]
        total += weight * np.count_nonzero(shifted != rows[: len(shifted), : shifted.shape[1]])
    return float(total / _PER_LENGTH)


def agree(image: Image, other: Image) -> bool:
    return bool(np.count_nonzero(image != other) <= _AGREEMENT * boundary_length(image))
