"""Any image with two given views."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dtomo import _core
from dtomo._support.checks import Image
from dtomo._support.known import Known
from dtomo.geometry import Lattice
from dtomo.geometry.directions import normalised
from dtomo.methods.base import Method, Task, Tracker
from dtomo.methods.two_views import PairNetworks
from dtomo.projections import Projections
from dtomo.result import StopReason


@dataclass(frozen=True, kw_only=True)
class Ryser(Method):
    """Ryser's construction: some image with two given views, at once, with no thought for its look.

    Each row takes the columns that still need most. Other pairs of directions, for which that rule
    does not hold, go to the flow solver.

    Examples
    --------
    >>> dtomo.reconstruct(dtomo.Projections.from_sums([2, 1], [1, 2]), "ryser").image.astype(int)
    array([[1, 1],
           [0, 1]])
    """

    name: ClassVar[str] = "ryser"
    _max_views: ClassVar[int | None] = 2
    _takes_priors: ClassVar[bool] = False
    _takes_known: ClassVar[bool] = True
    _takes_noise: ClassVar[bool] = False

    def _run(self, task: Task, tracker: Tracker) -> StopReason:
        try:
            image = any_image(task.data, tracker.clock(), task.known)
        except _core.TimeUp:
            return tracker.give_up(np.zeros(task.data.geometry.shape, bool), task)
        tracker.count()
        tracker.record(image, 0)
        return "exact"


def rows_and_columns(data: Projections) -> tuple[list[int], list[int]] | None:
    """Those sums, if they are all the data."""
    directions = data.geometry.directions if isinstance(data.geometry, Lattice) else ()
    views = dict(zip(map(normalised, directions), data.values, strict=False))
    if set(views) != {(1, 0), (0, 1)}:
        return None
    return views[1, 0].tolist(), views[0, 1].tolist()


def any_image(data: Projections, seconds: float = np.inf, known: Known | None = None) -> Image:
    """For two views that have passed `resolve_noise` as exact. Raises if there is none."""
    sums = rows_and_columns(data)
    if sums is not None and known is None and (image := _core.ryser(*sums)) is not None:
        return image
    # Where the rows and columns conflict, this names them.
    weights = np.zeros(data.geometry.shape, np.int64)
    return PairNetworks(data, noisy=False, known=known).solve((0, 1), weights, seconds=seconds)
