"""A relaxation of a cone's volume, which native code holds as one tall image."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo.geometry.beam_rays import as_rows
from dtomo.grey.resizing import enlarged


@dataclass(frozen=True)
class Solid:
    """It has the relaxation's methods. Its probabilities have an axis for the materials, even for
    one."""

    native: Any
    shape: tuple[int, ...]

    def aim(self, *targets: Any) -> None:
        self.native.aim(*targets)

    def clear(self) -> None:
        self.native.clear()

    def set_prior(self, logits: NDArray[np.float32]) -> None:
        self.native.set_prior(as_rows(logits))

    def assign(self, probabilities: NDArray[np.float32]) -> None:
        rows = as_rows(probabilities)
        mixed = isinstance(self.native, _core.Mixture)
        self.native.assign(rows.reshape(len(probabilities), -1, self.shape[2]) if mixed else rows)

    def refine(self, coarse: "Solid") -> None:
        self.assign(enlarged(coarse.probabilities(), self.shape))

    def rounded(self) -> NDArray[Any]:
        return np.reshape(self.native.rounded(), self.shape)

    def probabilities(self) -> NDArray[np.float32]:
        return np.reshape(self.native.probabilities(), (-1, *self.shape))
