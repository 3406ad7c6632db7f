"""The work on one slab: what an executor is sent, and what it sends back."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._checks import Seed
from dtomo._clock import Clock
from dtomo._consistency import NoiseOption, as_lattice
from dtomo.calibration import IDEAL, Calibration, numbers
from dtomo.checking.trials import trial
from dtomo.checking.variants import brief, rerun
from dtomo.correction.geometry import Found
from dtomo.correction.single import mended
from dtomo.errors import located
from dtomo.geometry import Geometry
from dtomo.known import Known
from dtomo.materials import Labels, Levels, Materials, lattice_levels
from dtomo.methods import Anneal, Method
from dtomo.methods.anneal.method import anneal_slab
from dtomo.methods.base import Task, Tracker
from dtomo.projections import Projections, residual_of
from dtomo.reconstruction import run_method

Coupling: TypeAlias = Literal["none", "neighbour", "smooth"]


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
    first: int  # the place of sums[0], which is earlier where slabs overlap
    geometry: Geometry
    sums: NDArray[Any]  # a row for each slice: one array is far cheaper to send than many
    prior: NDArray[np.float64] | None  # for the first slice
    known: Sequence[Known | None]  # for each slice
    on_trial: NDArray[np.uint8] | None = None  # labels that are to be checked, in place of a search


@dataclass(frozen=True)
class FinishedSlab:
    wanted: range
    bits: NDArray[np.uint8]  # packed along the rows
    residuals: list[float]
    labels: NDArray[np.uint8] | None = None  # for several materials
    gaps: list[int] | None = None  # for sinograms: how many readings of each were left out
    doubt: float = 0  # all that comes of a trial


def solve_slab(slab: Slab, stop: threading.Event | None = None) -> FinishedSlab:
    """Depends on the slab alone, so it can run anywhere, and again if a worker is lost."""
    settings, clock = slab.settings, lambda: 0 if stop and stop.is_set() else math.inf
    ends = np.cumsum(slab.geometry.line_counts)[:-1]
    data = [Projections(slab.geometry, np.split(row, ends)) for row in slab.sums]
    gaps = None
    if settings.found is not None:
        data = [mended(each, settings.found) for each in data]
        gaps = [int(np.isnan(data[place - slab.first].values).sum()) for place in slab.wanted]
        # A row with no reading is taken for air.
        air = np.full(np.shape(data[0].values), numbers(settings.calibration or IDEAL)[2])
        data = [Projections(d.geometry, air) if np.isnan(d.values).all() else d for d in data]
    tasks = [
        settings.task(each, (settings.seed, place)) for place, each in enumerate(data, slab.first)
    ]
    tasks = [replace(task, known=own) for task, own in zip(tasks, slab.known, strict=True)]
    if slab.on_trial is not None:
        doubt = _doubt(settings, tasks, slab.on_trial, slab.first, clock)
        return FinishedSlab(slab.wanted, np.zeros(0, np.uint8), [], doubt=doubt)
    inner = range(slab.wanted.start - slab.first, slab.wanted.stop - slab.first)
    if settings.coupling == "smooth":
        method = settings.method if isinstance(settings.method, Anneal) else Anneal()
        tasks = [replace(task, data=as_lattice(task.data)) for task in tasks]
        images = anneal_slab(tasks, inner, method, Tracker(clock))
    else:
        images = _one_by_one(slab, tasks, clock)
    levels = settings.levels
    residuals = [
        residual_of(data[index], image, levels, settings.calibration)
        for index, image in zip(inner, images, strict=True)
    ]
    bits = np.stack([np.packbits(image, axis=-1) for image in images])
    labels: Any = np.stack(images) if len(levels) > 1 else None
    return FinishedSlab(slab.wanted, bits, residuals, labels, gaps)


def _doubt(
    settings: Settings, tasks: list[Task], labels: NDArray[np.uint8], first: int, clock: Clock
) -> float:
    def solve(tasks: list[Task]) -> list[Labels]:
        if settings.coupling == "smooth":
            return anneal_slab(tasks, range(len(tasks)), brief(1), Tracker(clock))
        return [rerun(task, brief(1), clock).labels for task in tasks]

    tasks = [replace(task, data=as_lattice(task.data)) for task in tasks]
    return trial(tasks, list(labels), settings.levels, solve, first, not settings.uneven).doubt


def _one_by_one(slab: Slab, tasks: list[Task], clock: Clock) -> list[Labels]:
    images, prior = [], slab.prior
    for place, task in enumerate(tasks, slab.first):
        if clock() <= 0:
            raise _core.TimeUp
        task, tracker = replace(task, priors=prior), Tracker(clock)
        with located(f"Slice {place}"):
            run_method(slab.settings.method, task, tracker)
        images.append(tracker.labels)
        if slab.settings.coupling == "neighbour":
            prior = (images[-1] > 0).astype(np.float64)
    return images
