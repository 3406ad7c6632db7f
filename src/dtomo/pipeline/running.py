"""Takes one prepared scan through the pipeline, and reports each image on the way."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dtomo import _core
from dtomo._support.known import held
from dtomo._support.materials import Labels
from dtomo.calibration import IDEAL, Calibration
from dtomo.grey.problem import Problem
from dtomo.grey.smoothing import Grey
from dtomo.methods.anneal.method import Anneal
from dtomo.methods.base import Task, Tracker
from dtomo.noise import Noise
from dtomo.pipeline.finishing import Outcome, as_judged, finished, rough
from dtomo.pipeline.sharpening import met_at_once
from dtomo.pipeline.study import Study, problem_of, study
from dtomo.pipeline.wishes import Wishes, wishes_of
from dtomo.projections import residual_of
from dtomo.result import StopReason


class Solved(NamedTuple):
    reason: StopReason
    problem: Problem
    wishes: Wishes
    study: Study | None  # unless time was up, or the method was another
    explains: bool = False
    grey: Grey | None = None


def posed(method: object, task: Task, tracker: Tracker) -> tuple[Problem, Wishes]:
    assert task.scan
    wishes = wishes_of(method, task)
    scans = [task.scan]
    known = [task.known]
    return problem_of(scans, known, task.priors, wishes.noise, task.threads, tracker.clock), wishes


def solve_scan(method: Anneal, task: Task, tracker: Tracker) -> Solved:
    problem, wishes = posed(method, task, tracker)
    try:
        if (met := met_at_once(problem, wishes)) is not None:
            tracker.count(1)
            tracker.note(noise=Noise(), details={"bin": 1})
            outcome = Outcome(met.labels(), met.response, met.grey())
            stop = _record(outcome, problem, task, tracker)
            return Solved(stop or "converged", problem, wishes, None, True, outcome.grey)
        found = study(problem, wishes)
        tracker.count(len(found.candidates))
        tracker.note(noise=found.recipe.noise, details={"bin": found.recipe.working_scale})
        stop = _record(as_judged(problem, found), problem, task, tracker)
        if stop is None:
            outcome = concluded(problem, found, wishes)
            exact = _record(outcome, problem, task, tracker) == "exact"
            return Solved(
                "exact" if exact else "converged",
                problem,
                wishes,
                found,
                outcome.explains,
                outcome.grey,
            )
        return Solved(stop, problem, wishes, found)
    except _core.TimeUp:
        return Solved("time_limit", problem, wishes, None)
    finally:  # also on Ctrl-C
        if tracker.best is None:
            _record(rough(problem, wishes), problem, task, tracker)


def concluded(problem: Problem, found: Study, wishes: Wishes) -> Outcome:
    """With a learnt prior's labels, if there is one and they predict better."""
    if wishes.network is None:
        return finished(problem, found, wishes)
    from dtomo.pipeline.learnt import learnt_outcome

    if problem.clock() == math.inf:
        learnt = learnt_outcome(problem, found, wishes.network, wishes)
        return learnt or finished(problem, found, wishes)
    # The prior gets only the time that the plain labels leave.
    plain = finished(problem, found, wishes)
    with suppress(_core.TimeUp):
        return learnt_outcome(problem, found, wishes.network, wishes) or plain
    return plain


def _record(outcome: Outcome, problem: Problem, task: Task, tracker: Tracker) -> StopReason | None:
    """Each image replaces the one before."""
    response = outcome.response
    given = task.calibration or Calibration()
    levels = response.attenuations
    labels = held(outcome.labels[0], task.known)
    calibration = replace(
        response.calibration, **{k: v for k, v in vars(given).items() if v is not None}
    )
    if (
        len(levels) == 1
        and given == Calibration()
        and task.materials in (None, 1, (1,))
        and _is_ideal(labels, task)
    ):
        levels, calibration = (1.0,), IDEAL
    assert outcome.grey is not None
    grey = outcome.grey.on(problem.rays)[0] * np.float32(levels[-1] / response.levels[-1])
    tracker.note(labels=labels, levels=levels, calibration=calibration, grey=grey)
    tracker.note(confidence=np.full((), 0.5, np.float32), details={"uneven": outcome.uneven})
    if task.learnt is not None:
        tracker.note(details={"learnt": outcome.learnt})
    residual = residual_of(task.data, labels, levels, calibration)
    return tracker.record(labels > 0, residual, -len(tracker.state.history))


def _is_ideal(labels: Labels, task: Task) -> bool:
    """Whether the readings are just the labels' paths. One view mostly shows that they are not."""
    return not any(
        residual_of(data, labels, (1,), IDEAL) for data in (task.data.select([0]), task.data)
    )
