"""What the reconstruction of a volume reports."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dtomo.calibration import Calibration
from dtomo.geometry import Geometry
from dtomo.result import OnDemand, Verdict, changed, remarks, shortfall
from dtomo.sizes import Size
from dtomo.volume.slab import Coupling


@dataclass(frozen=True, eq=False)
class VolumeResult:
    """The outcome of `reconstruct_volume`. ``print(result)`` gives a summary.

    Attributes
    ----------
    image : ndarray of bool
        Indexed ``[slice, row, column]``. With a checkpoint it is mapped read-only from there.
    exact : bool
        Whether every slice has exactly its sums.
    residual : float
        The sum of `residuals`, and so NaN if a slice was not begun.
    residuals : ndarray of float
        For each slice, the sum of the absolute differences between its sums and the given ones.
        For a cone, those of the row that sees its middle. NaN if it was not begun.
    method, coupling : str
        What was used, for the slices after the first.
    calibration : Calibration or None
        For sinograms.
    seconds : float
    advice : str or None
        What to try, if the volume misses sums that should be exact, or sinograms by more than
        their noise.
    labels, levels : ndarray
        As in `Result`. All slices share the levels.
    geometry, notes, verdict, expected_error, sizes, relative_residual, relative_noise
        As in `Result`. The sizes are volumes.
    grey : ndarray of float32, or None
        For a scan: each voxel's attenuation. It is worked out when first read, which reads the scan
        again. A pickle has it only after that.
    slice_spacing : float
        From one slice to the next, in the unit of the geometry's lengths.
    complete : bool
        False if the time limit ended the run.
    """

    image: NDArray[np.bool_] = field(repr=False)
    exact: bool
    residual: float
    residuals: NDArray[np.float64] = field(repr=False)
    method: str
    coupling: Coupling
    calibration: Calibration | None
    seconds: float
    advice: str | None
    labels: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(0, np.uint8), repr=False)
    levels: NDArray[np.float64] = field(default_factory=lambda: np.arange(2.0))
    geometry: Geometry | None = None
    notes: tuple[str, ...] = ()
    verdict: Verdict | None = None
    complete: bool = True
    expected_error: float | None = None
    sizes: dict[int, Size] = field(default_factory=dict, repr=False)
    relative_residual: float | None = None
    relative_noise: float | None = None
    grey: NDArray[np.float32] | None = field(default=None, repr=False)
    slice_spacing: float = 1

    def __copy__(self) -> Self:
        return changed(self)

    def __getstate__(self) -> dict[str, Any]:
        grey = vars(self).get("grey")
        return vars(self) | {"sizes": self.sizes, "grey": None if callable(grey) else grey}

    def __str__(self) -> str:
        fit = "meets every sum"
        if blank := np.count_nonzero(np.isnan(self.residuals)):
            fit = f"lacks {blank} of its slices"
        elif not self.exact:
            missed = np.count_nonzero(self.residuals)
            fit = (
                shortfall(self)
                or f"misses the sums of {missed} slices by {self.residual:.7g} in all"
            )
        materials = f" of {len(self.levels) - 1} materials" if len(self.levels) > 2 else ""
        return (
            f"{self.method}, coupling {self.coupling}: a {'×'.join(map(str, self.image.shape))} "
            f"volume{materials} that {fit}, after {self.seconds:.3g} s"
        ) + remarks(self, *self.notes, self.advice)


VolumeResult.sizes = OnDemand("sizes")  # type: ignore[assignment]
VolumeResult.grey = OnDemand("grey")  # type: ignore[assignment]


def voxel_of(result: VolumeResult) -> float:
    """The volume of one."""
    return float(getattr(result.geometry, "pixel_size", 1) ** 2 * result.slice_spacing)
