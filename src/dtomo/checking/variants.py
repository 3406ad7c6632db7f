"""Tasks like a given one, whose images show what its data leaves open."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.clock import Clock
from dtomo._support.known import halved_known
from dtomo.errors import InfeasibleError
from dtomo.grey.resizing import halve_image
from dtomo.methods import Anneal
from dtomo.methods.anneal.roughness import window_sums
from dtomo.methods.anneal.scan_schedules import FEW_VIEWS, SEARCH_VIEWS, SHORT_ARC_GAP
from dtomo.methods.anneal.schedules import EXACT_TRIES
from dtomo.methods.base import State, Task, Tracker, run
from dtomo.noise import Noise, deviations
from dtomo.projections import Projections
from dtomo.scans.merging import along_arc, merged
from dtomo.scans.scan import Scan

_PUSH, _PUSH_WIDTH = 1.5, 1 / 24  # log-odds; a share of the side
_HALVING_ERROR = 0.1  # in the larger pixels
_END, _MIDDLE = 0.1, 0.3  # what is left out: of many views, and of the cells of one of few


def brief(attempts: int) -> Anneal:
    """With so many attempts at exact sums, and one at any others."""
    return Anneal(effort=attempts / EXACT_TRIES[0], prior_strength=2 * _PUSH)


def rerun(task: Task, method: Anneal, clock: Clock) -> Tracker:
    """Raises `_core.TimeUp`."""
    tracker = Tracker(clock)
    with suppress(InfeasibleError):  # it comes after the search
        run(method, task, tracker)
    if clock() <= 0:
        raise _core.TimeUp
    return tracker


def met_is_enough(task: Task) -> bool:
    """Whether a smooth image that meets the sums outweighs runs that miss them. From three views,
    many smooth images may meet them."""
    return len(task.data.values) > 3


def as_found(task: Task, state: State) -> Task:
    """With the noise, and a scan's calibration and levels, that a run has estimated."""
    task = replace(task, noise=task.noise and (state.noise or task.noise))
    materials = state.levels if len(state.levels) > 1 else 1
    return replace(task, calibration=state.calibration, materials=materials) if task.scan else task


def pushed(task: Task, rng: "np.random.Generator") -> Task:
    """By a smooth random field, so that it begins elsewhere. It is for `brief`."""
    shape = task.scan.rays.shape if task.scan else task.data.geometry.shape
    own = 0 if task.priors is None else (task.priors - 0.5) / _PUSH / 2
    field = _random_field(shape[:2], rng).reshape(*shape[:2], *[1] * (len(shape) - 2))
    priors = np.broadcast_to(np.clip(field / 4 + 0.5 + own, 0, 1), shape)
    return replace(task, priors=priors, seed=int(rng.integers(2**32)))


def noisier(task: Task, rng: "np.random.Generator") -> Task:
    """With as much noise again."""
    if not isinstance(noise := task.noise, Noise):
        return task
    values = [rng.normal(view, deviations(noise, np.nan_to_num(view))) for view in task.data.values]
    return replace(task, data=Projections(task.data.geometry, values))


def halved(task: Task) -> Task:
    """Of a scan: at half the size and, over a short arc, with its views merged."""
    assert task.scan
    scan, noise, calibration = task.scan.halved, task.noise, task.calibration
    if scan.rays.widest_gap > SHORT_ARC_GAP and scan.rays.rows == 1:
        scan = merged(scan, SEARCH_VIEWS)[0]
    if isinstance(noise, Noise) and calibration is not None:
        noise = halved_noise(noise, 2 + 2 * (scan.rays.rows > 1), scan.pixel(calibration))
    priors = None if task.priors is None else halve_image(task.priors).astype(float)
    return replace(task, instead=scan, known=halved_known(task.known), noise=noise, priors=priors)


def halved_noise(noise: Noise, readings: int, pixel: float) -> Noise:
    """In the mean of so many, with the error of the larger pixels, each of which adds so much."""
    absolute = math.hypot(noise.absolute / readings**0.5, _HALVING_ERROR * pixel)
    return Noise(min(absolute, 2**32), noise.relative / readings**0.5)


def lacking(scan: Scan, turn: int) -> Scan:
    """Without some readings, which differ between an even and an odd turn."""
    order, weights = along_arc(scan), scan.rays.by_view(scan.weights.copy())
    view, cells = order[(1 + turn % 2 * 2) * len(order) // 4], scan.rays.cells
    if len(order) >= SEARCH_VIEWS:  # a view's neighbours would predict it, whatever the image
        weights[order[:: 1 - turn % 2 * 2][: int(_END * len(order))]] = 0
    elif len(order) >= FEW_VIEWS:
        weights[view] = 0
    else:
        weights[view, :, int(cells * (1 - _MIDDLE) / 2) : int(cells * (1 + _MIDDLE) / 2)] = 0
    return replace(scan, weights=weights.reshape(-1, cells)) if weights.any() else scan


def _random_field(shape: tuple[int, int], rng: "np.random.Generator") -> NDArray[np.float32]:
    """Smooth, with a deviation of 1."""
    noise, radius = rng.standard_normal(shape, np.float32), int(_PUSH_WIDTH * max(shape))
    field = window_sums(window_sums(noise, radius), radius)
    return np.asarray(field / (field.std() or 1))
