"""The work on one slab: what an executor is sent, and what it sends back."""

import math
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.checks import Seed
from dtomo._support.clock import Clock
from dtomo._support.known import Known
from dtomo._support.materials import Labels, Levels, Materials, lattice_levels, mixed
from dtomo.calibration import IDEAL, Calibration, numbers
from dtomo.checking.trials import trial
from dtomo.checking.variants import brief, rerun
from dtomo.errors import located
from dtomo.geometry import Geometry
from dtomo.geometry.cone_rays import ConeRays
from dtomo.lattice.consistency import NoiseOption, as_lattice
from dtomo.methods import Anneal, Method
from dtomo.methods.anneal.method import anneal_slab
from dtomo.methods.base import Task, Tracker
from dtomo.projections import Projections, residual_of
from dtomo.reconstruction import run_method
from dtomo.scans.placing import Found
from dtomo.scans.preparing import mended
from dtomo.volume.cone_rows import cone_scan, stacked

Coupling: TypeAlias = Literal["none", "neighbour", "smooth"]
_NONE = np.zeros(0, np.uint8)


@dataclass(frozen=True)
class Settings:
    """What all slabs share."""

    method: str | Method
    coupling: Coupling
    noise: NoiseOption
    seed: int
    threads: int | None = 1
    calibration: Calibration | None = None
    materials: Materials = None
    found: Found | None = None  # for sinograms
    uneven: bool = False
    beyond: float = math.inf  # for a cone: as in `Scan`
    deadline: float = math.inf  # by the wall clock, which other machines share

    @property
    def levels(self) -> Levels:
        """Once they are known."""
        if self.calibration is not None and not isinstance(self.materials, tuple):
            return (numbers(self.calibration)[0],)
        return lattice_levels(self.materials)

    def task(self, data: Projections, seed: Seed) -> Task:
        return Task(data, self.noise, None, self.threads, seed, self.calibration, self.materials)


@dataclass(frozen=True)
class Slab:
    settings: Settings
    wanted: range  # the slices to return, by their places in the volume
    first: int  # the place of the first slice, which is earlier where slabs overlap
    geometry: Geometry
    sums: NDArray[Any]  # a row for each slice: one array is far cheaper to send than many
    known: Sequence[Known | None]  # for each slice
    prior: NDArray[np.float64] | None = None  # for the first slice
    cone: ConeRays | None = None  # then the sums are its rows', and the geometry is their fan
    on_trial: NDArray[np.uint8] | None = None  # labels that are to be checked, in place of a search


@dataclass(frozen=True)
class FinishedSlab:
    wanted: range
    bits: NDArray[np.uint8]  # packed along the rows
    residuals: list[float]
    labels: NDArray[np.uint8] | None = None  # for several materials
    gaps: list[int] | None = None  # for sinograms: how many readings of each were left out
    doubt: float = 0  # all that comes of a trial
    complete: bool = True  # or else time was up


def solve_slab(slab: Slab, stop: threading.Event | None = None) -> FinishedSlab:
    """Depends on the slab alone, so it can run anywhere, and again if a worker is lost."""
    settings = slab.settings

    def clock() -> float:
        return 0 if stop and stop.is_set() else max(settings.deadline - time.time(), 0)

    ends = np.cumsum(slab.geometry.line_counts)[:-1]
    data = [Projections(slab.geometry, np.split(row, ends)) for row in slab.sums]
    if settings.found is not None:
        data = [mended(each, settings.found) for each in data]
    tasks = _tasks(slab, data)
    inner = range(slab.wanted.start - slab.first, slab.wanted.stop - slab.first)
    if slab.on_trial is not None:
        doubt = _doubt(slab, tasks, slab.on_trial, inner, clock)
        return FinishedSlab(slab.wanted, _NONE, [], doubt=doubt, complete=clock() > 0)

    method, levels = settings.method, settings.levels
    method, rows = method if isinstance(method, Anneal) else Anneal(), list(inner)
    if slab.cone is not None:
        if settings.coupling == "smooth":
            [volume] = anneal_slab(tasks, range(1), method, Tracker(clock))
        else:
            run_method(settings.method, tasks[0], tracker := Tracker(clock))
            volume = tracker.labels
        images, rows = [*np.moveaxis(volume, 2, 0)[inner]], slab.cone.rows_on_axis(inner).tolist()
        residuals = _row_residuals(tasks[0], volume, levels)[rows].tolist()
    else:
        if settings.coupling == "smooth":
            images = anneal_slab(tasks, inner, method, Tracker(clock))
        else:
            images = _one_by_one(slab, tasks, clock)
        pairs = zip(inner, images, strict=True)
        residuals = [
            residual_of(tasks[at].data, each, levels, settings.calibration) for at, each in pairs
        ]
    gaps = [int(np.isnan(data[row].values).sum()) for row in rows] if settings.found else None
    return replace(
        packed(slab.wanted, images, levels), residuals=residuals, gaps=gaps, complete=clock() > 0
    )


def packed(wanted: range, images: Sequence[Labels], levels: Levels) -> FinishedSlab:
    """As yet with no residuals."""
    bits = np.stack([np.packbits(image, axis=-1) for image in images])
    labels: Any = np.stack(images) if len(levels) > 1 else None
    return FinishedSlab(wanted, bits, [math.nan] * len(wanted), labels, complete=False)


def _tasks(slab: Slab, data: list[Projections]) -> list[Task]:
    """One for each slice, or for all of a cone."""
    settings = slab.settings
    blank = [np.isnan(each.values).all() for each in data] if settings.found else [False]
    if any(blank) if slab.cone is None else all(blank):  # what no reading sees is taken for air
        air = np.full(np.shape(data[0].values), numbers(settings.calibration or IDEAL)[2])
        pairs = zip(data, blank, strict=True)
        data = [Projections(slab.geometry, air) if empty else each for each, empty in pairs]
    if slab.cone is not None:
        scan = cone_scan(slab.cone, data, settings.beyond)
        known = stacked(slab.known, slab.cone.shape)
        return [replace(settings.task(data[0], settings.seed), instead=scan, known=known)]
    if settings.coupling == "smooth":
        data = [*map(as_lattice, data)]
    return [
        replace(settings.task(each, (settings.seed, place)), known=known)
        for place, (each, known) in enumerate(zip(data, slab.known, strict=True), slab.first)
    ]


def _row_residuals(task: Task, labels: Labels, levels: Levels) -> NDArray[np.float64]:
    scan, calibration = task.scan, task.calibration
    assert scan
    assert calibration
    paths = scan.rays.forward(mixed(labels, [each / levels[-1] for each in levels]), task.threads)
    misfits = scan.rays.by_view(np.abs(calibration.readings(paths) - scan.readings))
    return np.asarray(np.nansum(misfits, axis=(0, 2)))


def _doubt(slab: Slab, tasks: list[Task], labels: Labels, inner: range, clock: Clock) -> float:
    settings, judged = slab.settings, slice(None)

    def solve(tasks: list[Task]) -> list[Labels]:
        if settings.coupling == "smooth":
            return anneal_slab(tasks, range(len(tasks)), brief(1), Tracker(clock))
        return [rerun(task, brief(1), clock).labels for task in tasks]

    if slab.cone is not None:
        volume, judged = np.zeros((1, *slab.cone.shape), np.uint8), slice(inner.start, inner.stop)
        volume[0, ..., judged] = np.moveaxis(labels, 0, 2)
        labels = volume
    push, turn = not settings.uneven, slab.wanted.start
    with suppress(_core.TimeUp):
        return trial(tasks, list(labels), settings.levels, solve, turn, push, judged).doubt
    return math.inf


def _one_by_one(slab: Slab, tasks: list[Task], clock: Clock) -> list[Labels]:
    """Those that there is no time for are blank."""
    images, prior = [np.zeros(slab.geometry.shape, bool)] * len(tasks), slab.prior
    for at, task in enumerate(tasks):
        if clock() <= 0:
            break
        with located(f"Slice {slab.first + at}"):
            run_method(slab.settings.method, replace(task, priors=prior), tracker := Tracker(clock))
        images[at] = tracker.labels
        if slab.settings.coupling == "neighbour":
            prior = (images[at] > 0).astype(np.float64)
    return images
