"""A learnt prior on a sinogram.

With the network's probabilities q, their variances V = q (1 - q), and the paths y, a fit is

    p = q + V Aᵀ μ,  where  (A V Aᵀ + the noise's covariance) μ = y - A q.

That covariance includes the errors of the calibration, so the paths need only be roughly right."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo.geometry.beam_rays import BeamRays
from dtomo.grey.overlaps import Overlaps
from dtomo.grey.problem import Field, Problem
from dtomo.methods.learnt.frame import Frame
from dtomo.methods.learnt.run import MOST_LOGIT, Run
from dtomo.scans.grids import Grid, binning
from dtomo.scans.merging import merged
from dtomo.scans.scan import Scan

_STEPS = 5  # of the conjugate gradients; twice as many gave no better images
_LEAST_VARIANCE = 0.015  # of a pixel, so that the readings can overrule a network that is sure
_MODEL_ERROR = 0.15  # in pixels: means over a pixel are not the object that the rays crossed
_CALIBRATION_ERROR = 0.02  # of the longest path, in each of the terms of `calibration_terms`
_TYPICAL_PATH, _OFFSET = 0.7, 0.1  # of the longest path; of that error, for air shows the offset
# A dense scan is merged into views between which the object's edge moves by so many pixels.
_VIEW_STEP, _MOST_VIEWS = 1.5, 64


@dataclass(frozen=True)
class Equations:
    """A scan in the network's frame. All runs on it share these."""

    frame: Frame
    scan: Scan  # with fewer views
    seen: Field  # 1 for each reading that counts
    sums: Field  # in pixels
    variance: float
    least: Field  # of each pixel's share of matter
    most: Field
    overlaps: Overlaps

    @staticmethod
    def of(problem: Problem, scale: int) -> "Equations":
        """The problem has one scan, of paths, and some pixel that is not known to be air."""
        [given] = problem.scans
        [signs] = problem.signs
        allowed = ~problem.air(0)
        frame = Frame.of(given, allowed, scale)
        most = frame.entered(allowed)
        least = np.zeros_like(most) if signs is None else frame.entered(signs > 0)
        scan, noise_left = _few_views(frame.scan)
        rays = scan.rays
        seen = (scan.weights > 0.5).astype(np.float32)
        cells = binning(given.rays, Grid.of(given.rays).scaled(scale))
        variance = noise_left * (problem.deviation / rays.length) ** 2 / cells + _MODEL_ERROR**2
        sums = (scan.filled / rays.length).astype(np.float32) * seen
        overlaps = Overlaps(rays, float(rays.projector.project(most, 1).max()))
        return Equations(frame, scan, seen, sums, variance, least, most, overlaps)

    def forward(self, image: Field) -> Field:
        sums = self.scan.rays.projector.project(image, 1)
        return np.asarray(sums.ravel() * self.seen.ravel(), np.float32)

    def back(self, values: Field) -> Field:
        lines = values.reshape(self.seen.shape)
        return np.reshape(self.scan.rays.projector.back_project(lines, 1), self.most.shape)


def calibration_terms(paths: NDArray[Any]) -> NDArray[Any]:
    """What errors in the attenuation, the hardening and the offset add to these paths."""
    longest = max(float(paths.max()), 1e-30)
    shares = np.maximum(paths / longest, 0)
    # A bend about a typical path, and one of the short paths, which harden the most.
    bends = 2 * shares * (shares - _TYPICAL_PATH), 2 * shares * (1 - shares) ** 3
    return np.multiply([shares, *bends, np.full_like(shares, _OFFSET)], longest)


class ScanRun(Run):
    """Its `probabilities` may leave the range from 0 to 1, and its `image` does not."""

    image: Field  # the network's own, before the latest fit

    def __init__(self, equations: Equations, logits: Field | None = None) -> None:
        """It begins with a fit under those, or under an even image."""
        super().__init__(equations.most.shape)
        self._equations = equations
        self._open = (equations.most > equations.least).astype(np.float32)
        full = equations.forward(equations.most).sum()
        if logits is None:
            self._begin(equations.sums.sum() / full if full > 0 else 0)
        else:
            self.fit(logits)

    def fit(self, logits: Field) -> None:
        equations, is_open = self._equations, self._open
        self.image = image = np.clip((1 + np.tanh(logits / 2)) / 2, equations.least, equations.most)
        variances = (image * (1 - image) + np.float32(_LEAST_VARIANCE)) * is_open
        typical = max(float(variances.sum() / (is_open.sum() or 1)), _LEAST_VARIANCE)
        pull = self._pull(equations.forward(image), variances, typical)
        change = variances * pull
        self.probabilities = image + change
        belief = np.where(is_open, logits, MOST_LOGIT * (2 * image - 1))
        self._show(belief, change, pull * is_open * (1.5 * math.sqrt(typical)), is_open)

    def _pull(self, sums: Field, variances: Field, typical: float) -> Field:
        """Aᵀμ for an image with these sums, by a few preconditioned conjugate gradients."""
        equations = self._equations
        # From the image's sums: with those of the readings, no matter and no gain would fit too.
        errors = _CALIBRATION_ERROR * calibration_terms(sums) * equations.seen.ravel()
        misfit = equations.sums.ravel() - sums
        precondition = self._preconditioner(errors, typical)
        pull = np.zeros_like(variances)
        direction = np.zeros_like(misfit)
        last_size = 1.0
        for step in range(_STEPS):
            solved = precondition(misfit)
            if (size := float(np.dot(misfit, solved))) <= 0:
                break
            direction *= size / last_size
            direction += solved
            last_size = size
            pulled = equations.back(direction)
            from_noise = equations.variance * direction + (errors @ direction) @ errors
            length = size / float(np.sum(variances * pulled**2) + np.dot(direction, from_noise))
            pull += length * pulled
            if step + 1 < _STEPS:
                misfit = misfit - length * (equations.forward(variances * pulled) + from_noise)
        return pull

    def _preconditioner(self, errors: Field, typical: float) -> Callable[[Field], Field]:
        """As if all pixels had the `typical` variance. Woodbury's identity adds the calibration."""
        equations, seen = self._equations, self._equations.seen
        inverse = equations.overlaps.inverse(equations.variance / typical)

        def without_errors(values: Field) -> Field:
            return (inverse(values.reshape(seen.shape)) * seen).ravel() / np.float32(typical)

        solved = np.array([without_errors(each) for each in errors])
        inner = np.eye(len(solved)) + errors @ solved.T
        mixed = (np.linalg.inv(inner) @ solved).astype(np.float32)

        def with_errors(values: Field) -> Field:
            return np.asarray(without_errors(values) - (solved @ values) @ mixed, np.float32)

        return with_errors


def _few_views(scan: Scan) -> tuple[Scan, float]:
    """And the share of the noise's variance that merging leaves."""
    scan = scan.select(np.flatnonzero(scan.lit).tolist())
    if not isinstance(scan.rays, BeamRays):
        return scan.select(scan.spread_views()[:_MOST_VIEWS]), 1
    travel = math.radians(180 - scan.rays.widest_gap) * max(scan.rays.shape) / 2
    return merged(scan, min(int(travel / _VIEW_STEP) + 2, _MOST_VIEWS))
