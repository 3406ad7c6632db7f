"""The search for an image with exactly the given sums."""

import math
from contextlib import suppress

from dtomo import _core
from dtomo._checks import Image
from dtomo.geometry import Lattice
from dtomo.methods.anneal import schedules
from dtomo.methods.anneal.ledger import Ledger
from dtomo.methods.anneal.pyramid import Field, Pyramid
from dtomo.methods.anneal.roughness import boundary_length
from dtomo.methods.base import Task, Tracker
from dtomo.projections import Projections
from dtomo.result import StopReason

_NEAR = 20  # an image is nearly right if it misses by less than this in each view
_FINISH_DOUBT = 5  # the exact finish may flip pixels whose logit is within this of zero
_FINISH_BUDGET = 100_000  # and looks at so many


class ExactSearch:
    def __init__(self, task: Task, prior: Field | None, tracker: Tracker, ledger: Ledger) -> None:
        self._task, self._tracker, self._ledger = task, tracker, ledger
        self._views = len(task.data.values)
        self._has_prior = prior is not None
        self.pyramid = Pyramid(task, None, prior, tracker)

    def run(self, effort: float) -> StopReason:
        history = self._tracker.history
        attempts = schedules.attempts(len(self.pyramid.levels), self._task)
        follow_ups: list[schedules.Attempt] = []
        # Two views leave too much open for a search to pay, and a flow meets them anyway.
        for _ in range(1 if self._views == 2 else math.ceil(32 * effort) or 1):
            is_follow_up = bool(follow_ups)
            self.pyramid.descend(follow_ups.pop(0) if is_follow_up else next(attempts))
            image, met, at_once = self._settle()
            found = image, self.pyramid.full.probabilities()
            if met and not at_once and self._views == 3 and not self._has_prior:
                found = self._smoothest(*found)
            if reason := self._ledger.record(*found):
                return reason
            del found
            if not is_follow_up:
                follow_ups = self._follow_ups(history[-1].residual / self._views)
        return "stalled"

    def _follow_ups(self, misfit: float) -> list[schedules.Attempt]:
        """What to try at full size on an image that misses by so much in each view."""
        rng = self._task.rng
        if misfit < _NEAR:
            return [schedules.polish(rng), schedules.detail(rng), schedules.detail(rng)]
        # The second attempt is cheap and usually succeeds, so nothing goes before it here.
        if misfit < 5 * _NEAR and len(self._tracker.history) > 2:
            return [schedules.detail(rng)]
        return []

    def _settle(self) -> tuple[Image, bool, bool]:
        """Sharpens the image at full size. Says whether it meets the sums, and did so at once."""
        data, full = self._task.data, self.pyramid.full
        for _ in self.pyramid.steps(schedules.SHARPEN):
            if full.meets_sums():
                return full.rounded(), True, True
        least, waited = math.inf, 0
        for _ in self.pyramid.steps(schedules.SETTLE):
            misfit = full.rounded_misfit()
            if misfit == 0:
                return full.rounded(), True, False
            least, waited = (misfit, 0) if misfit < 0.9 * least else (least, waited + 1)
            if waited >= (8 if misfit < _NEAR * self._views else 2):
                break
        image = finish(full, data, misfit)
        return full.rounded() if image is None else image, image is not None, False

    def _smoothest(self, image: Image, probabilities: Field) -> tuple[Image, Field]:
        """With three views, a boundary that was slow to settle often has several shapes with the
        same sums. Looks for a smoother one until it has failed twice running."""
        failures = 0
        with suppress(_core.TimeUp):
            while failures < 2:
                self.pyramid.descend(schedules.polish(self._task.rng))
                other, met, _ = self._settle()
                failures += 1
                differs = met and (other != image).any()
                if differs and boundary_length(other) < boundary_length(image):
                    image, probabilities, failures = other, self.pyramid.full.probabilities(), 0
        return image, probabilities


def finish(relaxation: _core.Relaxation, data: Projections, misfit: float) -> Image | None:
    """An image with the sums, if flipping some doubtful pixels of a near one gives it."""
    if not isinstance(data.geometry, Lattice) or misfit >= 2 * _NEAR * len(data.values):
        return None
    return relaxation.finish(data.geometry._native, data.values, _FINISH_DOUBT, _FINISH_BUDGET)
