"""The search for the image and the scanner's calibration that together explain a sinogram."""

import math
from collections.abc import Sequence
from dataclasses import astuple, replace
from itertools import islice

import numpy as np

from dtomo._checks import Image
from dtomo.calibration import IDEAL, Calibration
from dtomo.geometry.beams import Beam
from dtomo.methods.anneal import sinogram
from dtomo.methods.anneal.calibrator import Calibrator, Trial
from dtomo.methods.anneal.evening import evened
from dtomo.methods.anneal.ledger import Ledger
from dtomo.methods.anneal.pyramid import Field, Pyramid
from dtomo.methods.anneal.roughness import BOUNDARY_COST, agree, boundary_length
from dtomo.methods.anneal.scan_schedules import Plan
from dtomo.methods.anneal.schedules import Stage
from dtomo.methods.base import Task, Tracker
from dtomo.noise import Noise
from dtomo.result import StopReason

_SEARCH_VIEWS = 24  # more than these add little until the last steps
_SMALL = 64 * 64


class ScanSearch:
    """The calibration is refitted to the rounded image at every other step, on every level."""

    def __init__(self, task: Task, prior: Field | None, tracker: Tracker, ledger: Ledger) -> None:
        assert isinstance(task.data.geometry, Beam)
        self._prior, self._tracker, self._ledger = prior, tracker, ledger
        self._given = task.calibration or Calibration()
        order = task.data.geometry._spread_views()
        self._all = replace(task, data=task.data.select(order))
        self._use(replace(task, data=task.data.select(order[:_SEARCH_VIEWS])))
        self._calibration = sinogram.first_calibration(self._beam, self._readings, self._given)
        self._noise = (
            task.noise
            if isinstance(task.noise, Noise)
            else sinogram.noise_of(self._readings, self._pixel)
        )
        self._build()

    def run(self, effort: float) -> StopReason:
        tracker, first = self._tracker, self._calibration
        ending: StopReason = "stalled"
        for attempt in islice(self._plan.attempts(self._task), math.ceil(6 * effort) or 1):
            self._restart(first if attempt.recalibrate else None)
            self._descend(attempt.stages, attempt.fresh, self._given)
            best = tracker.best
            reason, image, explained = self._record()
            if reason is None and len(tracker.history) == 1 and self._may_be_ideal():
                self._restart(IDEAL)
                self._descend(self._plan.small(), True, IDEAL)
                reason, _, also = self._record()
                explained |= also
            if reason:
                return reason
            ending = "converged" if explained else ending
            if ending == "converged" and attempt.final:
                break
            # With noise, what two attempts agree on is as good as it will get.
            if not self._plan.clean and best is not None and agree(image, best):
                break
        if len(self._all.data.values) <= _SEARCH_VIEWS:
            return ending
        self._use(self._all)
        self._build()
        self._restart(None)
        self._descend(self._plan.again(), False, self._given)
        return self._record()[0] or ending

    @property
    def _pixel(self) -> float:
        return sinogram.pixel_reading(self._beam, self._calibration, self._readings)

    def _use(self, task: Task) -> None:
        assert isinstance(task.data.geometry, Beam)
        self._task, self._beam = task, task.data.geometry
        self._readings = np.array(task.data.values, np.float64)

    def _build(self) -> None:
        task = replace(self._task, calibration=self._calibration)
        self.pyramid = Pyramid(task, self._noise, self._prior, self._tracker)
        clean = sinogram.is_clean(self._noise, self._readings, self._pixel)
        self._plan = Plan(len(self.pyramid.levels), len(self._readings), clean)
        self._tracker.noise = self._noise
        self._tracker.calibration = self._tracker.calibration or self._calibration

    def _aim(self, calibration: Calibration) -> None:
        self._calibration = calibration
        self.pyramid.aim(replace(self._task, calibration=calibration), self._noise)
        if self._tracker.best is None:  # time may run out before there is one
            self._tracker.calibration = calibration

    def _restart(self, calibration: Calibration | None) -> None:
        """With that calibration, or else from the best image so far and its own."""
        if calibration is None:
            assert self._tracker.best is not None
            self.pyramid.assign(self._tracker.best)
        self._aim(calibration or self._tracker.calibration or self._calibration)

    def _descend(self, stages: Sequence[Stage], fresh: bool, given: Calibration) -> None:
        pyramid, calibrator = self.pyramid, None
        for done, left in pyramid.cascade(stages, fresh):
            if done == 0:
                calibrator = self._calibrator(given)
            if calibrator is None or done < 4 or left % 2:
                continue
            level = pyramid.levels[pyramid.latest]
            found = calibrator.refit(
                self._calibration, level.rounded(), self._task.threads, last=left == 0
            )
            if isinstance(found, Trial):
                level.assign(found.image.astype(np.float32))
                found, calibrator = found.calibration, None
            self._aim(found)

    def _calibrator(self, given: Calibration) -> Calibrator | None:
        level, readings = self.pyramid.latest, self._readings
        if level > 0:  # only sharp edges tell the offset from a thin skin of material
            given = replace(given, offset=self._calibration.offset)
        if None not in astuple(given):
            return None
        beam = self.pyramid.geometries[level]
        assert isinstance(beam, Beam)
        for _ in range(level):
            readings = beam._pair_means(readings)
        noise = Noise(min(self._noise.absolute + self._pixel / 2, 2**32), self._noise.relative)
        return Calibrator(beam, readings, given, noise)

    def _may_be_ideal(self) -> bool:
        """A small image tells little about its scanner, and simulated data often has none."""
        small = math.prod(self._beam.shape) <= _SMALL
        return small and self._plan.clean and self._given == Calibration()

    def _record(self) -> tuple[StopReason | None, Image, bool]:
        """Finishes the image and records it. Also says whether the image explains the readings."""
        tracker, calibration = self._tracker, self._calibration
        probabilities = self.pyramid.full.probabilities()
        if not self._plan.clean and len(self._readings) <= _SEARCH_VIEWS:
            self._descend(self._plan.stiff(), False, calibration)
            probabilities = evened(probabilities, self.pyramid.full.probabilities())
        image = probabilities > 0.5
        beam, readings = self._all.data.geometry, np.array(self._all.data.values)
        assert isinstance(beam, Beam)
        paths = beam.forward(image, threads=self._task.threads)
        if self._given == Calibration() and np.array_equal(paths, readings):
            calibration = IDEAL
        spread = np.mean((calibration.readings(paths) - readings) ** 2)
        # The negative log of its probability, with the level of noise left open.
        floor = (1e-4 * np.abs(readings).max()) ** 2 + 1e-300
        energy = readings.size * math.log(spread + floor) / 2
        energy += BOUNDARY_COST * boundary_length(image)

        kept, tracker.calibration = tracker.calibration, calibration
        reason = self._ledger.record(image, probabilities, energy)
        if tracker.best is not image:
            tracker.calibration = kept
        return reason, image, sinogram.explains(spread, self._noise, readings, self._pixel)
