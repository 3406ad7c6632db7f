"""The attempts at line sums that a learnt prior guides. They leave the plain ones as they are."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from dtomo import _core
from dtomo._support.checks import Image
from dtomo._support.clock import Clock
from dtomo._support.known import held
from dtomo.lattice.consistency import lattice_rays
from dtomo.lattice.measuring import squared_misfits
from dtomo.methods.anneal import schedules
from dtomo.methods.anneal.pyramid import team_size
from dtomo.methods.anneal.roughness import boundary_length
from dtomo.methods.anneal.search import Candidate
from dtomo.methods.base import Task, Tracker
from dtomo.methods.learnt.lattice import LatticeRun, Stall
from dtomo.methods.learnt.run import passes
from dtomo.noise import Noise
from dtomo.prior import network_of
from dtomo.projections import residual_of
from dtomo.result import StopReason

_TRIES = 3  # at effort 1
_MOST_PASSES, _PATIENCE = 150, 10
_FOLDS = 2
_PUSH = 4  # log-odds, of the random field with which a check makes a run begin elsewhere
# Times that of the plain image. It guards one that the plain search finds only from all the views.
_MOST_MISFIT = 1.5


def exact_attempts(task: Task, tracker: Tracker, effort: float) -> Iterator[Candidate]:
    """Raises `_core.TimeUp`."""
    for variant in range(schedules.tries(_TRIES, effort)):
        run, image = _run(task, Noise(), variant, tracker)
        residual = residual_of(task.data, image)
        tracker.note(details={"learnt": residual == 0})
        yield Candidate(image, residual, residual, run.probabilities.copy)


def challenge(
    task: Task, tracker: Tracker, effort: float, search: Callable[[Task, Tracker], StopReason]
) -> None:
    """After the plain `search`, where meeting the sums would prove nothing. The prior's image takes
    the place of the tracker's if it is the better. Raises `_core.TimeUp`."""
    plain, noise = tracker.best, tracker.state.noise
    assert plain is not None
    if noise is None:
        met = (each for each in exact_attempts(task, tracker, effort) if each.residual == 0)
        found = next(met, None)
        if found is None:
            return
        if tracker.state.residual == 0 and boundary_length(plain) <= boundary_length(found.labels):
            tracker.note(details={"learnt": False})
        else:
            tracker.note(labels=found.labels, confidence=np.ones((), np.float32))
            tracker.record(found.labels, 0)
    elif task.views > 2:
        run, image = _run(task, noise, 0, tracker)
        misfit, plain_misfit = (
            squared_misfits(task.data, each, (1,), noise).mean() for each in (image, plain)
        )
        fits = misfit < _MOST_MISFIT * plain_misfit
        if fits and _predicts_better(replace(task, noise=noise), noise, search, tracker.clock):
            confidence = np.where(image, run.probabilities, 1 - run.probabilities)
            tracker.note(labels=image, confidence=confidence, details={"learnt": True})
            tracker.record(image, residual_of(task.data, image), -np.inf)


def _predicts_better(
    task: Task, noise: Noise, search: Callable[[Task, Tracker], StopReason], clock: Clock
) -> bool:
    """With the prior than without, on views that are left out in turn."""
    errors = []
    for left_out in range(task.views - _FOLDS, task.views):
        kept = [view for view in range(task.views) if view != left_out]
        fold, unseen = replace(task, data=task.data.select(kept)), task.data.select([left_out])
        _, guided = _run(fold, noise, 0, Tracker(clock))
        if search(fold, tracker := Tracker(clock)) == "time_limit":
            raise _core.TimeUp
        images = guided, tracker.labels
        errors.append([squared_misfits(unseen, each, (1,), noise).mean() for each in images])
    learnt, plain = np.mean(errors, axis=0)
    return bool(learnt < plain)


def _run(task: Task, noise: Noise, variant: int, tracker: Tracker) -> tuple[LatticeRun, Image]:
    """Until the rounded image meets the sums, or comes no nearer."""
    assert task.learnt is not None
    team, stalled = _core.Team(team_size(task.threads)), Stall(_PATIENCE)
    push = None if task.priors is None else np.asarray(_PUSH * (2 * task.priors - 1), np.float32)
    run = LatticeRun(task.data, noise, task.known, team, tracker.clock, push)
    relaxation, lattice = run.relaxation, lattice_rays(task.data).native
    for _ in islice(
        passes(network_of(task.learnt), run, variant, team, tracker.clock), _MOST_PASSES
    ):
        tracker.count()
        misfit = relaxation.rounded_misfit()
        if not noise and 0 < misfit < schedules.FINISH_MISFIT * task.views:
            image = relaxation.finish(lattice, task.data.values, *schedules.FINISH)
            if image is not None:
                return run, image
        if misfit == 0 or stalled(misfit):
            break
    return run, held(relaxation.rounded(), task.known)
