"""Refits a scanner's calibration to the image, while the image follows the calibration."""

import math
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._checks import Image
from dtomo.calibration import Calibration
from dtomo.geometry.beams import Beam
from dtomo.methods.anneal.roughness import boundary_length
from dtomo.methods.anneal.sinogram import Readings
from dtomo.noise import Noise

_OVERSHOOT = 1.6  # the image takes up most of any error, so a plain refit would only creep
_MOST_CHANGE = 0.15  # of any ray's reading in one refit, as a share of the greatest
_MOST_BEND = 0.9  # of the hardening at which the greatest reading would be the curve's top
# A run goes back if its score is this much worse than its best, and its area this much smaller.
_WORSE, _SHRUNK = 1.4, 0.95


@dataclass(frozen=True)
class Trial:
    calibration: Calibration
    image: Image
    area: float  # that the calibration gives the object
    score: float  # the misfit, raised for each pixel of boundary: least near the truth


class Calibrator:
    """For one stage on one level.

    Too high an attenuation leaves so little material that the image crumbles, which looks like a
    higher attenuation still. So the trials are kept, and a run that has gone that way goes back.
    """

    def __init__(self, beam: Beam, readings: Readings, given: Calibration, noise: Noise) -> None:
        self._beam, self._readings, self._given = beam, readings, given
        self._weights = noise._deviations(readings.ravel()) ** -2
        self._best: Trial | None = None

    def refit(
        self, old: Calibration, image: Image, threads: int | None, *, last: bool
    ) -> Calibration | Trial:
        """The next calibration, or an earlier trial to go back to and stay with."""
        paths, expected = self._beam.forward(image, threads=threads), old.paths(self._readings)
        misfit = np.sqrt(np.mean((old.readings(paths) - self._readings) ** 2))
        score = misfit * math.exp(min(boundary_length(image) / paths.size, 100))
        trial = Trial(old, image, expected.sum(), score)
        best = self._best
        if best is None or (trial.score < best.score and image.any()):
            self._best = trial
        elif trial.area < _SHRUNK * best.area and (last or trial.score > _WORSE * best.score):
            return best
        return self._regress(old, paths.ravel(), _beside(expected).ravel()) if paths.any() else old

    def _regress(self, old: Calibration, paths: Readings, expected: Readings) -> Calibration:
        """Moves towards the curve that best turns the paths into the readings.

        Errors in the image would flatten a least-squares curve. So the misfit is made orthogonal to
        the `expected` paths, which have neither those errors nor the readings' own noise.
        """
        free = np.array([value is None for value in astuple(self._given)])
        readings, longest = self._readings.ravel(), paths.max()
        units = np.array([longest, longest**2, 1])
        terms, tests = (_terms(each / longest) for each in (paths, expected))
        tests *= self._weights
        # Without BLAS, whose threads would be woken for nothing.
        normal = np.einsum("ik,jk->ij", tests, terms)
        numbers = np.array(old._numbers()) * units
        pull = np.einsum("ik,k->i", tests, readings) - normal @ numbers

        def solve(free: NDArray[np.bool_], pull: NDArray[Any]) -> NDArray[np.float64]:
            step = np.zeros(3)
            step[free] = np.linalg.lstsq(normal[np.ix_(free, free)], pull[free], rcond=1e-9)[0]
            return step

        span = max(np.abs(readings - numbers[2]).max(), 1e-300)
        step = _OVERSHOOT * solve(free, pull)
        step /= max(np.abs(np.einsum("i,ik->k", step, terms)).max() / (_MOST_CHANGE * span), 1)
        new = numbers + step
        if free[1]:
            # The other numbers make up for a hardening that is out of bounds.
            excess = new[1] - np.clip(new[1], 0, _MOST_BEND * new[0] ** 2 / (4 * span))
            new += solve(free & [True, False, True], normal[:, 1] * excess)
            new[1] = max(new[1] - excess, 0)
        if not numbers[0] / 2 < new[0] < numbers[0] * 2:
            return old
        return Calibration(*np.where(free, new / units, old._numbers()))


def _beside(paths: Readings) -> Readings:
    """The mean of each cell's neighbours, which is like it but has other noise."""
    if paths.shape[1] < 16:
        return paths
    padded = np.pad(paths, [(0, 0), (1, 1)], mode="reflect")
    return (padded[:, :-2] + padded[:, 2:]) / 2


def _terms(shares: Readings) -> Readings:
    return np.stack([shares, -(shares**2), np.ones_like(shares)])
