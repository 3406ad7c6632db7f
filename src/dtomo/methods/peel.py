"""Patra's method: peel off the pixels that single rays decide."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.known import Known, name_pixels
from dtomo.errors import InfeasibleError, InputError
from dtomo.geometry.base import rays_of
from dtomo.geometry.directional import DirectionalRays
from dtomo.lattice.consistency import NOISE_ADVICE, first_stray
from dtomo.methods.base import Method, Task, Tracker
from dtomo.projections import residual_of
from dtomo.result import StopReason


@dataclass(frozen=True, kw_only=True)
class Peel(Method):
    """Settles the pixels of any ray that has one unknown pixel, or is already full or empty.

    It assumes nothing about the image, and never guesses. It is sure to finish if the directions
    pass `dtomo.planning.is_sufficient`, and `auto` then picks it. ``result.details`` has:

    ``"determined"``
        An int8 image of the pixels that are proven, with -1 for the rest. In ``result.image`` those
        are unset.
    ``"order"``, ``"rays"``
        The ``(row, column)`` of each proven pixel in turn, and the ``(view, line)`` that proved it.

    Examples
    --------
    >>> geometry = dtomo.Strips((2, 3), [(1, -1), (1, -2)])
    >>> dtomo.reconstruct(dtomo.project([[1, 0, 1], [0, 1, 0]], geometry), "peel").exact
    True
    """

    name: ClassVar[str] = "peel"
    _min_views: ClassVar[int] = 1
    _takes_priors: ClassVar[bool] = False
    _takes_known: ClassVar[bool] = True
    _takes_noise: ClassVar[bool] = False
    _takes_strips: ClassVar[bool] = True

    def _check(self, task: Task) -> None:
        if task.noise is not None and (stray := first_stray(task.data)):
            raise InputError(f"Method {self.name!r} needs exact sums, but {stray}.")
        super()._check(task)

    def _run(self, task: Task, tracker: Tracker) -> StopReason:
        rays = rays_of(task.data.geometry)
        assert isinstance(rays, DirectionalRays)
        weights = [view * unit for view, unit in zip(task.data.values, rays.units, strict=True)]
        peeling = peel(rays, np.concatenate(weights), tracker.clock(), task.known)
        out_of_time = tracker.clock() <= 0

        determined = peeling.pixels.reshape(rays.shape)
        order = peeling.order
        tracker.count(len(order))
        tracker.note(
            details={
                "determined": determined,
                "order": np.stack(np.divmod(order, rays.shape[1]), axis=-1),
                "rays": rays.locate(peeling.rays),
            }
        )
        image = determined == 1
        if determined.min() >= 0 and not out_of_time:
            tracker.record(image, 0)
            return "exact"
        reason = tracker.record(image, residual_of(task.data, image))
        if reason == "exact":
            return "exact"
        return "time_limit" if out_of_time else "stalled"


def peel(
    rays: DirectionalRays, weights: NDArray[Any], seconds: float, known: Known | None = None
) -> _core.Peeling:
    """Takes all rays' sums in their views' least weights, negative for those not measured."""
    sums = weights if weights.dtype == np.int64 else np.rint(weights).astype(np.int64)
    peeler = rays.peeler()
    if isinstance(peeler, _core.LineRays) and rays.suffice and sums.min() >= 0 and known is None:
        peeling = peeler.peel_fronts(sums, seconds)
    else:
        peeling = peeler.peel(sums, np.concatenate(rays.capacities), seconds, known)
    if peeling.contradiction >= 0:
        view, line = rays.locate(np.array(peeling.contradiction)).tolist()
        given = "" if known is None else f" and the known pixels {name_pixels(known >= 0)}"
        raise InfeasibleError(
            f"No image has these sums{given}: once other rays have settled "
            f"{len(peeling.order)} pixels, number {line} of the {rays.describe(view)} cannot "
            f"be met. {NOISE_ADVICE}",
            {view: [line]},
        )
    return peeling
