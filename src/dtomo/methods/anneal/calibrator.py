"""Refits a scanner's calibration to the image, while the image follows the calibration."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dtomo import _core
from dtomo._checks import Image
from dtomo.calibration import Calibration
from dtomo.methods.anneal.roughness import boundary_length
from dtomo.noise import Noise
from dtomo.scans.calibrating import refit
from dtomo.scans.scan import Scan

# A run goes back if its score is this much worse than its best, and its area this much smaller.
_WORSE, _SHRUNK = 1.4, 0.95


@dataclass(frozen=True)
class _Trial:
    calibration: Calibration
    image: Image
    area: float  # that the calibration gives the object
    score: float  # the misfit, raised for each pixel of boundary: least near the truth


@dataclass
class Calibrator:
    """For one stage on one level.

    Too high an attenuation leaves so little material that the image crumbles, which looks like a
    higher attenuation still. So the trials are kept, and a run that has gone that way goes back.
    """

    scan: Scan
    relaxation: _core.Relaxation
    calibration: Calibration
    given: Calibration
    noise: Noise
    aim: Callable[[Calibration], None]
    _best: _Trial | None = None
    _gone_back: bool = False

    def __call__(self, steps_left: int) -> None:
        if self._gone_back:
            return
        scan, old, image, best = self.scan, self.calibration, self.relaxation.rounded(), self._best
        paths = scan.rays.forward(image)
        misfit = math.sqrt(scan.mean((old.readings(paths) - scan.readings) ** 2))
        score = misfit * math.exp(min(boundary_length(image) / scan.values.size, 100))
        trial = _Trial(old, image, old.paths(scan.values).sum(), score)
        if best is None or (score < best.score and image.any()):
            self._best = trial
        elif trial.area < _SHRUNK * best.area and (steps_left == 0 or score > _WORSE * best.score):
            self.relaxation.assign(best.image.astype(np.float32))
            self.calibration, self._gone_back = best.calibration, True
        if paths.any() and not self._gone_back:
            self.calibration = refit(scan, paths, old, self.given, self.noise)
        self.aim(self.calibration)
