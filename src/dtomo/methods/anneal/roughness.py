"""How rough a boundary is, and how the ripples that noise leaves in it are evened out."""

import numpy as np

from dtomo import _core
from dtomo._support.checks import Image
from dtomo._support.materials import Labels
from dtomo.methods.anneal.pyramid import Field

BOUNDARY_COST = 2.5  # log-odds against each pixel of boundary
_AGREEMENT = 0.12  # images agree if their boundaries are on average this close, in pixels
_ROUGH = 0.25  # boundary for each pixel
_MOST_SHIFT = 0.55  # in pixels: a ripple averages out along the boundary, and a feature does not


def boundary_length(labels: Labels) -> float:
    """In pixels, and nearly the same at any angle. A volume's last axis has its slices."""
    numbers = labels.view(np.uint8) if labels.dtype == bool else labels
    pixels = np.ascontiguousarray(numbers, np.uint8)
    return _core.boundary_length(np.atleast_3d(pixels))


def is_rough(image: Image) -> bool:
    """Whether smoothness says nothing about it."""
    return boundary_length(image) >= _ROUGH * image.size


def agree(image: Image, other: Image, scale: int = 1) -> bool:
    """As far as pixels that are so many times as wide can tell."""
    return bool(np.count_nonzero(image != other) <= _AGREEMENT * scale * boundary_length(image))


def evened(fine: Field, stiff: Field, radius: int) -> Field:
    """The probabilities under a stiff prior, except where that has moved the boundary far."""
    changes = (fine - stiff).reshape(-1, *fine.shape[-2:])
    shift = np.abs([window_sums(each, radius) for each in changes]).max(axis=0) / (2 * radius + 1)
    moved = window_sums((shift > _MOST_SHIFT).astype(np.float32), 3) > 0.5
    return np.where(moved, fine, stiff)


def window_sums(values: Field, radius: int) -> Field:
    for _ in range(2):
        totals = np.zeros((values.shape[1], len(values) + 2 * radius + 1), np.float32)
        totals[:, radius + 1 : radius + 1 + len(values)] = values.T
        np.cumsum(totals, axis=1, out=totals)
        values = totals[:, 2 * radius + 1 :] - totals[:, : -2 * radius - 1]
    return values
