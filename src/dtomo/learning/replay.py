"""The states that the network's own runs came to, from which it learns in a random order.

A run is finished before any of its states is learnt from. Were the two interleaved, the weights
would carry a run's true image from one pass to the next, and the network would learn to rely on
that."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtomo._support.network import FEATURES
from dtomo.grey.problem import Field

_MOST_PIXELS = 50_000_000  # about 350 MB
_UNIT = 32  # a feature is stored in a byte, in steps of its inverse
_RECENCY = 0.6  # the power of a uniform number that picks a state: under 1, later ones more often


class State(NamedTuple):
    features: NDArray[np.int8]  # indexed by feature, row and column
    truth: Field  # which all states of a run share

    @staticmethod
    def of(features: Field, truth: Field) -> "State":
        return State(np.rint(np.clip(features * _UNIT, -127, 127)).astype(np.int8), truth)


class Replay:
    def __init__(self) -> None:
        self._states: deque[State] = deque()
        self._pixels = 0

    def __len__(self) -> int:
        return len(self._states)

    def add(self, state: State) -> None:
        self._states.append(state)
        self._pixels += state.truth.size
        while self._pixels > _MOST_PIXELS:
            self._pixels -= self._states.popleft().truth.size

    def longest_side(self) -> int:
        return int(max(self._states[-1].truth.shape))

    def pieces(
        self, count: int, side: int, rng: "np.random.Generator"
    ) -> tuple[Field, Field, Field]:
        """Square ones, as `model.Batch` has them."""
        features = np.zeros((count, side, side, FEATURES), np.float32)
        truth, inside = np.zeros((2, count, side, side), np.float32)
        for piece in range(count):
            state = self._states[int(len(self._states) * rng.random() ** _RECENCY)]
            height, width = state.truth.shape
            rows, to_rows = _stretch(height, side, rng)
            columns, to_columns = _stretch(width, side, rng)
            own = state.features[:, rows, columns]
            features[piece, to_rows, to_columns] = np.moveaxis(own, 0, 2)
            truth[piece, to_rows, to_columns] = state.truth[rows, columns]
            inside[piece, to_rows, to_columns] = 1
        features /= _UNIT
        return features, truth, inside


def _stretch(length: int, side: int, rng: "np.random.Generator") -> tuple[slice, slice]:
    """Where a piece comes from along one axis, and where that goes in it. An image's edges come up
    as often as its middle, and with the few pixels of padding that they have in a run."""
    if length <= side:
        start = -int(rng.integers(side - length + 1))
    else:
        overhang = int(rng.integers(side // 12 + 1))
        start = int(rng.integers(-side // 3, length - 2 * side // 3))
        start = min(max(start, -overhang), length - side + overhang)
    first = max(start, 0)
    end = min(start + side, length)
    return slice(first, end), slice(first - start, end - start)
