"""One problem at several resolutions."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._checks import Image, as_threads
from dtomo.geometry.base import Relaxable
from dtomo.geometry.beams import Beam
from dtomo.methods.anneal.schedules import START, Attempt, Stage
from dtomo.methods.base import Task, Tracker
from dtomo.noise import Noise

Field: TypeAlias = NDArray[np.float32]
Views: TypeAlias = list[Field]

# The coarsest level has at least so many pixels, and this many for each of its lines.
_LEAST_PIXELS = 48 * 48
_PIXELS_PER_LINE = 1.5
# Above this size most segments are far from any boundary, and it pays to look at them seldom.
_WAKEFUL_PIXELS = 2**17
_PIXELS_AT_ONCE = 2**19
_DEFAULT_THREADS = 8
# Of a sinogram's sums, at full size and on the other levels. With less, the multipliers swing.
_LEAST_DEVIATIONS = (0.1, 0.3)


class Pyramid:
    """A relaxation of the data at full size (level 0), at half of it, and so on."""

    def __init__(
        self, task: Task, noise: Noise | None, prior: Field | None, tracker: Tracker
    ) -> None:
        self._tracker = tracker
        self.latest = 0  # the level that was worked on last
        self.before_step: Callable[[int, float], None] | None = None  # gets the level and the blur

        assert isinstance(task.data.geometry, Relaxable)
        self.geometries: list[Relaxable] = [task.data.geometry]
        while _worth_a_level(coarse := self.geometries[-1]._halved()):
            self.geometries.append(coarse)
        team = _core.Team(as_threads(task.threads or _DEFAULT_THREADS))
        self.levels: list[_core.Relaxation] = []
        for geometry, targets in zip(self.geometries, self._targets(task, noise), strict=True):
            self.levels.append(_core.Relaxation(geometry._projector(), *targets, team))
        if prior is not None:
            for level, logits in self._on_each_level(prior):
                level.set_prior(logits)

    def aim(self, task: Task, noise: Noise) -> None:
        """Takes another calibration or level of noise, and keeps the images."""
        for level, targets in zip(self.levels, self._targets(task, noise), strict=True):
            level.aim(*targets)

    def _targets(self, task: Task, noise: Noise | None) -> Iterator[tuple[Views, Views]]:
        """The sums and their variances on each level."""
        sums, variances = _in_pixels(task, noise)
        scan = isinstance(task.data.geometry, Beam)
        yield sums, [view + np.float32(scan * _LEAST_DEVIATIONS[0] ** 2) for view in variances]
        for fine, coarse in pairwise(self.geometries):
            sums = fine._halve(sums, coarse)
            # Halving weighs each fine line by about a quarter; its variance is weighed less again.
            variances = [view / np.float32(8) for view in fine._halve(variances, coarse)]
            yield sums, [view + np.float32(scan * _LEAST_DEVIATIONS[1] ** 2) for view in variances]

    @property
    def full(self) -> _core.Relaxation:
        return self.levels[0]

    def assign(self, image: Image) -> None:
        """Puts an image on every level."""
        for level, probabilities in self._on_each_level(image.astype(np.float32)):
            level.assign(probabilities)

    def _on_each_level(self, image: Field) -> Iterator[tuple[_core.Relaxation, Field]]:
        yield self.full, image
        for level in self.levels[1:]:
            image = _halve_image(image)
            yield level, image

    def descend(self, attempt: Attempt) -> None:
        """Searches on the attempt's level, and hands the image down to full size."""
        exhaust(self.cascade(attempt.stages, attempt.fresh, pausing=False))

    def cascade(
        self, stages: Sequence[Stage], fresh: bool, *, pausing: bool = True
    ) -> Iterator[tuple[int, int]]:
        """Runs a stage on each of the finest levels, and pauses after each change so that several
        slices can keep in step. Gives how many steps of the stage are done, and how many left."""
        self.latest = len(stages) - 1
        for place, stage in enumerate(stages):
            if place:
                self.refine()
            elif fresh:
                self.levels[self.latest].clear()
                exhaust(self.steps(START))
            yield 0, stage.steps
            for done in self.steps(stage, pausing=pausing):
                yield done, stage.steps - done

    def refine(self) -> None:
        """Hands the latest level's image to the next finer one."""
        self.latest -= 1
        self.levels[self.latest].refine(self.levels[self.latest + 1])

    def steps(self, stage: Stage, *, pausing: bool = True) -> Iterator[int]:
        """Runs a stage on the latest level, and gives the number of steps done: after each, or
        unless `pausing` only every few milliseconds. Raises `_core.TimeUp`."""
        relaxation, pixels = self.levels[self.latest], math.prod(self.geometries[self.latest].shape)
        period = 1 if pixels <= _WAKEFUL_PIXELS else 3
        schedule = [(blur, gain, step % period == 0) for step, (blur, gain) in enumerate(stage)]
        # Taking the GIL back after each short step would hold up calls from other threads.
        at_once = 1 if pausing else max(_PIXELS_AT_ONCE // pixels, 1)
        for done in range(0, len(schedule), at_once):
            if self._tracker.seconds_left <= 0:
                raise _core.TimeUp
            some = schedule[done : done + at_once]
            if self.before_step is not None:
                self.before_step(self.latest, some[0][0])
            newton = stage.ridge, stage.damping, stage.clip, stage.pace
            relaxation.steps(
                some, stage.momentum, stage.sweeps, stage.limit, *newton, stage.stiffness
            )
            self._tracker.iterations += len(some)
            yield done + len(some)


def exhaust(*runs: Iterator[object]) -> None:
    """Lets runs of equal length take turns until they end."""
    for _ in zip(*runs, strict=True):
        pass


def _worth_a_level(coarse: Relaxable) -> bool:
    # The halved sums of a lattice are estimates, which must not overdetermine the image.
    lines = 0 if isinstance(coarse, Beam) else sum(coarse.line_counts)
    return math.prod(coarse.shape) >= max(_LEAST_PIXELS, _PIXELS_PER_LINE * lines)


def _in_pixels(task: Task, noise: Noise | None) -> tuple[Views, Views]:
    """The sums as numbers of pixels, and their variances."""
    geometry, calibration = task.data.geometry, task.calibration
    sums, variances = [], []
    for view in task.data.values:
        deviations = noise._deviations(view) if noise else np.zeros(len(view))
        if calibration is not None:
            assert isinstance(geometry, Beam)
            deviations /= calibration._slopes(view) * geometry._length
            view = np.clip(calibration.paths(view) / geometry._length, -1e9, 1e9)
        sums.append(view.astype(np.float32))
        variances.append((np.minimum(deviations, 1e9) ** 2).astype(np.float32))
    return sums, variances


def _halve_image(image: Field) -> Field:
    even = np.pad(image, [(0, side % 2) for side in image.shape], mode="edge")
    return (even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]) / np.float32(4)
