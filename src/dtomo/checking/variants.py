"""Tasks like a given one, whose images show what its data leaves open."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.clock import Clock
from dtomo._support.materials import Labels
from dtomo.errors import InfeasibleError
from dtomo.methods import Anneal
from dtomo.methods.anneal.roughness import window_sums
from dtomo.methods.anneal.schedules import DECISIVE_VIEWS, EXACT_TRIES
from dtomo.methods.base import State, Task, Tracker, run
from dtomo.noise import Noise, deviations
from dtomo.projections import Projections

_PUSH, _PUSH_WIDTH = 1.5, 1 / 24  # log-odds; a share of the side


def brief(attempts: int) -> Anneal:
    """With so many attempts at exact sums, and one at any others."""
    return Anneal(effort=attempts / EXACT_TRIES, prior_strength=2 * _PUSH)


def rerun(task: Task, method: Anneal, clock: Clock) -> Tracker:
    """Raises `_core.TimeUp`."""
    tracker = Tracker(clock)
    with suppress(InfeasibleError):  # it comes after the search
        if task.scan:
            from dtomo.pipeline.running import solve_scan

            solve_scan(method, task, tracker)
        else:
            run(method, task, tracker)
    if clock() <= 0:
        raise _core.TimeUp
    return tracker


def met_is_enough(task: Task) -> bool:
    """Whether a smooth image that meets the sums outweighs runs that miss them. From three views,
    many smooth images may meet them."""
    return len(task.data.values) >= DECISIVE_VIEWS


def with_prior_if_drawn(task: Task, labels: Labels, clock: Clock) -> Task:
    """A slice that a learnt prior does not find is the plain search's, and is checked as such."""
    if task.learnt is None or task.noise is not None:
        return task
    from dtomo.methods.anneal.guided import exact_attempts

    found = (each.labels for each in exact_attempts(task, Tracker(clock), 1))
    drawn = any(np.array_equal(each, labels) for each in found)
    return task if drawn else replace(task, learnt=None)


def as_found(task: Task, state: State) -> Task:
    """With the noise, and a scan's calibration and levels, that a run has estimated."""
    task = replace(task, noise=task.noise and (state.noise or task.noise))
    materials = state.levels if len(state.levels) > 1 else 1
    return replace(task, calibration=state.calibration, materials=materials) if task.scan else task


def pushed(task: Task, rng: "np.random.Generator") -> Task:
    """By a smooth random field, so that it begins elsewhere. It is for `brief`.

    A learnt prior may draw again what it has drawn, whether the views show that or not. So it stays
    only where its image has to meet many exact sums."""
    learnt = task.learnt if task.noise is None and met_is_enough(task) else None
    shape = task.data.geometry.shape
    own = 0 if task.priors is None else (task.priors - 0.5) / _PUSH / 2
    priors = np.clip(_random_field(shape[-2:], rng) / 4 + 0.5 + own, 0, 1)
    seed = int(rng.integers(2**32))
    return replace(task, priors=np.broadcast_to(priors, shape), learnt=learnt, seed=seed)


def noisier(task: Task, rng: "np.random.Generator") -> Task:
    """With as much noise again."""
    if not isinstance(noise := task.noise, Noise):
        return task
    values = [rng.normal(view, deviations(noise, np.nan_to_num(view))) for view in task.data.values]
    return replace(task, data=Projections(task.data.geometry, values))


def _random_field(shape: tuple[int, int], rng: "np.random.Generator") -> NDArray[np.float32]:
    """Smooth, with a deviation of 1."""
    noise = rng.standard_normal(shape, np.float32)
    radius = int(_PUSH_WIDTH * max(shape))
    field = window_sums(window_sums(noise, radius), radius)
    return np.asarray(field / (field.std() or 1))
