"""What shows that readings are no line integrals of an object in air."""

import numpy as np

from dtomo.calibration import Calibration
from dtomo.errors import InputError
from dtomo.scans.noise import scatter
from dtomo.scans.scan import Readings, Scan

_BLANK = 8  # a range of so many times the noise may be noise alone
_DARK = 0.1  # of what its neighbours see, a view or a cell that sees nothing has less
_LIT_VIEW, _LIT_CELL = 0.05, 0.2  # of the range: those neighbours clearly see the object


def check_scan(scan: Scan, given: Calibration) -> None:
    readings = scan.readings
    if 0 < np.abs(scan.values).max() < 1e-30:
        raise InputError("The sinogram's values are all below 1e-30. Scale them up.")
    low, high = np.quantile(scan.values, [0.01, 0.99])
    if high - low <= _BLANK * scatter(scan):
        return
    ends = np.median(readings[:, [0, -1]])
    if given.offset is None and low > 0 and high - ends < _DARK * (high - low):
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
    _check_dropouts(readings - low, high - low)


def _check_dropouts(excess: Readings, scale: float) -> None:
    """One view or cell that saw nothing would carve through the whole object."""
    totals = excess.mean(axis=1)
    blank = (np.ptp(excess, axis=1) == 0) & (totals < _DARK * np.median(totals))
    if blank.any() and np.median(totals) > _LIT_VIEW * scale:
        raise InputError(
            f"View {blank.argmax()} is blank, and the others are not. Leave it out, with "
            "data.select or --views."
        )
    means = excess.mean(axis=0)
    beside = np.minimum(means[:-2], means[2:])
    dead = (
        (np.ptp(excess, axis=0)[1:-1] == 0)
        & (beside > _LIT_CELL * scale)
        & (means[1:-1] < _DARK * beside)
    )
    if dead.any() and len(excess) >= 4:
        raise InputError(
            f"Cell {dead.argmax() + 1} sees nothing in any view, and its neighbours do. If it is "
            "dead, give it their mean."
        )
