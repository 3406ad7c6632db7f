"""How far measured sums lie from the true ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._checks import real

__all__ = ["Noise"]


@dataclass(frozen=True)
class Noise:
    """Independent Gaussian errors in the sums.

    A sum `s` has the variance ``absolute**2 + (relative * s)**2``.

    Parameters
    ----------
    absolute : float
        A standard deviation, in the units of a sum.
    relative : float
        A standard deviation, as a fraction of the sum. This is Batenburg's σ.
    """

    absolute: float = 0.0
    relative: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "absolute", real(self.absolute, "The absolute noise"))
        object.__setattr__(self, "relative", real(self.relative, "The relative noise"))

    def __bool__(self) -> bool:
        return self.absolute > 0 or self.relative > 0

    def _deviations(self, sums: NDArray[Any]) -> NDArray[np.float64]:
        return np.asarray(np.hypot(self.absolute, self.relative * sums), np.float64)
