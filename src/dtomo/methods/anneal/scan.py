"""The goal of an image and a scanner's calibration that together explain a sinogram."""

import math
from collections.abc import Iterator
from dataclasses import astuple, replace
from itertools import islice

import numpy as np

from dtomo.calibration import IDEAL, Calibration
from dtomo.methods.anneal import scan_schedules as schedules
from dtomo.methods.anneal.calibrator import Calibrator
from dtomo.methods.anneal.pyramid import Field, Pyramid, Refit, Targets
from dtomo.methods.anneal.roughness import BOUNDARY_COST, agree, boundary_length, evened
from dtomo.methods.anneal.schedules import NOISY_TRIES, Attempt, tries
from dtomo.methods.anneal.search import Candidate, Goal
from dtomo.noise import Noise
from dtomo.scans.calibrating import first_calibration
from dtomo.scans.noise import explains, is_clean, noise_of_scan

_LEAST_MISFIT = 1e-4  # of the greatest reading: below it, a better fit earns an image nothing


class ScanGoal(Goal):
    """The slices of a slab come with their calibration and noise."""

    calibration: Calibration

    def set_up(self) -> None:
        task, self._all = self.tasks[0], [task.scan for task in self.tasks if task.scan]
        self._given, self._order = task.calibration or Calibration(), self._all[0].spread_views()
        self._use(self._order[: schedules.SEARCH_VIEWS])
        self._first = self.calibration = first_calibration(self._scan, self._given)
        noise = task.noise
        self._noise = noise if isinstance(noise, Noise) else noise_of_scan(self._scan, self._pixel)
        self.ledger.tracker.note(noise=self._noise)
        self._build()

    def attempts(self) -> Iterator[Attempt]:
        most = tries(NOISY_TRIES, self.effort) if self.ledger.single else 1
        for count, attempt in enumerate(islice(self._plan.attempts(self.tasks[0]), most)):
            yield attempt
            if count == 0 and self._given == Calibration():
                yield from self._plan.ideal()
            # With noise, what two attempts agree on is as good as it will get.
            if (self.converged and attempt.final) or (self._agreed and not self._plan.clean):
                break
        if len(self._order) > schedules.SEARCH_VIEWS:
            self._use(self._order)
            self._build()
            yield self._plan.again()

    def aim(self, attempt: Attempt) -> None:
        self._fixed = attempt.calibration == "ideal"
        if attempt.calibration == "best":
            for index, best in self.ledger.best.items():
                self.pyramid.assign(index, best.image)
            self._aim(self.ledger.best[0].calibration or self._first)
        else:
            self._aim(IDEAL if self._fixed else self._first)

    def refit(self, level: int) -> Refit | None:
        scan, given, noise = self._scan, self._given, self._noise
        if level > 0:  # only sharp edges tell the offset from a thin skin of material
            given = replace(given, offset=self.calibration.offset)
        if self._fixed or None not in astuple(given):
            return None
        for _ in range(level):
            scan = scan.halved
        # A binary image cannot fit to within less than half a pixel.
        noise = Noise(min(noise.absolute + self._pixel / 2, 2**32), noise.relative)
        return Calibrator(scan, self.pyramid.slices[0], self.calibration, given, noise, self._aim)

    def score(self) -> dict[int, Candidate]:
        fields = [each.probabilities() for each in self.pyramid.slices]
        ripples = not self._plan.clean and self._plan.views <= schedules.SEARCH_VIEWS
        if ripples and self.ledger.single:  # in a slab, the neighbours even them out
            self.pyramid.run(self._plan.stiff())
            pairs = zip(fields, self.pyramid.slices, strict=True)
            fields = [evened(fine, each.probabilities()) for fine, each in pairs]
        found = {index: self._candidate(index, field) for index, field in enumerate(fields)}
        best = self.ledger.best.get(0)
        self._agreed = best is not None and agree(found[0].image, best.image)
        return found

    def _candidate(self, index: int, probabilities: Field) -> Candidate:
        scan, image, calibration = self._all[index], probabilities > 0.5, self.calibration
        paths = scan.rays.forward(image, self.tasks[0].threads)
        if self._given == Calibration() and not (np.abs(paths - scan.readings) > 0).any():
            calibration = IDEAL
        misfits = np.abs(calibration.readings(paths) - scan.readings)
        spread = scan.mean(misfits**2)
        self.converged |= explains(scan, spread, self._noise, self._pixel)
        # The negative log of its probability, with the level of noise left open.
        floor = (_LEAST_MISFIT * np.abs(scan.values).max()) ** 2 + 1e-300
        energy = scan.values.size * math.log(spread + floor) / 2
        energy += BOUNDARY_COST * boundary_length(image)
        missed = float(np.nansum(misfits))
        return Candidate(image, missed, energy, lambda: probabilities, calibration)

    @property
    def _pixel(self) -> float:
        return self._scan.pixel(self.calibration)

    def _use(self, views: list[int]) -> None:
        self._scans = [scan.select(views) for scan in self._all]
        self._scan = max(self._scans, key=lambda scan: scan.values.max())  # it speaks for all

    def _build(self) -> None:
        rays, threads, tracker = self._scan.rays, self.tasks[0].threads, self.ledger.tracker
        targets, floors = self._targets(), schedules.LEAST_DEVIATIONS
        self.pyramid = Pyramid(rays, targets, self.prior, threads, tracker, floors)
        clean = is_clean(self._scan, self._noise, self._pixel)
        self._plan = schedules.Plan(rays.shape, self.pyramid.depth, len(rays.angles), clean)

    def _aim(self, calibration: Calibration) -> None:
        self.calibration = calibration
        self.pyramid.aim(self._targets())

    def _targets(self) -> list[Targets]:
        return [Targets.of(*scan.in_pixels(self.calibration, self._noise)) for scan in self._scans]
