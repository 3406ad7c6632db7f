"""The one loop of the annealed method, and the parts that it is given."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtomo._checks import Image
from dtomo.calibration import Calibration
from dtomo.methods.anneal.pyramid import Field, Pyramid, Refit
from dtomo.methods.anneal.schedules import Attempt
from dtomo.methods.base import Task, Tracker
from dtomo.projections import residual_of
from dtomo.result import StopReason


def search(goal: "Goal", ledger: "Ledger") -> StopReason:
    for attempt in goal.attempts():
        goal.aim(attempt)
        goal.pyramid.descend(attempt, goal.refit)
        if reason := ledger.record(goal.score()):
            return reason
    return "converged" if goal.converged else "stalled"


@dataclass(frozen=True)
class Candidate:
    """What an attempt made of one slice."""

    image: Image
    residual: float
    rank: float  # the lower, the better
    probabilities: Callable[[], Field] | None = None  # until the next attempt
    calibration: Calibration | None = None
    final: bool = True  # if it meets the sums, that ends the search


class Ledger:
    """Keeps each slice's best candidate. Those of a single image go to its tracker too."""

    def __init__(self, tracker: Tracker, wanted: range | None = None) -> None:
        """In a slab, slices that are not `wanted` are there as neighbours."""
        self.tracker, self.wanted, self.single = tracker, wanted or range(1), wanted is None
        self.best: dict[int, Candidate] = {}
        self._votes: Field | None = None  # the sum of the attempts' probabilities
        self._voters = 0

    def record(self, found: dict[int, Candidate]) -> StopReason | None:
        for index, each in found.items():
            if each.residual == 0 or index not in self.best or each.rank < self.best[index].rank:
                self.best[index] = replace(each, probabilities=None)
        if not self.single or (one := found.get(0)) is None:
            met = not self.single and all(self.best[i].residual == 0 for i in self.wanted)
            return "exact" if met else None
        assert one.probabilities is not None
        # Once the sums are met, the attempts that failed say nothing.
        if self._votes is None or one.residual == 0:
            self._votes, self._voters = one.probabilities(), 1
        else:
            self._votes += one.probabilities()
            self._voters += 1
        self.tracker.note(calibration=self.best[0].calibration)
        return self.tracker.record(one.image, one.residual, one.rank, final=one.final)

    def confidence(self) -> Field:
        """The mean probability of each pixel's value in the best image."""
        assert self._votes is not None
        if self._voters > 1:
            self._votes /= self._voters
        self._votes -= ~self.best[0].image
        return np.abs(self._votes, out=self._votes)


class Goal(ABC):
    """How one kind of data is aimed at, refitted and scored, and when its search stops."""

    pyramid: Pyramid
    converged = False
    calibration: Calibration | None = None

    def __init__(
        self, tasks: Sequence[Task], ledger: Ledger, effort: float, prior: Field | None
    ) -> None:
        """A task for each slice. The `prior` is a logit for each pixel."""
        self.tasks, self.ledger, self.effort, self.prior = tasks, ledger, effort, prior
        self.set_up()

    @abstractmethod
    def set_up(self) -> None:
        """Builds the pyramid."""

    @abstractmethod
    def attempts(self) -> Iterator[Attempt]:
        """Each is chosen once the one before is recorded. They end when no other would pay."""

    def aim(self, attempt: Attempt) -> None:  # noqa: B027
        """Sets the sums, and the image, from which an attempt starts."""

    def refit(self, level: int) -> Refit | None:
        """What adjusts the sums to the image during a stage on this level."""
        return None

    @abstractmethod
    def score(self) -> dict[int, Candidate]:
        """Finishes the slices at full size."""

    def unfinished(self) -> dict[int, Candidate]:
        """For when time is up before there is any image."""
        [full] = self.pyramid.enter(0)
        missed = residual_of(self.tasks[0].data, image := full.rounded(), self.calibration)
        return {0: Candidate(image, missed, missed, full.probabilities, self.calibration)}
