"""The options of the annealed method."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from dtomo import _core
from dtomo._support.checks import Image, real
from dtomo._support.clock import countdown
from dtomo._support.known import held
from dtomo._support.materials import Labels
from dtomo.errors import InfeasibleError, InputError
from dtomo.methods.anneal.coupled import CoupledGoal
from dtomo.methods.anneal.exact import ExactGoal, try_pairs
from dtomo.methods.anneal.noisy import NoisyGoal
from dtomo.methods.anneal.pyramid import Field
from dtomo.methods.anneal.schedules import DECISIVE_VIEWS
from dtomo.methods.anneal.search import Candidate, Goal, Ledger, PyramidGoal, search
from dtomo.methods.anneal.strengths import try_strengths
from dtomo.methods.base import Method, Task, Tracker
from dtomo.result import StopReason

_MOST_STRENGTH = 1e3
_SURE = np.ones((), np.float32)


class _Open(float):
    """A default that shows that no strength was given. The first search still has this one."""


_OPEN_STRENGTH = _Open(1)


@dataclass(frozen=True, kw_only=True)
class Anneal(Method):
    """The annealed relaxation, which `auto` picks for most data.

    Each pixel has a probability, drawn towards its neighbours' by a blur that shrinks and held to
    the sums by a multiplier on each line. It needs no tuning.

    Parameters
    ----------
    effort : float
        Scales how many other schedules are tried when the first does not meet the sums. It costs
        nothing on an image that is solved anyway.
    prior_strength : float
        The log-odds that `priors` add to a pixel that they all set, and take from one that none do.
        If it is not given, later attempts from three views on also try them stronger, and not at
        all. For a scan, views that are left out choose it.
    bin : float, optional
        For a scan: works on pixels so many times as wide, and then interpolates. By default that
        follows the noise and the size.

    Examples
    --------
    >>> image = dtomo.phantoms.ellipses((256, 256), 15, 20, 40, rng=0)
    >>> data = dtomo.project(image, dtomo.Lattice(image.shape, 4))
    >>> dtomo.reconstruct(data, dtomo.methods.Anneal(effort=4)).exact
    True
    """

    name: ClassVar[str] = "anneal"
    _takes_priors: ClassVar[bool] = True
    _takes_learnt: ClassVar[bool] = True
    _takes_known: ClassVar[bool] = True
    _takes_beams: ClassVar[bool] = True
    _takes_materials: ClassVar[bool] = True

    effort: float = 1.0
    prior_strength: float = _OPEN_STRENGTH
    bin: float | None = None

    def __post_init__(self) -> None:
        real(self.effort, "effort")
        real(self.prior_strength, "prior_strength")
        if self.bin is not None and real(self.bin, "bin") < 1:
            raise InputError(f"bin must be at least 1, not {self.bin}.")

    def _check(self, task: Task) -> None:
        super()._check(task)
        if self.bin is not None and not task.scan:
            raise InputError("bin= is for a sinogram.")

    def _run(self, task: Task, tracker: Tracker) -> StopReason:
        if task.learnt is not None:
            return self._run_with_learnt(task, tracker)
        is_open = type(self.prior_strength) is _Open
        if task.priors is None or not is_open or len(task.data.values) < 3:
            return self._search(task, tracker)

        def search_with(own: Task, strength: float, share: float) -> StopReason:
            return Anneal(effort=share * self.effort, prior_strength=strength)._search(own, tracker)

        return try_strengths(task, tracker, search_with)

    def _run_with_learnt(self, task: Task, tracker: Tracker) -> StopReason:
        from dtomo.methods.anneal import guided

        drawn: list[Labels] = []

        def noted(candidate: Candidate) -> Candidate:
            drawn.append(candidate.labels)
            return candidate

        try:
            if task.noise is None and task.views >= DECISIVE_VIEWS:
                attempts = guided.exact_attempts(task, tracker, self.effort)
                return self._search(task, tracker, map(noted, attempts))
            reason = self._search(task, tracker)
            if reason not in ("time_limit", "callback"):
                for found in _improvements([task], [tracker.labels], self, tracker).values():
                    _replace_best(noted(found), tracker)
            return "exact" if tracker.state.residual == 0 else reason
        finally:
            tracker.note(details={"learnt": any(each is tracker.best for each in drawn)})

    def _search(self, task: Task, tracker: Tracker, guided: Iterable[Candidate] = ()) -> StopReason:
        """The `guided` candidates are a learnt prior's."""
        shape = task.data.geometry.shape
        if len(shape) == 3:
            from dtomo.methods.anneal.crystal import search_volume

            try:
                return search_volume(task, tracker, self.effort, _logits(task, self))
            except _core.TimeUp:
                return tracker.give_up(np.zeros(shape, bool), task)
        ledger = Ledger(tracker)
        goal: Goal
        if task.noise is None and task.binary:
            goal = ExactGoal(task, tracker, self.effort, _logits(task, self))
        else:
            goal = _goal_for([task], ledger, self)
        try:
            image = goal.at_once()
            reason = search(goal, ledger, guided) if image is None else "exact"
        except (_core.TimeUp, KeyboardInterrupt) as error:
            image = None
            reason = "time_limit"
            if not ledger.best:
                ledger.record(goal.unfinished())
            if isinstance(error, KeyboardInterrupt):
                raise
        if image is not None:
            tracker.note(confidence=_SURE)
            tracker.record(image, 0)
            return "exact"
        del goal  # what follows needs its memory
        confidence = ledger.confidence()
        tracker.note(confidence=confidence)
        exact_sums = task.noise is None and task.binary
        if reason == "stalled" and exact_sums and tracker.state.residual > 0:
            try:
                try_pairs(task, confidence, tracker)
            except _core.TimeUp:
                return "time_limit"
        return "exact" if tracker.state.residual == 0 else reason


def given_strength(method: Anneal) -> float | None:
    if type(method.prior_strength) is _Open:
        return None
    return min(method.prior_strength, _MOST_STRENGTH)


def first_guess(task: Task, seconds: float) -> Image:
    """A short run, for an integer program to start from. On an image of regions it is close."""
    tracker = Tracker(countdown(seconds))
    if len(task.data.values) >= Anneal._min_views:
        with suppress(InfeasibleError):  # it comes after the search, whose image is still a guess
            Anneal(effort=0.25)._run(task, tracker)
    blank = held(np.zeros(task.data.geometry.shape, bool), task.known)
    return blank if tracker.best is None else tracker.best


def anneal_slab(
    tasks: Sequence[Task], wanted: range, method: Anneal, tracker: Tracker
) -> list[Labels]:
    """Consecutive slices at once, with the blur reaching across them. If time is up, they come as
    they are."""
    ledger = Ledger(tracker, wanted)
    goal = _goal_for(tasks, ledger, method)
    with suppress(_core.TimeUp):
        search(goal, ledger)

    def labels_of(at: int) -> Labels:
        if at in ledger.best:
            return ledger.best[at].labels
        return held(goal.pyramid.enter(0)[at].rounded(), tasks[at].known)

    images = [labels_of(at) for at in wanted]
    better = _improvements([tasks[at] for at in wanted], images, method, tracker)
    for place, found in better.items():
        images[place] = found.labels
    return images


def _improvements(
    tasks: Sequence[Task], plain: Sequence[Labels], method: Anneal, tracker: Tracker
) -> dict[int, Candidate]:
    """By their places: a learnt prior's images that are better than the plain ones, as far as
    there is time to tell."""
    if all(task.learnt is None for task in tasks):
        return {}
    from dtomo.methods.anneal import guided

    def plain_search(fold: Sequence[Task]) -> Sequence[Labels]:
        fold = [replace(task, learnt=None) for task in fold]
        own = Tracker(tracker.clock)
        if len(fold) > 1:
            return anneal_slab(fold, range(len(fold)), method, own)
        method._search(fold[0], own)
        return [own.labels]

    found: dict[int, Candidate] = {}
    with suppress(_core.TimeUp):
        if tasks[0].noise is not None:
            return dict(enumerate(guided.better_noisy(tasks, plain, plain_search, tracker) or ()))
        for place, task in enumerate(tasks):
            if task.learnt is None:
                continue
            if own := guided.better_exact(task, plain[place], tracker, method.effort):
                found[place] = own
    return found


def _replace_best(found: Candidate, tracker: Tracker) -> None:
    assert found.probabilities is not None
    confidence = np.where(found.labels, found.probabilities(), 1 - found.probabilities())
    tracker.note(labels=found.labels, confidence=confidence)
    tracker.record(found.labels, found.residual, -np.inf)


def _goal_for(tasks: Sequence[Task], ledger: Ledger, method: Anneal) -> PyramidGoal:
    kind: type[PyramidGoal] = CoupledGoal if tasks[0].noise is None else NoisyGoal
    return kind(tasks, ledger, method.effort, _logits(tasks[0], method))


def _logits(task: Task, method: Anneal) -> Field | None:
    if task.priors is None:
        return None
    strength = min(method.prior_strength, _MOST_STRENGTH)
    return np.asarray(strength * (2 * task.priors - 1), np.float32)
