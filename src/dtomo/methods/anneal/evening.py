"""Takes the ripples that noise leaves out of a boundary, and keeps its corners and small holes."""

import numpy as np

from dtomo.methods.anneal.pyramid import Field

_RADIUS = 5
_MOST_SHIFT = 0.55  # in pixels: a ripple averages out along the boundary, and a feature does not


def evened(fine: Field, stiff: Field) -> Field:
    """The probabilities under a stiff prior, except where that has moved the boundary far."""
    shift = np.abs(_window_sums(fine - stiff, _RADIUS)) / (2 * _RADIUS + 1)
    moved = _window_sums((shift > _MOST_SHIFT).astype(np.float32), 3) > 0.5
    return np.where(moved, fine, stiff)


def _window_sums(values: Field, radius: int) -> Field:
    for _ in range(2):
        totals = np.cumsum(np.pad(values, [(radius + 1, radius), (0, 0)]), axis=0, dtype=np.float32)
        values = (totals[2 * radius + 1 :] - totals[: -2 * radius - 1]).T
    return values
