"""Refits a scanner's calibration to the image, while the image follows the calibration."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dtomo._support.materials import Labels, as_probabilities
from dtomo.calibration import Calibration
from dtomo.methods.anneal.roughness import boundary_length
from dtomo.noise import Noise
from dtomo.scans.calibrating import refit
from dtomo.scans.model import Model
from dtomo.scans.scan import Scan

# A run goes back if its score is this much worse than its best, and its area this much smaller.
_WORSE, _SHRUNK = 1.4, 0.95


@dataclass(frozen=True)
class _Trial:
    model: Model
    labels: Labels
    area: float  # that the calibration gives the object
    score: float  # the misfit, raised for each pixel of boundary: least near the truth


@dataclass
class Calibrator:
    """For one stage on one level.

    Too high an attenuation leaves so little material that the image crumbles, which looks like a
    higher attenuation still. So the trials are kept, and a run that has gone that way goes back.
    """

    scan: Scan
    relaxation: Any
    model: Model
    known: tuple[Calibration, bool]  # what was given, and whether the shares were too
    noise: Noise
    aim: Callable[[Model], None]
    threads: int | None
    _best: _Trial | None = None
    _gone_back: bool = False

    def __call__(self, steps_left: int) -> None:
        if self._gone_back:
            return
        scan, old, labels, best = self.scan, self.model, self.relaxation.rounded(), self._best
        paths = old.paths(scan, labels, self.threads)
        misfit = math.sqrt(scan.mean(old.misfits(scan, paths) ** 2))
        score = misfit * math.exp(min(boundary_length(labels) / scan.values.size, 100))
        trial = _Trial(old, labels, old.calibration.paths(scan.values).sum(), score)
        if best is None or (score < best.score and labels.any()):
            self._best = trial
        elif trial.area < _SHRUNK * best.area and (steps_left == 0 or score > _WORSE * best.score):
            self.relaxation.assign(as_probabilities(best.labels, len(old.shares)))
            self.model, self._gone_back = best.model, True
        if paths.any() and not self._gone_back:
            self.model = refit(scan, paths, old, *self.known, self.noise)
        self.aim(self.model)
