"""What a scanner reads for an image, and the fit of that to a scan."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from dtomo import _core
from dtomo.calibration import Calibration
from dtomo.geometry.scan_rays import ScanRays
from dtomo.scans.filters import Readings
from dtomo.scans.scan import Scan

FITTED = "bend", "offset", "tilt", "blur", "scatter"  # besides the levels


@dataclass(frozen=True)
class Response:
    """A ray whose levels add up to the `sum` reads, besides what its neighbours add,

        offset + tilt * place + sum - bend * sum * (sum - pivot)

    where the place runs from -1 to 1 along the detector. A sum at the pivot is typical, so the bend
    can change and leave the levels as a grey image shows them."""

    levels: tuple[float, ...]  # rising
    pivot: float = 0
    bend: float = 0
    offset: float = 0
    tilt: float = 0
    # Half the variance of the detector's blur, as a squared length at the axis. Propagation
    # fringes are a blur below 0.
    blur: float = 0
    scatter: float = 0  # the share of a reading that is spread widely
    floor: float = -math.inf  # what a saturated detector reads: such a reading is only a bound

    @property
    def curve(self) -> Calibration:
        """From sums to readings."""
        return Calibration(1 + self.bend * self.pivot, self.bend, self.offset)

    @property
    def attenuations(self) -> tuple[float, ...]:
        """For a short path."""
        return tuple(float(level * (1 + self.bend * self.pivot)) for level in self.levels)

    @property
    def calibration(self) -> Calibration:
        return Calibration(self.attenuations[-1], self.bend * self.levels[-1] ** 2, self.offset)

    def readings(self, sums: Readings, rays: ScanRays) -> Readings:
        return detector_of(rays).readings(self, sums)

    @property
    def clips(self) -> bool:
        return self.floor > -math.inf

    @property
    def width(self) -> float:
        """The deviation of the blur, or the like for fringes."""
        return math.sqrt(2 * abs(self.blur))

    def linearised(self, scan: Scan, sums: Readings) -> Scan:
        """What an ideal scanner would read. Blur and scatter are those of an image's `sums`."""
        return replace(scan, readings=self.sums_in(scan, sums))

    def sums_in(self, scan: Scan, sums: Readings) -> Readings:
        return detector_of(scan.rays).sums_in(self, scan.filled, sums)

    @property
    def numbers(self) -> list[float]:
        """Those that are fitted."""
        return [*self.levels, *(getattr(self, name) for name in FITTED)]

    def with_numbers(self, numbers: Sequence[float]) -> "Response":
        count = len(self.levels)
        others = dict(zip(FITTED, numbers[count:], strict=True))
        return replace(self, levels=tuple(numbers[:count]), **others)


def detector_of(rays: ScanRays) -> _core.Detector:
    return _detector(rays.cells, rays.cell * rays.pixel_size)


_detector = lru_cache(_core.Detector)


def fault_terms(sums: Readings, rays: ScanRays) -> Readings:
    """What a small change in a response may add to these sums, but for its blur."""
    flat = np.ones_like(sums)
    top = sums.max() or 1
    slope = flat * np.linspace(-1, 1, rays.cells)
    halo = detector_of(rays).halo(sums)
    return np.array([flat, slope, sums / top, (sums / top) ** 2, halo / top])


def refitted(
    old: Response, scans: Sequence[Scan], paths: Sequence[Readings], how: _core.Refitting
) -> Response:
    """By a step of least squares, for each scan's paths through each material."""
    weighted = [(scan.filled, scan.weights) for scan in scans]
    by_material = [list(each) for each in paths]
    return old.with_numbers(detector_of(scans[0].rays).refitted(old, weighted, by_material, how))
