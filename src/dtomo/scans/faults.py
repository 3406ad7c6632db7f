"""What shows that readings are no line integrals of an object in air."""

import numpy as np

from dtomo.calibration import Calibration
from dtomo.errors import InputError
from dtomo.geometry.scan_rays import ScanRays
from dtomo.scans.deviation import roughness
from dtomo.scans.scan import Scan

_BLANK = 8  # a range of so many times the noise may be noise alone
_NEAR_TOP = 0.1  # of the range
# Cells so narrow, in pixels, on a detector that spans under this share of the image, are in the
# wrong unit. A run would take the longer the narrower they are, and find next to nothing.
_FINE_CELL, _LEAST_COVERED = 1 / 16, 1 / 8


def check_scan(scan: Scan, given: Calibration) -> None:
    _check_detector(scan.rays)
    if scan.values.size == 0:
        raise InputError("The sinogram has no usable reading: all are NaN, or zero counts.")
    readings = scan.filled[scan.weights.any(axis=1)]
    if 0 < np.abs(scan.values).max() < 1e-30:
        raise InputError("The sinogram's values are all below 1e-30. Scale them up.")
    low, high = np.quantile(scan.values, [0.01, 0.99])
    if high - low <= _BLANK * roughness(scan) or not scan.rays.ordered:
        return
    ends = np.median(readings[:, [0, -1]])
    if given.offset is None and low > 0 and high - ends < _NEAR_TOP * (high - low):
        raise InputError(
            f"The sinogram is highest at the detector's ends ({ends:.4g}), where there should be "
            "air: these look like intensities whose log was not taken. Give incident=I0 or use "
            "Projections.from_intensities. If they are line integrals, give offset=0."
        )
    if readings.shape[0] == readings.shape[1] >= 8:
        by_view, by_cell = (np.std(readings.sum(axis=axis)) for axis in (1, 0))
        if by_view > 10 * by_cell:
            raise InputError(
                "The sinogram looks transposed: its columns have equal totals, as views do, and "
                "its rows do not. It needs a row for each angle."
            )


def _check_detector(rays: ScanRays) -> None:
    width = rays.cells * rays.cell
    side = min(rays.shape[:2])
    if rays.cell <= _FINE_CELL and width < _LEAST_COVERED * side:
        raise InputError(
            f"The pixels do not suit the detector, which spans only {width:.3g} of the image's "
            f"{side}: give pixel_size={rays.cell * rays.pixel_size:.4g}, a cell's shadow."
        )
