"""From a level detector to one that is turned in its plane, and back."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


def turned(rows: range, cells: int, pivot: tuple[float, float], degrees: float) -> NDArray[Any]:
    """The row and the cell to which each cell of these rows moves, clockwise."""
    places = np.arange(cells) - pivot[1] + 1j * (np.array(rows)[:, None] - pivot[0])
    places = places * np.exp(1j * math.radians(degrees))
    return np.array([places.imag + pivot[0], places.real + pivot[1]])


@dataclass(frozen=True)
class Resampling:
    """Bilinear, at some places in views of some shape. Beyond their edges, those go on."""

    places: NDArray[Any]
    shape: tuple[int, int]

    def sample(self, views: NDArray[Any]) -> NDArray[np.float32]:
        flat = views.reshape(len(views), -1)
        return np.asarray(sum(flat[:, at] * share for at, share in self._corners()), np.float32)

    def spread(self, values: NDArray[Any]) -> NDArray[np.float32]:
        """The adjoint."""
        views = np.zeros((len(values), math.prod(self.shape)), np.float32)
        for at, share in self._corners():
            for view, own in zip(views, values, strict=True):
                view += np.bincount(at.ravel(), (own * share).ravel(), len(view))
        return views.reshape(-1, *self.shape)

    def _corners(self) -> Iterator[tuple[NDArray[np.intp], NDArray[np.float32]]]:
        before = np.floor(self.places)
        for corner in np.ndindex(2, 2):
            own = before + np.reshape(corner, (2, 1, 1))
            share = np.prod(1 - np.abs(self.places - own), axis=0, dtype=np.float32)
            yield np.ravel_multi_index(tuple(own.astype(np.intp)), self.shape, "clip"), share
