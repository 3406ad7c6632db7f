"""Arrays made of other arrays, and read on demand as those are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo.errors import InputError


@dataclass(frozen=True)
class Rescaled:
    """What was stored as ``value * scale + offset``."""

    stored: Any
    scale: float
    offset: float
    dtype: np.dtype[Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.stored.shape)

    def __getitem__(self, index: Any) -> NDArray[Any]:
        values = np.asarray(self.stored[index], float)
        with np.errstate(over="ignore"):
            return np.asarray((values - self.offset) / self.scale, self.dtype)


@dataclass(frozen=True)
class Picked:
    """Some of an array's frames, in their order."""

    frames: Any
    places: Sequence[int]

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.places), *self.frames.shape[1:]

    @property
    def dtype(self) -> Any:
        return self.frames.dtype

    def __getitem__(self, index: tuple[Any, ...]) -> Any:
        return self.frames[np.array(self.places)[index[0]].tolist(), *index[1:]]


class Layers:
    """Named arrays, each of one view, along a new first axis."""

    def __init__(self, arrays: dict[str, Any]) -> None:
        self.arrays = list(arrays.values())
        first = next(iter(arrays))
        shape = self.arrays[0].shape
        for name, each in arrays.items():
            if each.shape != shape:
                raise InputError(f"{name} has the shape {each.shape}, and {first} has {shape}.")
        self.shape = len(arrays), *(side for side in shape if side != 1)
        self.dtype = np.result_type(*{each.dtype for each in self.arrays})

    def __getitem__(self, index: tuple[Any, ...]) -> NDArray[Any]:
        within = iter(index[1:])
        own = tuple(0 if side == 1 else next(within) for side in self.arrays[0].shape)
        return np.stack([self.arrays[place][own] for place in np.arange(self.shape[0])[index[0]]])
