"""Total variation."""

from dataclasses import dataclass
from typing import ClassVar

from dtomo._support.checks import real
from dtomo.grey.levels import segmented
from dtomo.methods.base import Task, Tracker
from dtomo.methods.baselines.base import Baseline, Equations, Found, levels_in


@dataclass(frozen=True, kw_only=True)
class Tv(Baseline):
    """Least squares with total variation (Sidky and Pan, 2008), cut between the levels of its flat
    parts. It works on a grid that follows the noise, of at most about 500² pixels.

    Parameters
    ----------
    weight : float, optional
        Of the total variation: about 0.03 for clean readings, and 3 for very noisy ones, in any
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
        grey, weight = equations.smoothed(self.weight, tracker.clock)
        rays = equations.scan.rays
        tracker.count()
        tracker.note(details={"weight": self.weight or weight})
        smooth = grey.smooth()
        levels = levels_in(smooth.images[0], task)
        return Found(grey.on(rays)[0], levels, segmented(smooth.on(rays)[0], levels))
