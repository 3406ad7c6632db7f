"""Total variation."""

from dataclasses import dataclass
from typing import ClassVar

from dtomo._support.checks import real
from dtomo.grey.neighbours import blurred
from dtomo.grey.validation import WeightSearch, validated_grey
from dtomo.methods.base import Task, Tracker
from dtomo.methods.baselines.base import Baseline, Equations, Found, thresholded


@dataclass(frozen=True, kw_only=True)
class Tv(Baseline):
    """Least squares with total variation (Sidky and Pan, 2008), cut between the levels of its flat
    parts. It works from coarse to fine, up to about 360² pixels.

    Parameters
    ----------
    weight : float, optional
        Of the total variation: about 0.1 for clean readings, and 10 for very noisy ones, in any
        unit and at any size. By default it is the one that best predicts views left out.
        ``details["weight"]`` has it.
    """

    name: ClassVar[str] = "tv"
    _min_views: ClassVar[int] = 2
    _takes_lattices: ClassVar[bool] = False

    weight: float | None = None

    def __post_init__(self) -> None:
        if self.weight is not None:
            real(self.weight, "weight", positive=True)

    def _solve(self, equations: Equations, task: Task, tracker: Tracker) -> Found:
        scan, known = equations.scan, equations.within_view().known
        found = validated_grey(
            scan, known, self.weight, task.threads, tracker.clock, WeightSearch()
        )
        tracker.count()
        tracker.note(details={"weight": found.weight})
        return thresholded(found.grey, blurred(found.grey), task, scan.rays.shape)
