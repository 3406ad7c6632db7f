"""Whether an image can be trusted, and if not, what to do about it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import dtomo
from dtomo import _core
from dtomo._support.clock import Clock
from dtomo._support.materials import Labels
from dtomo.checking.trials import trial
from dtomo.checking.variants import as_found, brief, halved, rerun
from dtomo.geometry.base import rays_of
from dtomo.grey.resizing import enlarged
from dtomo.methods.anneal.roughness import is_rough
from dtomo.methods.anneal.scan_schedules import SHORT_ARC_GAP
from dtomo.methods.base import State, Task
from dtomo.noise import Noise
from dtomo.result import Result, Verdict, changed
from dtomo.scans.scatter import squared_misfits

NO_TIME = "There was no time left for the check."
UNEVEN_NOTE = "The matter is uneven, so this is its grey image, segmented."
# The pixels up to which a proof is sought, for a smooth image and a rough one; for so many seconds.
_PUZZLES, _PROOF = (16 * 16, 32 * 32), 1.0
_TOO_NOISY = 3  # a mean squared misfit, in variances
_SUSPECTS_PIXELS, _RELIEF = 180 * 180, 0.7  # the second as a share of the misfit


def checked(result: Result, task: Task, state: State, slip: bool, clock: Clock) -> Result:
    """With its verdict. A `slip` is a fault in the geometry, which the advice names already."""
    if slip or (task.noise is None and not result.exact):
        return changed(result, verdict="inconsistent")
    if advice := _too_noisy(task, result.labels, state):
        return changed(result, verdict="inconsistent", advice=advice)
    try:
        verdict, changes = _proof(result, task, clock), {}
        if verdict is None:
            doubt, doubtful = _tried(result, as_found(task, state), clock)
            verdict = "confirmed" if doubt < 1 else "inconsistent" if result.advice else None
            changes = {"details": result.details | {"doubtful": doubtful}}
        advice = None if verdict == "confirmed" else what_would_help(task, result.advice)
        if verdict == "inconsistent":
            advice = _failing(task, state, clock) or advice
    except _core.TimeUp:
        return changed(result, notes=(*result.notes, NO_TIME))
    notes = result.notes + (UNEVEN_NOTE,) * bool(not advice and result.details.get("uneven"))
    return changed(result, verdict=verdict or "unconfirmed", advice=advice, notes=notes, **changes)


def _too_noisy(task: Task, labels: Labels, state: State) -> str | None:
    """For lattice sums that miss by more than the noise that was given."""
    if task.scan or not isinstance(task.noise, Noise):
        return None
    excess = squared_misfits(task.data, labels, state.levels, task.noise).mean()
    if excess < _TOO_NOISY:
        return None
    return (
        f"The sums are missed by {math.sqrt(excess):.1f} times the noise that was given. Give "
        'noise="auto", or check the order of the views.'
    )


def what_would_help(task: Task, misfit: str | None) -> str:
    """After what was said about the `misfit`."""
    if task.scan is None:
        remedy = "more directions, or less noise," if task.noise else "more directions"
    elif task.scan.rays.widest_gap > SHORT_ARC_GAP:
        remedy = "a wider arc" + ", or the object's outline as support=," * (task.known is None)
    else:
        remedy = (
            "a wider detector, or more views," if task.scan.cut else "more views, or less noise,"
        )
    return f"{misfit or ''} Other images may fit as well: {remedy} would help.".lstrip()


def _proof(result: Result, task: Task, clock: Clock) -> Verdict | None:
    """For exact sums. Runs that seek a smooth image say nothing about a rough one."""
    if task.noise is not None or not task.binary:
        return None
    rough = is_rough(result.image)
    unique = True if rays_of(task.data.geometry).suffice else result.unique
    if (
        unique is None
        and result.image.size <= _PUZZLES[rough]
        and (left := min(clock(), _PROOF)) > 0
    ):
        unique = dtomo.analysis.is_unique(
            task.data, result.image, known=task.known, time_limit=left
        )
    return "confirmed" if unique else "unconfirmed" if rough or unique is False else None


def _tried(result: Result, task: Task, clock: Clock) -> tuple[float, np.ndarray]:
    """The doubt, and where the runs differ from the result."""

    def solve(tasks: list[Task]) -> list[Labels]:
        return [rerun(tasks[0], brief(1), clock).labels]

    # A push would keep the grey image from having the last word.
    push, levels = not result.details.get("uneven"), tuple(result.levels[1:])
    turns = range(1 if task.noise is None else 2)
    excuses = result.method != "milp"  # it meets the sums with any image, smooth or not
    trials = [
        trial([task], [result.labels], levels, solve, turn, push, excuses=excuses) for turn in turns
    ]
    doubt = float(np.mean([each.doubt for each in trials]))
    differs = np.any([each.differs[0] for each in trials], axis=0)
    return doubt, enlarged(differs, result.image.shape) > 0.5


def _failing(task: Task, state: State, clock: Clock) -> str | None:
    """Names what was given of a scan, if a small image fits much better without it."""
    small = replace(task, calibration=state.calibration, noise=state.noise)
    while small.scan and math.prod(small.scan.rays.shape) > _SUSPECTS_PIXELS:
        small = halved(small)
    small = replace(small, calibration=task.calibration)
    if not (suspects := dict(_without_each(small))):
        return None
    misfits = {
        name: rerun(each, brief(1), clock).state.residual
        for name, each in ({"": small} | suspects).items()
    }
    name = min(misfits, key=misfits.__getitem__)
    if misfits[name] >= _RELIEF * misfits[""]:
        return None
    return f"The sinogram is explained much better without the {name}: correct or omit that."


def _without_each(task: Task) -> Iterator[tuple[str, Task]]:
    if task.known is not None:
        yield "support or the known pixels", replace(task, known=None)
    if task.calibration is not None:
        yield "calibration that was given", replace(task, calibration=None)
    if task.materials is not None:
        yield "materials that were given", replace(task, materials=None)
