"""What a scanner reads for an image of labels."""

from dataclasses import dataclass

import numpy as np

from dtomo._support.materials import Labels, Levels
from dtomo.calibration import Calibration, numbers
from dtomo.scans.filters import Readings
from dtomo.scans.scan import Scan


@dataclass(frozen=True)
class Model:
    """The calibration is for the densest material. A path through another counts by its share."""

    calibration: Calibration
    shares: Levels = (1.0,)

    @property
    def levels(self) -> Levels:
        return tuple(numbers(self.calibration)[0] * share for share in self.shares)

    def paths(self, scan: Scan, labels: Labels, threads: int | None = 1) -> Readings:
        """A sinogram for each material."""
        masks = (
            [labels] if labels.dtype == bool else [labels == k + 1 for k in range(len(self.shares))]
        )
        return np.array([scan.rays.forward(mask, threads) for mask in masks])

    def misfits(self, scan: Scan, paths: Readings) -> Readings:
        total = np.einsum("k,kvc->vc", self.shares, paths)
        return self.calibration.readings(total) - scan.readings
