"""The image of least total variation that fits a scan, from coarse to fine."""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.checks import Image, as_threads
from dtomo._support.clock import Clock
from dtomo._support.known import Known, halved_known
from dtomo.calibration import Calibration
from dtomo.geometry.beam_rays import BeamRays, as_rows
from dtomo.grey.resizing import LEAST_PIXELS, enlarged
from dtomo.noise import Noise
from dtomo.scans.filters import Readings
from dtomo.scans.scan import Scan

Grey = NDArray[np.float32]  # in units of the calibration's attenuation

_NORM_VOXELS = 2**17
# Steps on the coarsest level, and on those from full size up. Each has so many of denoising.
_FIRST_STEPS, _STEPS, _INNER = 80, (14, 28, 50), 4
# Matter that few views see would spread thinly to the corners, so it has a price.
_REMOTE, _VAST = 30, 1e6  # the second for air that is known
# It would also fade out in a ramp. So in further runs edges are cheaper where the last had them: a
# pixel with this gradient costs half the most.
_SHARPENINGS, _EDGE, _MOST_COST = 2, 0.03, 3.5
_MANY_VIEWS = 40  # from which the data leaves little to find, and half the steps will do
_STRENGTH = 0.04  # of the image's step: more, and the denoising would lag behind
_KNEE, _PACE = 2.0, 0.9  # see grey/total_variation.h; the knee is in gaps between views
# The weight is the product of these powers of the noise in pixels and of the views. Data that looks
# clean still has errors of the model: at least this share of its greatest reading.
_WEIGHT, _NOISE_POWER, _VIEW_POWER, _LEAST_ERROR = 1.0, 1.3, 0.75, 0.004


def grey_image(
    scan: Scan,
    calibration: Calibration,
    noise: Noise,
    threads: int | None,
    clock: Clock,
    *,
    start: Grey | None = None,
    costs: Grey | None = None,
    upper: float = math.inf,
    smoothness: float = 1,
    known: Known | None = None,
    finest: int = 0,
) -> Grey:
    """From 0 to `upper`. With a `start` it works at full size alone, and `costs` may then make
    some pixels' edges cheaper than 1. Of the `known` pixels it keeps the air. It ends on
    the `finest` level."""
    scans = [scan] if start is not None else coarser(scan, LEAST_PIXELS)
    weight = smoothness * variation_weight(scan, calibration, noise)
    variation = Variation(scans[-1].rays, threads, clock, start)
    knowns = [known]
    for _ in scans[1:]:
        knowns.append(halved_known(knowns[-1]))
    for level, own in reversed(list(enumerate(scans))[min(finest, len(scans) - 1) :]):
        variation.air = None if (fixed := knowns[level]) is None else fixed == 0
        first = start is None and own is scans[-1]
        count = _FIRST_STEPS if first else _STEPS[min(level + (start is not None), len(_STEPS) - 1)]
        count //= 1 + (
            len(scan.rays.angles) >= _MANY_VIEWS or ((finest > 0 or first) and scan.rays.rows > 1)
        )
        sums = own.in_pixels(calibration, noise)[0]
        variation.run(own, sums, weight / 4**level, count, costs=costs, upper=upper)
        for _ in range(_SHARPENINGS if scan.cut and costs is None else 0):
            sharper = variation.edge_costs()
            variation.run(own, sums, weight / 4**level, count, costs=sharper, upper=upper)
    return variation.image


def coarser(scan: Scan, least_pixels: int) -> list[Scan]:
    """From itself down."""
    scans = [scan]
    while math.prod(scans[-1].rays.shape[:2]) >= 4 * least_pixels:
        scans.append(scans[-1].halved)
    return scans


def variation_weight(scan: Scan, calibration: Calibration, noise: Noise) -> float:
    """At full size. It falls to a quarter with each level."""
    sums, errors, _ = scan.in_pixels(calibration, noise)
    seen = scan.weights > 0
    error = math.hypot(float(errors[seen].mean()), _LEAST_ERROR * sums[seen].max())
    return float(_WEIGHT * error**_NOISE_POWER * len(scan.rays.angles) ** _VIEW_POWER)


class Variation:
    """The state of the solver, which goes on from one run to the next, and to a finer level."""

    def __init__(
        self, rays: BeamRays, threads: int | None, clock: Clock, start: Grey | None = None
    ) -> None:
        self.image = (
            np.zeros(rays.shape, np.float32)
            if start is None
            else np.array(start, np.float32, order="C")
        )
        self.multipliers: Grey = np.zeros((len(rays.angles) * rays.rows, rays.cells), np.float32)
        self.air: Image | None = None  # on the level of the next run
        self._norm, self._threads, self._clock = _norm(rays), as_threads(threads), clock

    def restarted(self, rays: BeamRays) -> "Variation":
        """From nothing, for some of the views."""
        other = copy.copy(self)
        other.image, other.multipliers = (
            np.zeros(rays.shape, np.float32),
            np.zeros(rays.layout, np.float32),
        )
        return other

    def fit_to(self, rays: BeamRays) -> None:
        """Those of the same level, or of the next finer one."""
        if self.image.shape != rays.shape:
            self.image = enlarged(self.image, rays.shape)
            halves = rays.halved.by_view(self.multipliers * np.float32(0.5))
            doubled = halves.repeat(2, axis=1).repeat(2, axis=2)[:, : rays.rows, : rays.cells]
            self.multipliers = doubled.reshape(-1, rays.cells)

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
        upper: float = math.inf,
        faults: NDArray[Any] | None = None,
    ) -> None:
        """Any multiples of the `faults`, which are sinograms, may be added to the sums."""
        rays = scan.rays
        self.fit_to(rays)
        with np.errstate(divide="ignore"):
            variances = max(weight, 1e-30) / scan.weights
        lines, multipliers = rays.to_lines(sums), rays.to_lines(self.multipliers)
        prices = _remoteness(scan) * np.float32(_REMOTE / scan.beyond) if scan.cut else None
        if self.air is not None:
            prices = np.float32(_VAST) * self.air + (0 if prices is None else prices)
        images = (None if each is None else as_rows(each) for each in (costs, prices))
        faults = np.asarray(() if faults is None else faults, np.float32).reshape(-1, lines.size)
        steps = count, _INNER, _STRENGTH, _knee(rays), _PACE / (self._norm * max(rays.shape[:2]))
        problem = lines, rays.to_lines(variances, np.inf), *images, faults, upper, steps
        _core.least_variation(
            rays.projector, as_rows(self.image), multipliers, *problem, self._threads, self._clock
        )
        self.multipliers = rays.from_lines(multipliers)


def _remoteness(scan: Scan) -> Grey:
    """How far each pixel lies beyond what the views cover, as a share of that radius."""
    rows, columns, *_ = np.indices(shape := scan.rays.shape, np.float32, sparse=True)
    distances = np.hypot(rows - scan.rays.axis[0], columns - scan.rays.axis[1])
    return np.broadcast_to(np.maximum(distances / scan.beyond - 1, 0), shape)


def gradients(image: Grey) -> Grey:
    steps = (np.diff(image, axis=k, append=image.take([-1], k)) for k in range(image.ndim))
    return np.asarray(np.sqrt(sum(each**2 for each in steps)))


def _knee(rays: BeamRays) -> float:
    """The frequency above which neighbouring views see different things."""
    turns = np.unique(np.round(np.array(rays.angles) % 180, 6))
    gap = np.median(np.diff(turns, append=turns[0] + 180))
    return float(_KNEE * 360 / gap * rays.cell / max(rays.shape[:2]))


def _norm(rays: BeamRays) -> float:
    """For each pixel of the side. It is much the same on every level, and cheap on the coarsest."""
    while math.prod(rays.shape[:2]) >= 4 * LEAST_PIXELS or math.prod(rays.shape) > _NORM_VOXELS:
        rays = rays.halved
    return max(_core.filtered_norm(rays.projector, _knee(rays)), 1e-9) / max(rays.shape[:2])
