"""The annealed method on consecutive slices at once, with the blur reaching across them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from dtomo._checks import Image
from dtomo.geometry.beams import Beam
from dtomo.methods.anneal import schedules
from dtomo.methods.anneal.exact import finish
from dtomo.methods.anneal.noise_level import estimate_noise, squared_misfits
from dtomo.methods.anneal.pyramid import Pyramid, exhaust
from dtomo.methods.anneal.scan_schedules import Plan
from dtomo.methods.anneal.sinogram import is_clean, pixel_reading
from dtomo.methods.base import Task, Tracker
from dtomo.noise import Noise

# The blur across slices follows the blur within them, up to so many slices.
_MOST_BLUR = 2.5
REACH = math.ceil(2 * _MOST_BLUR)


class StackSearch:
    """Slices step in turn, each blurring what its neighbours hold then.

    A slice that meets its sums is done, and from then on only guides the others.
    """

    def __init__(self, tasks: Sequence[Task], wanted: range, tracker: Tracker) -> None:
        """Slices that are not `wanted` are there as neighbours."""
        self._tasks, self._wanted, self._tracker = tasks, wanted, tracker
        self._open = list(range(len(tasks)))
        self._best: dict[int, tuple[float, Image]] = {}

    def run(self, effort: float) -> list[Image]:
        if self._tasks[0].noise is None:
            self._meet_sums(math.ceil(6 * effort) or 1)
        elif self._tasks[0].calibration is None:
            self._fit_noisy_sums()
        else:
            self._fit_sinograms()
        self._pyramids.clear()  # they refer back to this, and should not wait for the collector
        return [self._best[index][1] for index in self._wanted]

    def _meet_sums(self, attempts: int) -> None:
        self._build(None)
        for attempt in islice(self._attempts(), attempts):
            self._descend(attempt)
            for stage in (schedules.SHARPEN, replace(schedules.SETTLE, steps=10)):
                exhaust(*(self._pyramids[index].steps(stage) for index in self._open))
                self._take_stock(last=stage is not schedules.SHARPEN)
            if not any(index in self._wanted for index in self._open):
                return

    def _take_stock(self, last: bool) -> None:
        for index in list(self._open):
            pyramid, data = self._pyramids[index], self._tasks[index].data
            misfit, image = pyramid.full.rounded_misfit(), None
            if misfit and last and (image := finish(pyramid.full, data, misfit)) is not None:
                misfit = 0
            if misfit < self._best.get(index, (math.inf,))[0]:
                self._best[index] = misfit, pyramid.full.rounded() if image is None else image
            if misfit == 0:
                pyramid.assign(self._best[index][1])
                self._open.remove(index)

    def _fit_noisy_sums(self) -> None:
        noise, data = self._tasks[0].noise, [task.data for task in self._tasks]
        if not isinstance(noise, Noise):
            noise = estimate_noise(data, self._probe)
        self._build(noise)
        for attempt in islice(self._attempts(), 2):
            self._descend(attempt)
        # The prior weighs more in three dimensions. Where it erases detail that the sums show, the
        # misfit exceeds the noise, and the sums are given more say.
        for ridge in (0.6, 0.3, 0.15):
            images = self._end(replace(schedules.DENOISE, ridge=ridge))
            pairs = zip(data, images, strict=True)
            if np.mean([squared_misfits(*pair, noise).mean() for pair in pairs]) < 0.9:
                break
        self._best = {index: (0, image) for index, image in enumerate(images)}

    def _fit_sinograms(self) -> None:
        """Their calibration and noise are known."""
        first = self._tasks[0]
        beam, noise, calibration = first.data.geometry, first.noise, first.calibration
        assert isinstance(beam, Beam)
        assert isinstance(noise, Noise)
        assert calibration is not None
        order = beam._spread_views()
        self._tasks = [replace(task, data=task.data.select(order)) for task in self._tasks]
        self._build(noise)
        readings = np.array(max((task.data.values for task in self._tasks), key=np.max))
        clean = is_clean(noise, readings, pixel_reading(beam, calibration, readings))
        stages = Plan(len(self._pyramids[0].levels), len(order), clean).first()
        exhaust(*(pyramid.cascade(stages, fresh=True) for pyramid in self._pyramids))
        self._best = {index: (0, each.full.rounded()) for index, each in enumerate(self._pyramids)}

    def _probe(self, noise: Noise) -> list[Image]:
        self._build(noise)
        self._descend(next(self._attempts()))
        return self._end(schedules.PROBE)

    def _end(self, stage: schedules.Stage) -> list[Image]:
        exhaust(*(pyramid.steps(stage) for pyramid in self._pyramids))
        return [pyramid.full.rounded() for pyramid in self._pyramids]

    def _build(self, noise: Noise | None) -> None:
        self._pyramids: list[Pyramid] = []
        for index, task in enumerate(self._tasks):
            self._pyramids.append(Pyramid(task, noise, None, self._tracker))
            self._pyramids[-1].before_step = partial(self._blend, index)

    def _attempts(self) -> Iterator[schedules.Attempt]:
        return schedules.attempts(len(self._pyramids[0].levels), self._tasks[0])

    def _descend(self, attempt: schedules.Attempt) -> None:
        pyramids = (self._pyramids[index] for index in self._open)
        exhaust(*(pyramid.cascade(attempt.stages, attempt.fresh) for pyramid in pyramids))

    def _blend(self, index: int, level: int, blur: float) -> None:
        deviation = min(blur * 2**level, _MOST_BLUR)
        reach = math.ceil(2 * deviation)
        near = range(max(index - reach, 0), min(index + reach + 1, len(self._pyramids)))
        weights = [math.exp(-(((other - index) / deviation) ** 2) / 2) for other in near]
        total = sum(weights)
        self._pyramids[index].levels[level].blend(
            [self._pyramids[other].levels[level] for other in near],
            [weight / total for weight in weights],
        )
