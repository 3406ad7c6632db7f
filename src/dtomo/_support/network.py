"""The shape and the weights of a learnt prior's network. network/network.h runs it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.checks import whole
from dtomo.errors import InputError

FEATURES = 7  # that it reads of each pixel

# The limits keep a file from claiming more memory or time than any real network needs.
_MOST_LEVELS, _MOST_WIDTH, _MOST_SCALE, _MOST_WEIGHT = 6, 256, 1024, 1e4
_CHANNEL_GROUP = 16  # the native kernels compute so many channels at once


@dataclass(frozen=True, eq=False)
class Network:
    widths: tuple[int, ...]  # the channels on each level
    weights: NDArray[np.float32]
    scale: int = 1  # the width of its pixels, in those of an image

    def __post_init__(self) -> None:
        widths = _as_widths(self.widths)
        scale = whole(self.scale, "Its scale", 1)
        if scale.bit_count() != 1 or scale > _MOST_SCALE:
            raise InputError(f"Its scale must be a power of two up to {_MOST_SCALE}, not {scale}.")
        weights = np.array(self.weights, np.float32)
        wanted = weight_count(widths)
        if weights.shape != (wanted,):
            raise InputError(f"Its network needs {wanted:,} weights, and it has {weights.size:,}.")
        if not np.all(np.abs(weights) <= _MOST_WEIGHT):
            raise InputError(f"Its weights must be finite, and within ±{_MOST_WEIGHT:g}.")
        weights.flags.writeable = False
        vars(self).update(widths=widths, weights=weights)

    @property
    def period(self) -> int:
        """The width of the last level's pixels, in its own."""
        return 1 << len(self.widths)

    @cached_property
    def native(self) -> _core.Network:
        return _core.Network(FEATURES, self.widths, self.weights)


def weight_count(widths: tuple[int, ...]) -> int:
    count = 0
    for level, width in enumerate(widths):
        # Level 0 is entered from 4×4 pixels of features, and left to 2×2 pixels of one value.
        entering = 4 * widths[level - 1] if level else 16 * FEATURES
        leaving = 4 * widths[level - 1] if level else 4
        count += width * (entering + 1) + 2 * width * (9 * width + 1) + leaving * (width + 1)
    return count


def _as_widths(given: object) -> tuple[int, ...]:
    if not isinstance(given, list | tuple) or not 1 <= len(given) <= _MOST_LEVELS:
        raise InputError(f"Its network must have 1 to {_MOST_LEVELS} levels.")
    widths = tuple(whole(each, "A level's width", 1) for each in given)
    if any(each % _CHANNEL_GROUP or each > _MOST_WIDTH for each in widths):
        raise InputError(
            f"Its levels' widths must be multiples of {_CHANNEL_GROUP} up to {_MOST_WIDTH}, "
            f"not {list(widths)}."
        )
    return widths
