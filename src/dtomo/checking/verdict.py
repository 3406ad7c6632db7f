"""Whether an image from line sums can be trusted, and if not, what to do about it."""

import math

import numpy as np

import dtomo
from dtomo import _core
from dtomo._support.clock import Clock
from dtomo._support.materials import Labels
from dtomo.checking.trials import trial
from dtomo.checking.variants import as_found, brief, rerun
from dtomo.geometry.base import rays_of
from dtomo.lattice.measuring import squared_misfits
from dtomo.methods.anneal.roughness import is_rough
from dtomo.methods.base import State, Task
from dtomo.noise import Noise
from dtomo.result import NO_TIME, Result, Verdict, changed

_SMOOTH_PUZZLE = 16 * 16  # the pixels up to which a proof is sought
_ROUGH_PUZZLE = 32 * 32  # for a rough image, of which other runs say nothing
_PROOF_SECONDS = 1.0
_TOO_NOISY = 3  # a mean squared misfit, in variances


def checked(result: Result, task: Task, state: State, clock: Clock) -> Result:
    """With its verdict."""
    if task.noise is None and not result.exact:
        return changed(result, verdict="inconsistent")
    if advice := _too_noisy(task, result.labels, state):
        return changed(result, verdict="inconsistent", advice=advice)
    try:
        verdict = _proof(result, task, clock)
        changes = {}
        if verdict is None:
            doubt, doubtful = _tried(result, as_found(task, state), clock)
            verdict = "confirmed" if doubt < 1 else "unconfirmed"
            changes = {"details": result.details | {"doubtful": doubtful}}
    except _core.TimeUp:
        return changed(result, notes=(*result.notes, NO_TIME))
    advice = None if verdict == "confirmed" else what_would_help(task)
    return changed(result, verdict=verdict, advice=advice, **changes)


def _too_noisy(task: Task, labels: Labels, state: State) -> str | None:
    """For lattice sums that miss by more than the noise that was given."""
    if not isinstance(task.noise, Noise):
        return None
    excess = squared_misfits(task.data, labels, state.levels, task.noise).mean()
    if excess < _TOO_NOISY:
        return None
    return (
        f"The sums are missed by {math.sqrt(excess):.1f} times the noise that was given. Give "
        'noise="auto", or check the order of the views.'
    )


def what_would_help(task: Task) -> str:
    remedy = "more directions, or less noise," if task.noise else "more directions"
    return f"Other images may fit as well: {remedy} would help."


def _proof(result: Result, task: Task, clock: Clock) -> Verdict | None:
    """For exact sums. Runs that seek a smooth image say nothing about a rough one."""
    if task.noise is not None or not task.binary:
        return None
    rough = is_rough(result.image)
    unique = True if rays_of(task.data.geometry).suffice else result.unique
    is_puzzle = result.image.size <= (_ROUGH_PUZZLE if rough else _SMOOTH_PUZZLE)
    left = min(clock(), _PROOF_SECONDS)
    if unique is None and is_puzzle and left > 0:
        unique = dtomo.analysis.is_unique(
            task.data, result.image, known=task.known, time_limit=left
        )
    if unique:
        return "confirmed"
    return "unconfirmed" if rough or unique is False else None


def _tried(result: Result, task: Task, clock: Clock) -> tuple[float, np.ndarray]:
    """The doubt, and where the runs differ from the result."""

    def solve(tasks: list[Task]) -> list[Labels]:
        return [rerun(tasks[0], brief(1), clock).labels]

    turns = range(1 if task.noise is None and task.learnt is None else 2)
    levels = tuple(result.levels[1:])
    excuses = result.method != "milp"  # it meets the sums with any image, smooth or not
    trials = [trial([task], [result.labels], levels, solve, turn, excuses) for turn in turns]
    doubt = float(np.mean([each.doubt for each in trials]))
    return doubt, np.any([each.differs[0] for each in trials], axis=0)
