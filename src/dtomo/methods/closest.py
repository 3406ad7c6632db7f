"""Masilamani and Krithivasan's method: the image with two given views nearest to similar ones."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dtomo import _core
from dtomo.errors import InputError
from dtomo.methods.base import Method, Task, Tracker
from dtomo.methods.two_views import PairNetworks
from dtomo.projections import residual_of
from dtomo.result import StopReason


@dataclass(frozen=True, kw_only=True)
class Closest(Method):
    """The image with two given views whose total distance to the `priors` is least.

    `auto` picks it for two views with priors. ``result.details["distance"]`` is the mean number of
    pixels in which the image differs from a prior, weighted by `prior_weights`.

    References
    ----------
    V. Masilamani and K. Krithivasan, "A min-cost-max-flow based algorithm for reconstructing binary
    image from two projections using similar images".

    Examples
    --------
    >>> data = dtomo.Projections.from_sums([1, 1], [1, 1])
    >>> dtomo.reconstruct(data, priors=[[0, 1], [0, 0]]).image.astype(int)
    array([[0, 1],
           [1, 0]])
    """

    name: ClassVar[str] = "closest"
    _max_views: ClassVar[int | None] = 2
    _takes_priors: ClassVar[bool] = True
    _takes_known: ClassVar[bool] = True

    def _run(self, task: Task, tracker: Tracker) -> StopReason:
        data, mean = task.data, task.priors
        if mean is None:
            raise InputError(f"Method {self.name!r} needs at least one prior image.")
        # |x - s| = x + s - 2xs for a binary x, and every solution has as many pixels set. So the
        # nearest is the one that overlaps the priors most.
        networks = PairNetworks(data, task.noise is not None, known=task.known)
        try:
            image = networks.solve((0, 1), mean, seconds=tracker.clock())
        except _core.TimeUp:
            return tracker.give_up(mean > 0.5, task)
        tracker.count()
        tracker.note(details={"distance": float(np.abs(image - mean).sum())})
        tracker.record(image, residual_of(data, image))
        return "optimal"
