"""What a scanner reads for an image, and the fit of that to a scan."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo.calibration import Calibration
from dtomo.geometry.scan_rays import ScanRays
from dtomo.scans.filters import Mask, Numbers, Readings
from dtomo.scans.scan import Scan

_SCATTER_WIDTH = 0.12  # of the detector
_ROUNDING = float(np.finfo(np.float32).eps)
_MOST_LOG = 8  # greater readings are in some other unit than the log of the light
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

    @cached_property
    def curve(self) -> Calibration:
        return Calibration(1 + self.bend * self.pivot, self.bend, self.offset)

    @property
    def attenuations(self) -> tuple[float, ...]:
        """For a short path."""
        return tuple(float(level * (1 + self.bend * self.pivot)) for level in self.levels)

    @property
    def calibration(self) -> Calibration:
        return Calibration(self.attenuations[-1], self.bend * self.levels[-1] ** 2, self.offset)

    def readings(self, sums: Readings, rays: ScanRays) -> Readings:
        readings = self.curve.readings(sums) + self._spread(sums, rays)
        return np.maximum(readings, self.floor) if self.clips else readings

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
        if self.blur < 0:  # fringes can be smoothed away, with no image
            smooth = replace(scan, readings=unfringed(scan.filled, self.blur, scan.rays))
            return replace(self, blur=0).sums_in(smooth, sums)
        found = self.curve.paths(scan.filled - self._spread(sums, scan.rays))
        return np.where(self.clipped(scan), np.minimum(sums, found), found) if self.clips else found

    def clipped(self, scan: Scan) -> Mask:
        return np.asarray(scan.filled <= self.floor + _ROUNDING * np.abs(scan.filled).max())

    def _spread(self, sums: Readings, rays: ScanRays) -> Readings | float:
        found = self.tilt * _places(rays.cells) if self.tilt else 0
        if self.blur:
            found = found + self.blur * _bends(sums, rays)
        return found + _scattered(sums, self.scatter) if self.scatter else found


def fault_terms(sums: Readings, rays: ScanRays) -> Readings:
    """What a small change in a response may add to these sums, but for its blur."""
    flat, top = np.ones_like(sums), sums.max() or 1
    return np.array(
        [flat, flat * _places(rays.cells), sums / top, (sums / top) ** 2, _halo(sums) / top]
    )


@lru_cache
def _places(cells: int) -> Numbers:
    return np.linspace(-1, 1, cells, dtype=np.float64)


def _bends(sums: Readings, rays: ScanRays) -> Readings:
    """What a unit of blur adds."""
    steps, bends = sums[:, 1:] - sums[:, :-1], np.zeros_like(sums)
    bends[:, :-1] = steps
    bends[:, 1:] -= steps
    return bends / (rays.cell * rays.pixel_size) ** 2


def unfringed(readings: Readings, blur: float, rays: ScanRays) -> Readings:
    """Undoes a blur below 0, as Paganin's filter does."""
    cells = readings.shape[1]
    bends = 2 * np.cos(np.pi * np.arange(cells + 1) / cells) - 2
    gains = 1 + blur * bends / (rays.cell * rays.pixel_size) ** 2
    mirrored = np.fft.rfft(np.hstack([readings, readings[:, ::-1]]))
    return np.fft.irfft(mirrored / gains)[:, :cells]


def _scattered(sums: Readings, share: float) -> Readings:
    """What that share of scatter adds. It is light that spreads, so deep shadows gain the most."""
    return -np.log1p(-share * _halo(sums)) if _are_logs(sums) else share * _halo(sums)


def _halo(sums: Readings) -> Readings:
    """What a little scatter adds, for each unit."""
    if not _are_logs(sums):
        return _widened(sums) - sums
    light = np.exp(-np.maximum(sums, 0))
    return 1 - np.maximum(_widened(light), 0) / light


def _scatter_rate(sums: Readings, response: Response) -> Readings:
    """What a little more adds."""
    halo = _halo(sums)
    return halo / (1 - response.scatter * halo) if _are_logs(sums) else halo


def _are_logs(sums: Readings) -> bool:
    return bool(sums.max() < _MOST_LOG)


def _widened(values: Readings) -> Readings:
    waves = _halo_waves(values.shape[1])
    return np.asarray(np.einsum("vk,kc->vc", np.einsum("vc,kc->vk", values, waves), waves))


@lru_cache
def _halo_waves(cells: int) -> Readings:
    """The cosines that so wide a Gaussian lets through, each times the root of its share."""
    orders = np.arange(min(math.ceil(1 / _SCATTER_WIDTH), cells))[:, None]
    shares = np.exp(-((np.pi * _SCATTER_WIDTH * orders) ** 2) / 2) * (1 + (orders > 0)) / cells
    return np.asarray(np.sqrt(shares) * np.cos(np.pi * orders * (np.arange(cells) + 0.5) / cells))


@dataclass(frozen=True)
class Bounds:
    """On each of a response's numbers from the levels on, without the pivot."""

    lower: Numbers
    upper: Numbers


def numbers_of(response: Response) -> Numbers:
    return np.array([*response.levels, *(getattr(response, name) for name in FITTED)])


def refitted(
    old: Response, scans: Sequence[Scan], paths: Sequence[Readings], bounds: Bounds, pace: float
) -> Response:
    """By least squares, for each scan's paths through each material. The `pace` is above 1 where an
    image follows the response, and takes up most of any error."""
    now, count = numbers_of(old), len(old.levels)
    normal, pull = np.zeros((len(now), len(now))), np.zeros(len(now))
    for scan, own in zip(scans, paths, strict=True):
        sums, flat = np.einsum("k,kvc->vc", old.levels, own), np.ones(scan.rays.layout)
        curve = -sums * (sums - old.pivot), flat
        spreads = flat * _places(scan.rays.cells), _bends(sums, scan.rays), _scatter_rate(sums, old)
        terms = np.array([*own, *curve, *spreads]).reshape(len(now), -1)
        misfits = scan.filled.ravel() - np.einsum("i,ik->k", now[:-1], terms[:-1])
        misfits -= _scattered(sums, old.scatter).ravel() if old.scatter else 0
        weights = scan.weights.ravel()
        if old.clips:  # a bound that is met says no more
            weights = weights * ~(old.clipped(scan).ravel() & (misfits >= 0))
        weighted = terms * weights
        # Without BLAS, whose threads would be woken for nothing.
        normal += np.einsum("ik,jk->ij", weighted, terms)
        pull += np.einsum("ik,k->i", weighted, misfits)
    new = now + _bounded_step(normal, pace * pull, bounds.lower - now, bounds.upper - now)
    new = np.clip(new, bounds.lower, bounds.upper).tolist()
    return replace(old, levels=tuple(new[:count]), **dict(zip(FITTED, new[count:], strict=True)))


def _bounded_step(normal: NDArray[Any], pull: Numbers, lower: Numbers, upper: Numbers) -> Numbers:
    """What passes its bound is held there, and the others are fitted again."""
    sizes = np.sqrt(np.diag(normal))
    free, step = (sizes > 0) & (lower < upper), np.clip(0, lower, upper)
    while free.any():
        scaled = normal[np.ix_(free, free)] / np.outer(sizes[free], sizes[free])
        left = (pull - normal @ (step * ~free))[free] / sizes[free]
        step[free] = np.linalg.lstsq(scaled, left, rcond=1e-6)[0] / sizes[free]
        beyond = free & ((step < lower) | (step > upper))
        step, free = np.clip(step, lower, upper), free & ~beyond & beyond.any()
    return np.asarray(step)
