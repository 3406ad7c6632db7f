"""What the baselines share: linear equations before, and a segmentation after."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.clock import Clock
from dtomo._support.known import Known, halved_known, held, over
from dtomo._support.materials import Labels, lattice_levels, mixed
from dtomo.calibration import Calibration
from dtomo.errors import InputError
from dtomo.geometry.lattice import LatticeRays
from dtomo.geometry.scan_rays import ScanRays
from dtomo.grey import smoothing
from dtomo.grey.levels import first_levels, segmented
from dtomo.grey.peaks import LevelSearch, peak_levels
from dtomo.grey.problem import Problem, as_signs
from dtomo.grey.variation import Grey
from dtomo.lattice.consistency import lattice_rays
from dtomo.methods.base import Method, Task, Tracker
from dtomo.noise import Noise
from dtomo.projections import residual_of
from dtomo.result import StopReason
from dtomo.scans.deviation import noise_of
from dtomo.scans.scan import Scan, scan_of

Levels = NDArray[np.float64]

_ARC_STEPS = 36  # of total variation, which converges slowly over a short arc


@dataclass(frozen=True)
class Equations:
    """Sums that are linear in the attenuations. One of weight 0 is left out."""

    rays: ScanRays | LatticeRays
    sums: NDArray[np.float64]
    weights: NDArray[np.float64]
    known: Known | None
    threads: int | None

    @staticmethod
    def of(task: Task) -> "Equations":
        if task.scan is None:
            sums = np.concatenate(task.data.values, dtype=np.float64)
            return Equations(lattice_rays(task.data), sums, np.ones_like(sums), task.known, 1)
        given = task.calibration or Calibration()
        sums = task.scan.filled - (given.offset or 0)
        if given.hardening and (attenuation := _densest(task)):
            sums = attenuation * Calibration(attenuation, given.hardening, 0).paths(sums)
        return Equations(task.scan.rays, sums, task.scan.weights, task.known, task.threads)

    @property
    def scan(self) -> Scan:
        assert isinstance(self.rays, ScanRays)
        return Scan(self.rays, self.sums, self.weights)

    def halved(self) -> "Equations":
        """Of a scan."""
        half = self.scan.halved
        return Equations(
            half.rays, half.filled, half.weights, halved_known(self.known), self.threads
        )

    def smoothed(self, weight: float | None, clock: Clock) -> tuple[smoothing.Grey, float]:
        """Of a scan: its image of least total variation, blank if time is up; and the weight."""
        scan = scan_of(self.scan.rays, self.scan.readings)
        search = smoothing.GreySearch()
        if scan.rays.short_arc:
            search = replace(search, steps=_ARC_STEPS)
        problem = Problem(
            [scan], [as_signs(self.known)], Noise(noise_of(scan)), self.threads, clock
        )
        try:
            frame = smoothing.framed(problem, search)
            found = smoothing.validated(problem, frame, search, weight)
            grid = frame.scaled(smoothing.working_scale(problem, frame, found.unit, search))
            grey = smoothing.grey_image(problem, grid, found, search)
        except _core.TimeUp:
            return smoothing.Grey(np.zeros((1, *scan.rays.shape), np.float32), scan.rays), 0
        return grey, found.weight / frame.with_side(search.coarse_side).scale ** 2

    def within_view(self) -> "Equations":
        """With air beyond what a scan's detector sweeps."""
        if not isinstance(rays := self.rays, ScanRays):
            return self
        circle = np.broadcast_to(rays.outside - np.int8(1), rays.shape)
        return replace(self, known=over(self.known, circle))


class Found(NamedTuple):
    grey: Grey  # at full size
    levels: Levels
    labels: Labels


@dataclass(frozen=True, kw_only=True)
class Baseline(Method):
    _min_views: ClassVar[int] = 1
    _takes_priors: ClassVar[bool] = False
    _takes_known: ClassVar[bool] = True
    _takes_beams: ClassVar[bool] = True
    _takes_materials: ClassVar[bool] = True
    _takes_lattices: ClassVar[bool] = True
    _corrects: ClassVar[bool] = False

    def _check(self, task: Task) -> None:
        super()._check(task)
        if task.scan is None and not self._takes_lattices:
            raise InputError(
                f"Method {self.name!r} is for a sinogram. For line sums use 'sirt' or 'dart'."
            )
        if task.calibration and task.calibration.hardening and not _densest(task):
            raise InputError(f"Method {self.name!r} can undo hardening only with the attenuation.")

    @abstractmethod
    def _solve(self, equations: Equations, task: Task, tracker: Tracker) -> Found: ...

    def _run(self, task: Task, tracker: Tracker) -> StopReason:
        equations = Equations.of(task)
        grey, levels, labels = self._solve(equations, task, tracker)
        labels = held(labels if len(levels) > 1 else labels > 0, task.known)
        tracker.note(grey=grey, levels=tuple(levels.tolist()), labels=labels)
        if task.scan is None:
            residual = residual_of(task.data, labels, tracker.state.levels)
        else:
            given = task.calibration or Calibration()
            calibration = Calibration(float(levels[-1]), given.hardening or 0, given.offset or 0)
            paths = task.scan.rays.forward(mixed(labels, levels / levels[-1]), task.threads)
            residual = float(np.nansum(np.abs(calibration.readings(paths) - task.scan.readings)))
            tracker.note(calibration=calibration)
        ended = "stalled" if task.noise is None else "converged"
        return tracker.record(labels > 0, residual) or ended  # type: ignore[return-value]


def given_levels(task: Task) -> Levels | None:
    if task.scan is None or isinstance(task.materials, tuple):
        return np.array(lattice_levels(task.materials))
    densest = _densest(task)
    return np.array([densest]) if densest and task.materials == 1 else None


def thresholded(grey: Grey, smooth: Grey, task: Task) -> Found:
    """What is cut is a `smooth` copy of the grey image."""
    levels = levels_in(smooth, task)
    return Found(grey, levels, segmented(smooth, levels))


def levels_in(grey: Grey, task: Task) -> Levels:
    """As far as they are not given."""
    if (levels := given_levels(task)) is not None:
        return levels
    levels = peak_levels(grey[None], LevelSearch())
    if isinstance(task.materials, int) and task.materials != len(levels):
        levels = first_levels(np.maximum(grey, 0)[None], task.materials)
    densest = _densest(task)
    return levels * (densest / levels[-1]) if densest else levels


def _densest(task: Task) -> Any:
    """Its attenuation, if that is given."""
    if isinstance(task.materials, tuple):
        return task.materials[-1]
    return task.calibration and task.calibration.attenuation
