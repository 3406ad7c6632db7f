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
from dtomo._support.known import Known, held
from dtomo._support.materials import Labels, Levels, Materials, lattice_levels, mixed
from dtomo.calibration import Calibration, numbers
from dtomo.checking.trials import trial
from dtomo.checking.variants import brief, rerun, with_prior_if_drawn
from dtomo.errors import located
from dtomo.geometry import Geometry
from dtomo.geometry.scan_rays import ScanRays
from dtomo.lattice.consistency import NoiseOption, as_lattice, lattice_rays
from dtomo.methods import Anneal, Method
from dtomo.methods.anneal.method import anneal_slab
from dtomo.methods.base import Task, Tracker
from dtomo.pipeline.finishing import applied
from dtomo.pipeline.learnt import mean_of_runs
from dtomo.pipeline.preparing import Correction
from dtomo.pipeline.study import Recipe, problem_of
from dtomo.pipeline.wishes import wishes_of
from dtomo.prior import Prior
from dtomo.projections import Projections, differences_of, from_readings, readings_of, residual_of
from dtomo.reconstruction import run_method
from dtomo.scans.scan import Scan, stand_in
from dtomo.volume.solids import solid_scan, stacked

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
    correction: Correction | None = None  # for sinograms
    recipe: Recipe | None = None  # for those, with the default method
    beyond: float = math.inf  # for rays that cross slices: as in `Scan`
    deadline: float = math.inf  # by the wall clock, which other machines share
    learnt: Prior | None = None

    @property
    def levels(self) -> Levels:
        """Once they are known."""
        if self.calibration is not None and not isinstance(self.materials, tuple):
            return (numbers(self.calibration)[0],)
        return lattice_levels(self.materials)

    def task(self, data: Projections, seed: Seed) -> Task:
        task = Task(data, self.noise, None, self.threads, seed, self.calibration, self.materials)
        return replace(task, learnt=self.learnt)

    def scan_task(self, scan: Scan) -> Task:
        return replace(self.task(stand_in(scan), self.seed), instead=scan)


@dataclass(frozen=True)
class Slab:
    settings: Settings
    wanted: range  # the slices to return, by their places in the volume
    first: int  # the place of the first slice, which is earlier where slabs overlap
    geometry: Geometry | ScanRays  # of each slice, or of all; the rays, if they cross the slices
    sums: NDArray[Any]  # for each slice or detector row: one array is far cheaper to send than many
    known: Sequence[Known | None]  # for each slice
    prior: NDArray[np.float64] | None = None  # for the first slice
    on_trial: NDArray[np.uint8] | None = None  # labels that are to be checked, in place of a search

    @property
    def rays(self) -> ScanRays | None:
        return self.geometry if isinstance(self.geometry, ScanRays) else None

    @property
    def plane(self) -> tuple[int, ...]:
        """The shape of a slice."""
        return self.geometry.shape[:2] if self.rays else self.geometry.shape[-2:]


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

    inner = range(slab.wanted.start - slab.first, slab.wanted.stop - slab.first)
    if settings.correction is not None:
        return _solve_scans(slab, inner, clock)
    data = _data(slab)
    if len(slab.geometry.shape) == 3:
        return _solve_lattice(slab, data[0], clock)
    tasks = _tasks(slab, [*map(as_lattice, data)] if settings.coupling == "smooth" else data)
    if slab.on_trial is not None:
        doubt = _doubt(slab, tasks, slab.on_trial, clock)
        return FinishedSlab(slab.wanted, _NONE, [], doubt=doubt, complete=clock() > 0)
    if settings.coupling == "smooth":
        method = settings.method if isinstance(settings.method, Anneal) else Anneal()
        images = anneal_slab(tasks, inner, method, Tracker(clock))
    else:
        images = _one_by_one(slab, tasks, clock)
    pairs = zip(inner, images, strict=True)
    residuals = [residual_of(tasks[at].data, each, settings.levels) for at, each in pairs]
    return replace(
        packed(slab.wanted, images, settings.levels), residuals=residuals, complete=clock() > 0
    )


def _solve_lattice(slab: Slab, data: Projections, clock: Clock) -> FinishedSlab:
    """In three dimensions, and so in one piece."""
    settings = slab.settings
    rays = lattice_rays(data)
    task = replace(settings.task(data, settings.seed), known=stacked(slab.known, slab.plane, 0))
    if slab.on_trial is not None:
        doubt = _doubt(
            replace(slab, settings=replace(settings, coupling="none")),
            [task],
            slab.on_trial[None],
            clock,
        )
        return FinishedSlab(slab.wanted, _NONE, [], doubt=doubt, complete=clock() > 0)
    run_method(settings.method, task, tracker := Tracker(clock))
    # Each line's misfit is shared by its voxels.
    misfits = np.abs(np.concatenate(differences_of(data, tracker.labels)))
    residuals = rays.back(misfits / np.concatenate(rays.capacities)).sum(axis=(1, 2))
    finished = packed(slab.wanted, [*tracker.labels], settings.levels)
    return replace(finished, residuals=residuals.tolist(), complete=clock() > 0)


def _data(slab: Slab) -> list[Projections]:
    assert isinstance(slab.geometry, Geometry)
    ends = np.cumsum(slab.geometry.line_counts)[:-1]
    return [Projections(slab.geometry, np.split(row, ends)) for row in slab.sums]


def scan_tasks(slab: Slab) -> tuple[list[Task], NDArray[np.intp]]:
    """One for each slice, or one for rays that cross them. Also how many readings were left out, by
    view and row."""
    settings, correction = slab.settings, slab.settings.correction
    assert correction is not None
    assert settings.calibration is not None
    given = slab.sums.astype(float) if slab.rays else map(readings_of, _data(slab))
    sinograms = [correction.applied(each).readings for each in given]
    gaps = np.transpose([np.isnan(each).sum(axis=1) for each in sinograms])
    blank = gaps.sum(axis=0) == sinograms[0].size
    if slab.rays is None or all(blank):  # what no reading sees is taken for air
        air = np.full_like(sinograms[0], numbers(settings.calibration)[2])
        sinograms = [air if empty else each for each, empty in zip(sinograms, blank, strict=True)]
    if isinstance(slab.geometry, Geometry):
        return _tasks(slab, [from_readings(slab.geometry, each) for each in sinograms]), gaps
    task = settings.scan_task(solid_scan(slab.geometry, sinograms, settings.beyond))
    seed = settings.seed, max(slab.first, 0)
    return [replace(task, seed=seed, known=stacked(slab.known, slab.plane))], gaps


def _solve_scans(slab: Slab, inner: range, clock: Clock) -> FinishedSlab:
    settings = slab.settings
    tasks, gaps = scan_tasks(slab)
    together = settings.recipe and settings.coupling != "neighbour"
    images = (_together if together else _one_by_one)(slab, tasks, clock)
    if clock() <= 0 and not any(each.any() for each in images):
        return packed(slab.wanted, [np.zeros(slab.plane, np.uint8)] * len(inner), settings.levels)
    if slab.rays is None:
        images = images[inner.start : inner.stop]
        gaps = gaps.sum(axis=0)
        residuals = [
            residual_of(tasks[at].data, each, settings.levels, settings.calibration)
            for at, each in zip(inner, images, strict=True)
        ]
    else:
        by_row = _row_residuals(tasks[0], images[0], settings.levels)
        residuals = slab.rays.by_slice(by_row)[inner].tolist()
        gaps = np.diff(np.ceil(np.cumsum(slab.rays.by_slice(gaps)).round(6)), prepend=0).astype(int)
        images = [*np.moveaxis(images[0], 2, 0)[inner]]
    finished = packed(slab.wanted, images, settings.levels)
    return replace(finished, residuals=residuals, gaps=gaps[inner].tolist(), complete=clock() > 0)


def _together(slab: Slab, tasks: list[Task], clock: Clock) -> list[Labels]:
    """By the recipe. If time is up, they are blank."""
    settings = slab.settings
    scans = [task.scan for task in tasks if task.scan]
    assert settings.recipe is not None
    known = [task.known for task in tasks]
    wishes = wishes_of(settings.method, tasks[0])
    problem = problem_of(
        scans, known, tasks[0].priors, settings.recipe.noise, settings.threads, clock
    )
    labels = [np.zeros(problem.rays.shape, np.uint8)] * len(tasks)
    with suppress(_core.TimeUp):
        if wishes.network and settings.recipe.learnt:
            mean = mean_of_runs(problem, settings.recipe.response, wishes.network, wishes)
            labels = mean.labels()
        else:
            coupled = settings.coupling == "smooth"
            labels = [*applied(problem, settings.recipe, wishes, coupled=coupled).labels]
    return [held(each, own) for each, own in zip(labels, known, strict=True)]


def packed(wanted: range, images: Sequence[Labels], levels: Levels) -> FinishedSlab:
    """As yet with no residuals."""
    bits = np.stack([np.packbits(image, axis=-1) for image in images])
    labels: Any = np.stack(images) if len(levels) > 1 else None
    return FinishedSlab(wanted, bits, [math.nan] * len(wanted), labels, complete=False)


def _tasks(slab: Slab, data: list[Projections]) -> list[Task]:
    settings = slab.settings
    places = range(max(slab.first, 0), max(slab.first, 0) + len(data))
    return [
        replace(settings.task(each, (settings.seed, place)), known=own)
        for place, each, own in zip(places, data, slab.known, strict=True)
    ]


def _row_residuals(task: Task, labels: Labels, levels: Levels) -> NDArray[np.float64]:
    scan, calibration = task.scan, task.calibration
    assert scan
    assert calibration
    paths = scan.rays.forward(mixed(labels, [each / levels[-1] for each in levels]), task.threads)
    misfits = scan.rays.by_view(np.abs(calibration.readings(paths) - scan.readings))
    return np.asarray(np.nansum(misfits, axis=2))


def _doubt(slab: Slab, tasks: list[Task], labels: Labels, clock: Clock) -> float:
    """For line sums."""

    def solve(tasks: list[Task]) -> list[Labels]:
        if slab.settings.coupling == "smooth":
            return anneal_slab(tasks, range(len(tasks)), brief(1), Tracker(clock))
        return [rerun(task, brief(1), clock).labels for task in tasks]

    with suppress(_core.TimeUp):
        tasks = [with_prior_if_drawn(*pair, clock) for pair in zip(tasks, labels, strict=True)]
        return trial(tasks, list(labels), slab.settings.levels, solve, slab.wanted.start).doubt
    return math.inf


def _one_by_one(slab: Slab, tasks: list[Task], clock: Clock) -> list[Labels]:
    """Those that there is no time for are blank."""
    shape = slab.geometry.shape if tasks[0].scan is None else tasks[0].scan.rays.shape
    images = [np.zeros(shape, bool)] * len(tasks)
    prior = slab.prior
    for at, task in enumerate(tasks):
        if clock() <= 0:
            break
        with located(f"Slice {slab.first + at}"):
            if slab.settings.recipe is not None:
                [images[at]] = _together(slab, [replace(task, priors=prior)], clock)
            else:
                run_method(
                    slab.settings.method, replace(task, priors=prior), tracker := Tracker(clock)
                )
                images[at] = tracker.labels
        if slab.settings.coupling == "neighbour":
            prior = (images[at] > 0).astype(np.float64)
    return images
