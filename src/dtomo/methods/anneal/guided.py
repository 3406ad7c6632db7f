"""The attempts at line sums that a learnt prior guides. They leave the plain ones as they are."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import TypeAlias

import numpy as np

from dtomo import _core
from dtomo._support.known import held
from dtomo._support.materials import Labels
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
from dtomo.projections import Projections, residual_of

# The plain search, on one image or on consecutive slices.
Search: TypeAlias = Callable[[Sequence[Task]], Sequence[Labels]]

_TRIES = 3  # at effort 1
_MOST_PASSES, _PATIENCE = 150, 10
_FOLDS = 2
_PUSH = 4  # log-odds, of the random field with which a check makes a run begin elsewhere
# Times that of the plain image. It guards one that the plain search finds only from all the views.
_MOST_MISFIT = 1.5


def exact_attempts(task: Task, tracker: Tracker, effort: float) -> Iterator[Candidate]:
    """Raises `_core.TimeUp`, as all below do."""
    for variant in range(schedules.tries(_TRIES, effort)):
        yield _attempt(task, Noise(), variant, tracker)


def better_exact(task: Task, plain: Labels, tracker: Tracker, effort: float) -> Candidate | None:
    """The prior's image, if it meets the sums where the `plain` one does not. From few views many
    images meet them, and then the smoother stands."""
    met = residual_of(task.data, plain) == 0
    if met and task.views >= schedules.DECISIVE_VIEWS:
        return None
    found = next((c for c in exact_attempts(task, tracker, effort) if c.residual == 0), None)
    if found is None or (met and boundary_length(plain) <= boundary_length(found.labels)):
        return None
    return found


def better_noisy(
    tasks: Sequence[Task], plain: Sequence[Labels], search: Search, tracker: Tracker
) -> list[Candidate] | None:
    """The prior's images, if they fit as well as the `plain` ones and predict better. The tracker
    has the noise that the `search` for those has found."""
    noise, views = tracker.state.noise, tasks[0].views
    if noise is None or views <= _FOLDS:
        return None
    tasks = [replace(task, noise=noise) for task in tasks]

    def misfit(data: Sequence[Projections], images: Sequence[Labels]) -> float:
        pairs = zip(data, images, strict=True)
        return float(np.mean([squared_misfits(*pair, (1,), noise) for pair in pairs]))

    found = [_attempt(task, noise, 0, tracker) for task in tasks]
    given = [t.data for t in tasks]
    if misfit(given, [each.labels for each in found]) >= _MOST_MISFIT * misfit(given, plain):
        return None
    gain = 0.0
    for left_out in range(views - _FOLDS, views):
        kept = [view for view in range(views) if view != left_out]
        fold = [replace(task, data=task.data.select(kept)) for task in tasks]
        unseen = [data.select([left_out]) for data in given]
        gain += misfit(unseen, search(fold))
        gain -= misfit(unseen, [_attempt(task, noise, 0, tracker).labels for task in fold])
    return found if gain > 0 else None


def _attempt(task: Task, noise: Noise, variant: int, tracker: Tracker) -> Candidate:
    """Until the rounded image meets the sums, or comes no nearer."""
    assert task.learnt is not None
    team = _core.Team(team_size(task.threads))
    stalled = Stall(_PATIENCE)
    push = None if task.priors is None else np.asarray(_PUSH * (2 * task.priors - 1), np.float32)
    run = LatticeRun(task.data, noise, task.known, team, tracker.clock, push)
    steps = passes(network_of(task.learnt), run, variant, team, tracker.clock)
    relaxation = run.relaxation
    lattice = lattice_rays(task.data).native
    image = None
    for _ in islice(steps, _MOST_PASSES):
        tracker.count()
        misfit = relaxation.rounded_misfit()
        if not noise and 0 < misfit < schedules.FINISH_MISFIT * task.views:
            image = relaxation.finish(lattice, task.data.values, *schedules.FINISH)
        if image is not None or misfit == 0 or stalled(misfit):
            break
    image = held(relaxation.rounded(), task.known) if image is None else image
    residual = residual_of(task.data, image)
    return Candidate(image, residual, residual, run.probabilities.view)
