"""One problem at several resolutions."""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._checks import Image, as_threads
from dtomo.geometry.base import Relaxable
from dtomo.methods.anneal.schedules import REFINE, RETOUCH, START, Attempt, Stage
from dtomo.methods.base import Task, Tracker
from dtomo.noise import Noise

Field: TypeAlias = NDArray[np.float32]

# The coarsest level has at least so many pixels, and this many for each of its lines.
_LEAST_PIXELS = 48 * 48
_PIXELS_PER_LINE = 1.5
# Above this size most segments are far from any boundary, and it pays to look at them seldom.
_WAKEFUL_PIXELS = 2**17
_DEFAULT_THREADS = 8


class Pyramid:
    """A relaxation of the data at full size (level 0), at half of it, and so on."""

    def __init__(
        self, task: Task, noise: Noise | None, prior: Field | None, tracker: Tracker
    ) -> None:
        self._tracker = tracker
        self._shapes = []
        self.levels: list[_core.Relaxation] = []
        self.latest = 0  # the level that was worked on last
        self.before_step: Callable[[int, float], None] | None = None  # gets the level and the blur

        team = _core.Team(as_threads(task.threads or _DEFAULT_THREADS))
        geometry = task.data.geometry
        assert isinstance(geometry, Relaxable)
        sums = [view.astype(np.float32) for view in task.data.values]
        variances = [np.zeros_like(view) for view in sums]
        if noise:
            variances = [
                (np.minimum(noise._deviations(view), 1e9) ** 2).astype(np.float32) for view in sums
            ]
        while True:
            self._shapes.append(geometry.shape)
            self.levels.append(_core.Relaxation(geometry._projector(), sums, variances, team))
            if prior is not None:
                self.levels[-1].set_prior(prior)
            coarse = geometry._halved()
            least = max(_LEAST_PIXELS, _PIXELS_PER_LINE * sum(coarse.line_counts))
            if math.prod(coarse.shape) < least:
                break
            sums = geometry._halve(sums, coarse)
            # Halving weighs each fine line by about a quarter; its variance is weighed less again.
            variances = [view / np.float32(8) for view in geometry._halve(variances, coarse)]
            prior = None if prior is None else _halve_image(prior)
            geometry = coarse

    @property
    def full(self) -> _core.Relaxation:
        return self.levels[0]

    def assign(self, image: Image) -> None:
        """Puts an image on every level."""
        probabilities = image.astype(np.float32)
        for level in self.levels:
            level.assign(probabilities)
            probabilities = _halve_image(probabilities)

    def descend(self, attempt: Attempt) -> None:
        """Searches on the attempt's level, and hands the image down to full size."""
        exhaust(self.descent(attempt))

    def descent(self, attempt: Attempt) -> Iterator[None]:
        """The same, pausing after each change, so that several slices can keep in step."""
        self.latest = attempt.level
        if attempt.fresh:
            self.levels[self.latest].clear()
            yield from self.steps(START)
        yield from self.steps(attempt.stage)
        while self.latest > 0:
            self.refine()
            yield
            if self.latest > 0:
                yield from self.steps(REFINE if attempt.level - self.latest <= 2 else RETOUCH)

    def refine(self) -> None:
        """Hands the latest level's image to the next finer one."""
        self.latest -= 1
        self.levels[self.latest].refine(self.levels[self.latest + 1])

    def steps(self, stage: Stage) -> Iterator[None]:
        """Runs a stage on the latest level, pausing after each step. Raises `_core.TimeUp`."""
        relaxation = self.levels[self.latest]
        period = 1 if math.prod(self._shapes[self.latest]) <= _WAKEFUL_PIXELS else 3
        for step, (blur, gain) in enumerate(stage):
            if self._tracker.seconds_left <= 0:
                raise _core.TimeUp
            if self.before_step is not None:
                self.before_step(self.latest, blur)
            relaxation.step(
                blur,
                gain,
                stage.momentum,
                stage.sweeps,
                step % period == 0,
                stage.limit,
                stage.ridge,
                stage.damping,
                stage.clip,
                stage.pace,
            )
            self._tracker.iterations += 1
            yield


def exhaust(*runs: Iterator[None]) -> None:
    """Lets runs of equal length take turns until they end."""
    for _ in zip(*runs, strict=True):
        pass


def _halve_image(image: Field) -> Field:
    even = np.pad(image, [(0, side % 2) for side in image.shape], mode="edge")
    return (even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]) / np.float32(4)
