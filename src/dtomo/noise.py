"""How far measured sums lie from the true ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import real
from dtomo.errors import InputError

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
        for name in ("absolute", "relative"):
            level = real(getattr(self, name), f"The {name} noise")
            if level > 2**32:
                raise InputError(f"The {name} noise is {level:g}, more than any sum can be.")
            object.__setattr__(self, name, level)

    def __bool__(self) -> bool:
        return self.absolute > 0 or self.relative > 0


def deviations(noise: Noise, sums: NDArray[Any]) -> NDArray[np.float64]:
    return np.asarray(np.hypot(noise.absolute, noise.relative * sums), np.float64)
