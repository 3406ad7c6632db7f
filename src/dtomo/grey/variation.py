"""The image of least total variation that fits a scan, from coarse to fine."""

import math
from collections.abc import Callable
from functools import wraps
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.checks import Image, as_threads
from dtomo._support.clock import Clock
from dtomo.geometry.lattice import LatticeRays
from dtomo.geometry.scan_rays import ScanRays, as_rows
from dtomo.grey.resizing import LEAST_PIXELS
from dtomo.scans.filters import Readings, median
from dtomo.scans.scan import Scan

Grey = NDArray[np.float32]

_NORM_VOXELS = 2**17
_INNER = 4  # steps of denoising in each of the solver's; an odd number would swing
# Matter that few views see would spread thinly to the corners, so it has a price.
_REMOTE, _VAST = 30, 1e6  # the second for air that is known
# It would also fade out in a ramp. So in further runs edges are cheaper where the last had them: a
# pixel with this gradient costs half the most.
_EDGE, _MOST_COST = 0.03, 3.5
_STRENGTH = 0.07  # of the image's step: more, and the denoising would lag behind
_LATTICE_STRENGTH = 0.04  # for line sums, whose schedules were fitted with it and no relaxation
_RELAXATION = 1.7  # of each step: it saves a third of them, and more would swing
_KNEE, _PACE = 2.0, 0.9  # see grey/total_variation.h; the knee is in gaps between views


class Variation:
    """The state of the solver, which goes on from one run to the next."""

    def __init__(self, rays: ScanRays, threads: int | None, clock: Clock) -> None:
        self.image = np.zeros(rays.shape, np.float32)
        self.multipliers: Grey = np.zeros(rays.layout, np.float32)
        self.air: Image | None = None
        self._norm = _norm(rays)
        self._threads = as_threads(threads)
        self._clock = clock

    def restart(self, image: Grey, air: Image | None) -> None:
        """The next run changes this image in place."""
        self.image = image
        self.air = air if air is not None and air.any() else None
        self.multipliers = np.zeros_like(self.multipliers)

    def edge_costs(self) -> Grey:
        lengths = gradients(self.image)
        for _ in range(lengths.ndim):
            padded = np.concatenate([lengths[:1], lengths, lengths[-1:]])
            lengths = np.moveaxis(padded[:-2] + 2 * lengths + padded[2:], 0, -1) / np.float32(4)
        return np.asarray(_MOST_COST * _EDGE / (_EDGE + lengths), np.float32)

    def run(
        self,
        scan: Scan,
        sums: Readings,
        weight: float,
        count: int,
        *,
        costs: Grey | None = None,
        faults: NDArray[Any] | None = None,
    ) -> None:
        """Any multiples of the `faults`, which are sinograms, may be added to the sums."""
        rays = scan.rays
        with np.errstate(divide="ignore"):
            variances = max(weight, 1e-30) / scan.weights
        lines = rays.to_lines(sums)
        multipliers = rays.to_lines(self.multipliers)
        prices = _remoteness(scan) * np.float32(_REMOTE / scan.beyond) if scan.cut else None
        if self.air is not None:
            prices = np.float32(_VAST) * self.air + (0 if prices is None else prices)
        images = (None if each is None else as_rows(each) for each in (costs, prices))
        faults = np.array([*map(rays.to_lines, () if faults is None else faults)], np.float32)
        faults = faults.reshape(-1, lines.size)
        pace = _PACE / (self._norm * max(rays.shape[:2]))
        steps = count, _INNER, _STRENGTH, _knee(rays), pace, _RELAXATION
        problem = lines, rays.to_lines(variances, np.inf), *images, faults, math.inf, steps
        _core.least_variation(
            rays.quick_projector,
            as_rows(self.image),
            multipliers,
            *problem,
            self._threads,
            self._clock,
        )
        self.multipliers = rays.from_lines(multipliers)

    def fault_multiples(
        self,
        scan: Scan,
        faults: NDArray[Any],
        misfits: Readings,
        weight: float,
        rcond: float | None = None,
    ) -> NDArray[np.float64]:
        """Those that the last run added to the sums: they are what the multipliers leave of the
        misfits. The `weight` is that run's, times the misfits' unit."""
        roots = np.sqrt(scan.weights)
        left = misfits * roots - weight * self.multipliers / np.where(roots, roots, 1)
        terms = (faults * roots).reshape(len(faults), -1)
        normal = np.einsum("ik,jk->ij", terms, terms)
        pull = np.einsum("ik,k->i", terms, left.ravel())
        return np.asarray(np.linalg.lstsq(normal, pull, rcond=rcond)[0], np.float64)


def smooth_lattice(
    rays: LatticeRays,
    image: Grey,
    sums: NDArray[Any],
    weight: float,
    count: int,
    threads: int | None,
    clock: Clock,
) -> None:
    """The same for line sums, end to end, of an image from 0 to 1. That is changed in place."""
    lines = np.asarray(sums, np.float32)
    side = max(rays.shape)
    spacings = np.repeat([1 / math.hypot(*each) for each in rays.directions], rays.counts)
    variances = np.asarray(weight * spacings, np.float32)
    faults = np.zeros((0, len(lines)), np.float32)
    knee = _KNEE * 2 * len(rays.directions) / side
    pace = _PACE / _core.filtered_norm(rays.projector, knee)
    steps = count, _INNER, _LATTICE_STRENGTH, knee, pace, 1
    problem = lines, variances, None, None, faults, 1, steps
    _core.least_variation(rays.projector, image, 0 * lines, *problem, as_threads(threads), clock)


def _remoteness(scan: Scan) -> Grey:
    """How far each pixel lies beyond what the views cover, as a share of that radius. All of a
    volume's slices share one."""
    rows, columns, *_ = np.indices(scan.rays.shape, np.float32, sparse=True)
    distances = np.hypot(rows - scan.rays.axis[0], columns - scan.rays.axis[1])
    return np.asarray(np.maximum(distances / scan.beyond - 1, 0))


def gradients(image: Grey) -> Grey:
    steps = (np.diff(image, axis=k, append=image.take([-1], k)) for k in range(image.ndim))
    return np.asarray(np.sqrt(sum(each**2 for each in steps)))


def _kept_with_rays(function: Callable[[ScanRays], float]) -> Callable[[ScanRays], float]:
    """A cache that does not keep the rays, and so their projectors, alive."""
    found = WeakKeyDictionary[ScanRays, float]()

    @wraps(function)
    def cached(rays: ScanRays) -> float:
        if (value := found.get(rays)) is None:
            value = found[rays] = function(rays)
        return value

    return cached


@_kept_with_rays
def _knee(rays: ScanRays) -> float:
    """The frequency above which neighbouring views see different things."""
    if not rays.ordered:
        return 0
    turns = np.unique(np.round(np.array(rays.angles) % 180, 6))
    gap = median(np.diff(np.append(turns, turns[0] + 180)))
    return float(_KNEE * 360 / gap * rays.cell / max(rays.shape[:2]))


@_kept_with_rays
def _norm(rays: ScanRays) -> float:
    """For each pixel of the side. It is much the same on every level, and cheap on the coarsest."""
    while math.prod(rays.shape[:2]) >= 4 * LEAST_PIXELS or math.prod(rays.shape) > _NORM_VOXELS:
        rays = rays.halved
    return max(_core.filtered_norm(rays.quick_projector, _knee(rays)), 1e-9) / max(rays.shape[:2])
