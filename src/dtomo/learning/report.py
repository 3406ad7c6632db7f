"""How many views a prior saves, on the examples that were kept back."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from statistics import fmean
from typing import NamedTuple

import numpy as np

from dtomo import _core
from dtomo._support.checks import Image
from dtomo._support.clock import Clock
from dtomo.errors import InputError
from dtomo.geometry import Geometry
from dtomo.learning.courses.base import Course
from dtomo.metrics import matthews
from dtomo.prior import Prior
from dtomo.projections import project
from dtomo.reconstruction import reconstruct

_NOT_MEASURED = "How many views it saves was not measured: {}."
STOPPED = _NOT_MEASURED.format("the training was stopped")
_FEWER = 0.85  # of the views, from one try to the next, where there are many
_AS_GOOD = 0.001  # in the correlation


class _Saving(NamedTuple):
    """On one example."""

    plain_views: int
    views: int  # from which the prior does as well
    plain_score: float  # both from the plain views
    score: float
    complete: bool  # or else time was up, and fewer views may do


def measured(
    prior: Prior, course: Course, images: Sequence[Image], pool: Executor, clock: Clock
) -> tuple[float | None, str]:
    """The mean saving, and the report. It covers as many images as there is time for."""
    refusals: list[str] = []

    def saving(seed: int, image: Image) -> _Saving | None:
        try:
            return _Judge(prior, course, image, seed, clock).saving()
        except _core.TimeUp:
            return None
        except InputError as error:  # a scan of a window may show no air, say
            refusals.append(f"the simulated data was refused. {error}".removesuffix("."))
            return None

    found = [each for each in pool.map(saving, range(len(images)), images) if each]
    if not found:
        reason = refusals[0] if refusals else "that needs a longer time limit"
        return None, _NOT_MEASURED.format(reason)
    found = [each for each in found if each.complete] or found
    plain_views, views, plain_score, score, complete = map(fmean, zip(*found, strict=True))
    saved = plain_views - views
    noun = "direction" if prior.kind == "lattice" else "view"
    examples = "example" if len(found) == 1 else "examples"
    where = f"On {len(found)} {examples} that it did not learn from"
    outcome = f"saves {saved:.3g} {noun}{'s' * (saved != 1)}" if saved else f"saves no {noun}s"
    if course.exact and min(plain_score, score) == 1:
        detail = f"an image is perfect from {views:.3g} with it, and from {plain_views:.3g} without"
    else:
        detail = (
            f"from {plain_views:.3g}, the correlation is {score:.3f} with it and "
            f"{plain_score:.3f} without"
        )
        detail += f", which it reaches from {views:.3g}" if saved > 0 else ""
    rest = "" if complete else " There was no time to try fewer."
    return saved, f"{where}, the prior {outcome}: {detail}.{rest}"


class _Judge:
    """Reconstructs one example as a user would. Raises `_core.TimeUp`."""

    def __init__(self, prior: Prior, course: Course, image: Image, seed: int, clock: Clock) -> None:
        self._prior = prior
        self._course = course
        self._seed = seed
        self._clock = clock
        self._image = course.window(image, np.random.default_rng(seed))

    def saving(self) -> _Saving:
        course = self._course
        views = course.ample_views(self._image.shape)
        plain_score = self._score(views, None)
        if course.exact and plain_score == 1:
            views = min(self._enough(views, None, 1), default=views)
        score = self._score(views, self._prior)
        fewest = views
        complete = False
        with suppress(_core.TimeUp):
            for fewer in self._enough(views, self._prior, plain_score):
                fewest = fewer
            complete = True
        return _Saving(views, fewest, plain_score, score, complete)

    def _enough(self, views: int, prior: Prior | None, score: float) -> Iterator[int]:
        """Ever fewer that still reach the score. Downwards, since a failure takes the longest."""
        exact = self._course.exact
        while views > 2:
            fewer = views - 1 if exact else min(math.ceil(_FEWER * views), views - 1)
            if self._score(fewer, prior) < (score if exact else score - _AS_GOOD):
                break
            views = fewer
            yield views

    def _score(self, views: int, prior: Prior | None) -> float:
        geometry: Geometry = self._course.geometry_for(self._image.shape, views)
        noise = self._course.noise or None
        data = project(self._image, geometry, noise, self._seed)
        options = {"materials": 1, "time_limit": max(self._clock(), 0), "threads": 1}
        result = reconstruct(data, "anneal", noise=noise, priors=prior, **options)  # type: ignore[arg-type]
        if result.stop_reason == "time_limit":
            raise _core.TimeUp
        return matthews(result.image, self._image)
