"""A nearly binary image from a short arc, by Douglas and Rachford's method.

It reflects in turn about the images that fit the readings and about those that are smooth and
binary. The fit solves for all views at once, as `overlaps.py` explains.
"""

import math
from dataclasses import dataclass

import numpy as np

from dtomo import _core
from dtomo._support.clock import Clock
from dtomo.grey.overlaps import Overlaps
from dtomo.grey.variation import Grey
from dtomo.scans.filters import Numbers, Readings
from dtomo.scans.scan import Scan

_RENEWAL, _REFIT, _SHAKE_PERIOD = 20, 4, 10  # in steps
_SHAKE_WIDTH, _RING = 2.0, 2.5  # in pixels; in blurs
# How much of a blur as wide as the ring is taken off, so that thin walls stand; and by what factor
# the blur's variance is greater along the rays.
_STIFFNESS, _STRETCH = 0.17, 1.4
_PACE, _AVERAGED = 1.5, 0.3  # the second is the share of the steps whose images make the result
# How fast the curve's shape and its scale follow the image, which is sharpened for the scale.
_BENDING, _SCALING, _SHARPENING = 0.1, 0.5, 0.05


@dataclass(frozen=True)
class Reflections:
    """Steps on one level. Pairs are the first value and the last, which move geometrically."""

    steps: int
    views: int  # into which the scan's are merged
    blur: tuple[float, float]
    push: tuple[float, float]  # the share by which a pixel's distance from ½ grows
    ridge: tuple[float, float]  # over the sums' variance
    shake: float = 0  # the first deviation of a smooth random field, which then fades


@dataclass(frozen=True)
class Estimate:
    image: Grey
    curve: Numbers  # the weights of the terms
    cost: float = math.inf  # about its boundary's length, with more for what is grey or misfits


class Reflector:
    """For one level. The `terms` are sinograms, whose weighted sum is the paths in pixels."""

    def __init__(
        self, scan: Scan, terms: Readings, refits: bool, variance: float, clock: Clock
    ) -> None:
        self._rays = scan.rays
        self._refits = refits
        self._variance = variance
        self._clock = clock
        self._seen = (scan.weights > 0.5).astype(np.float32)
        self._terms = (terms * self._seen / scan.rays.length).astype(np.float32)
        rows, columns = scan.rays.shape
        down = np.fft.fftfreq(rows)[:, None]
        across = np.fft.rfftfreq(columns)
        turn = np.angle(np.exp(2j * np.radians(scan.rays.angles)).sum()) / 2
        waves = 2 * np.pi * (across - 1j * down) * np.exp(-1j * turn)
        self._squares = (waves.real**2).astype(np.float32), (waves.imag**2).astype(np.float32)

    def run(
        self, start: Estimate, limits: Grey, plan: Reflections, rng: "np.random.Generator"
    ) -> Estimate:
        """The `limits` are each pixel's least and greatest value, and that above which it rises."""
        terms = self._terms
        curve = start.curve.copy()
        low, high, parting = limits
        inside = (high > 0).astype(np.float32)
        totals = terms.sum(axis=(1, 2))
        overlaps = Overlaps(self._rays, self._forward(inside).max())
        squares = self._squares[0] / _STRETCH + self._squares[1] * _STRETCH
        state = start.image
        multipliers = np.zeros_like(self._seen)
        pull = np.zeros_like(inside)
        mean = np.zeros_like(inside)
        first_averaged = int(plan.steps * (1 - _AVERAGED))
        for step in range(plan.steps):
            if self._clock() <= 0:
                raise _core.TimeUp
            blur, push, ridge = (
                first * (last / first) ** (step / plan.steps)
                for first, last in (plan.blur, plan.push, plan.ridge)
            )
            ridge *= self._variance
            if step % _RENEWAL == 0:
                inverse = overlaps.inverse(ridge)
                narrow, wide = (np.exp(-squares * (blur * k) ** 2 / 2) for k in (1, _RING))
                kernel = narrow + _STIFFNESS * (narrow - wide)
                solved = np.array([inverse(each) * self._seen for each in terms])
                bends = _bends(np.einsum("ivc,jvc->ij", terms, solved), totals)
            if step % _SHAKE_PERIOD == 0:
                shake = plan.shake * (1 - step / plan.steps)
                middle = parting + shake * self._random_field(rng)
            image = np.clip(0.5 + (1 + push) * (_filtered(state, kernel) - middle), low, high)

            if self._refits:
                curve -= _BENDING * bends @ np.einsum("ivc,vc->i", terms, multipliers)
            if self._refits and step % _REFIT == 0 and step >= 2 * _REFIT:
                sharper = np.clip(image + _SHARPENING * (image - 0.5), low, high)
                curve *= 1 + _SCALING * (self._forward(sharper).sum() / (curve @ totals) - 1)
            sums = np.einsum("i,ivc->vc", curve.astype(np.float32), terms)

            # One step towards the fit of the reflected image, of just the best length.
            reflected = (2 * image - state) * inside
            misfit = sums - self._forward(reflected + pull) - ridge * multipliers
            move = inverse(misfit) * self._seen
            moved = self._rays.projector.back_project(move, 1) * inside
            length = np.sum(move * misfit) / (np.sum(moved**2) + ridge * np.sum(move**2) + 1e-30)
            multipliers += length * move
            pull += length * moved
            state = (state + _PACE * (reflected + pull - image)) * inside
            if step >= first_averaged:
                mean += image / (plan.steps - first_averaged)
        edges = np.sum(mean * (1 - _filtered(mean, np.exp(-squares / 2))))
        return Estimate(mean, curve, float(edges * math.sqrt(2 * math.pi)))

    def _forward(self, image: Grey) -> Grey:
        sums = self._rays.projector.project(image, 1).reshape(self._seen.shape)
        return np.asarray(sums * self._seen, np.float32)

    def _random_field(self, rng: "np.random.Generator") -> Grey:
        kernel = np.exp(-(self._squares[0] + self._squares[1]) * _SHAKE_WIDTH**2 / 2)
        field = _filtered(rng.standard_normal(self._rays.shape, np.float32), kernel)
        return np.asarray(field / field.std(), np.float32)


def _bends(normal: Readings, totals: Numbers) -> Readings:
    """The inverse of the curve's normal equations, among the changes that keep the object's mass:
    a free mass would dwindle, for less of it has less boundary."""
    inverse = np.linalg.pinv(normal.astype(np.float64), 1e-6)
    heavier = inverse @ totals
    return np.asarray(inverse - np.outer(heavier, heavier) / (totals @ heavier + 1e-300))


def _filtered(image: Grey, kernel: Grey) -> Grey:
    return np.asarray(np.fft.irfft2(np.fft.rfft2(image) * kernel, image.shape), np.float32)
