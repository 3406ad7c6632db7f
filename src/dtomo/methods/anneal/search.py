"""The one loop of the annealed method, and the parts that it is given."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

import numpy as np

from dtomo._support.checks import Image
from dtomo._support.known import held
from dtomo._support.materials import Labels, Levels, as_probabilities, lattice_levels
from dtomo.lattice.consistency import lattice_rays
from dtomo.methods.anneal.pyramid import Field, Pyramid
from dtomo.methods.anneal.schedules import Attempt
from dtomo.methods.anneal.seeds import first_labels
from dtomo.methods.base import Task, Tracker
from dtomo.noise import Noise
from dtomo.projections import residual_of
from dtomo.result import StopReason


def search(goal: "Goal", ledger: "Ledger", guided: Iterable["Candidate"] = ()) -> StopReason:
    """The `guided` candidates are a learnt prior's, for a single image. They come second."""
    plain = goal.candidates()
    for found in chain(islice(plain, 1), ({0: each} for each in guided), plain):
        if reason := ledger.record(found):
            return reason
    return "converged" if goal.converged else "stalled"


@dataclass(frozen=True)
class Candidate:
    """What an attempt made of one slice."""

    labels: Labels
    residual: float
    rank: float  # the lower, the better
    probabilities: Callable[[], Field] | None = None  # until the next attempt
    levels: Levels = (1,)
    final: bool = True  # if it meets the sums, that ends the search


class Ledger:
    """Keeps each slice's best candidate. Those of a single image go to its tracker too."""

    def __init__(self, tracker: Tracker, wanted: range | None = None) -> None:
        """In a slab, slices that are not `wanted` are there as neighbours."""
        self.tracker = tracker
        self.wanted = wanted or range(1)
        self.single = wanted is None
        self.best: dict[int, Candidate] = {}
        # By count of materials: the sum of probabilities, of so many.
        self._votes: dict[int, Any] = {}

    def record(self, found: dict[int, Candidate]) -> StopReason | None:
        for index, each in found.items():
            if each.residual == 0 or index not in self.best or each.rank < self.best[index].rank:
                self.best[index] = replace(each, probabilities=None)
        if not self.single or (one := found.get(0)) is None:
            met = not self.single and all(self.best[i].residual == 0 for i in self.wanted)
            return "exact" if met else None
        assert one.probabilities is not None
        best = self.best[0]
        votes = one.probabilities()
        votes = votes if votes.ndim == 2 else votes.sum(axis=0)
        # Attempts that failed say nothing once the sums are met, nor do those with other materials.
        count = len(one.levels)
        total, voters = self._votes.get(count, (0, 0))
        anew = one.residual == 0 or not voters
        self._votes[count] = (votes, 1) if anew else (total + votes, voters + 1)
        image = one.labels if one.labels.dtype == bool else one.labels > 0
        self.tracker.note(labels=best.labels, levels=best.levels)
        return self.tracker.record(image, one.residual, one.rank, final=one.final)

    def confidence(self) -> Field:
        """The mean probability of each pixel's value, air or not, in the best image."""
        votes, voters = self._votes[len(self.best[0].levels)]
        if voters > 1:
            votes /= voters
        votes -= self.best[0].labels == 0
        return np.asarray(np.minimum(np.abs(votes, out=votes), 1, out=votes))


class Goal(ABC):
    """The search for one kind of data."""

    converged = False

    def at_once(self) -> Image | None:
        """For a single image: one that meets the sums, if the first attempt finds it."""
        return None

    @abstractmethod
    def candidates(self) -> Iterator[dict[int, Candidate]]:
        """By slice, from each attempt. The next is made once these are recorded."""

    @abstractmethod
    def unfinished(self) -> dict[int, Candidate]:
        """For when time is up before there is any image."""


class PyramidGoal(Goal):
    """One whose attempts are chosen, aimed and scored in Python."""

    pyramid: Pyramid

    def __init__(
        self, tasks: Sequence[Task], ledger: Ledger, effort: float, prior: Field | None
    ) -> None:
        """A task for each slice. The `prior` is a logit for each pixel."""
        self.tasks = tasks
        self.ledger = ledger
        self.effort = effort
        self.prior = prior
        self.known = [task.known for task in tasks]
        self.set_up()

    @abstractmethod
    def set_up(self) -> None:
        """Comes before all else."""

    def candidates(self) -> Iterator[dict[int, Candidate]]:
        for attempt in self.attempts():
            self.aim(attempt)
            self.pyramid.descend(attempt)
            yield self.score()

    @abstractmethod
    def attempts(self) -> Iterator[Attempt]:
        """Each is chosen once the one before is recorded. They end when no other would pay."""

    def aim(self, attempt: Attempt) -> None:
        """Sets the sums, and the image, from which an attempt starts."""
        for index in self.pyramid.open if attempt.seeded else ():
            task = self.tasks[index]
            levels = self.lattice_levels
            noise = self.ledger.tracker.state.noise or Noise()
            clock = self.ledger.tracker.clock
            rays = lattice_rays(task.data)
            sums = task.data.values
            labels = first_labels(rays, sums, levels, noise, task.threads, clock)
            self.pyramid.assign(index, as_probabilities(labels, len(levels)))

    @abstractmethod
    def score(self) -> dict[int, Candidate]:
        """Finishes the slices at full size."""

    def unfinished(self) -> dict[int, Candidate]:
        [full] = self.pyramid.enter(0)
        levels = self.lattice_levels
        labels = held(full.rounded(), self.known[0])
        missed = residual_of(self.tasks[0].data, labels, levels)
        return {0: Candidate(labels, missed, missed, full.probabilities, levels)}

    @property
    def lattice_levels(self) -> Levels:
        return lattice_levels(self.tasks[0].materials)
