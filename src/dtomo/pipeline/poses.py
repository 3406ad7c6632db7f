"""The pose of a volume's views: a roll, the source's row, each view's shifts, and the like.

Each is an unknown of a coarse grey volume's problem, in which it is linear while it is small. What
it adds to the readings is the change in that volume's projection when the geometry is nudged. A
fault is believed only if views that are left out are then predicted far better."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dtomo._support.clock import Clock
from dtomo.geometry.base import scan_rays
from dtomo.geometry.orbits import Orbit
from dtomo.geometry.scan_rays import ScanRays
from dtomo.grey.problem import Field, Problem
from dtomo.grey.smoothing import GreySearch, Smoothing, guessed
from dtomo.grey.variation import Variation
from dtomo.noise import Noise
from dtomo.pipeline.parameters import Posing
from dtomo.scans.filters import Numbers, Readings
from dtomo.scans.grids import Grid
from dtomo.scans.scan import Scan
from dtomo.scans.shifts import beside


class Freedom(Enum):
    """By the field of an `Orbit`."""

    TILT = "tilt"
    SOURCE_ROW = "centre_row"
    LAMINOGRAPHY = "laminography"
    HELIX = "helix"
    LIFTS = "lifts"  # each view's shift along the axis
    SHIFTS = "shifts"  # and across it


_SINGULAR = 1e-9  # of the greatest eigenvalue: the views do not tell such a mix of unknowns
_MOST_STEP = 2  # cells, beyond which a move is far from linear
_ALWAYS = {Freedom.SHIFTS}  # for the centre and the drift are only roughly known


class Fit(NamedTuple):
    orbit: Orbit
    free: frozenset[Freedom]
    image: Field  # in typical attenuations


@dataclass(frozen=True)
class Poser:
    orbit: Orbit  # on a coarse grid, with shifts and lifts
    readings: Readings  # above the air's
    weights: Readings
    threads: int
    clock: Clock
    rules: Posing
    search: GreySearch

    @cached_property
    def _given(self) -> Problem:
        return self._problem(self.orbit)

    @cached_property
    def smoothing(self) -> Smoothing:
        return guessed(self._given, Grid.of(self._given.rays), self.search)

    def suspected(self, possible: Iterable[Freedom]) -> Fit:
        """From the fit of all, each is given up unless it is large enough."""
        still = self.start_at(self.orbit)._replace(free=frozenset(possible))
        if (fit := self._sizeable(self.fitted(still, 1))).free:
            fit = self._sizeable(self.fitted(self._leapt(still, fit), 2))
        return self._sizeable(self.fitted(fit, self.rules.rounds)) if fit.free else fit

    def earned(self, fit: Fit) -> Fit:
        """Each is given up unless it predicts. A helix takes the place of lifts if it does
        better."""
        rules = self.rules
        least = self.error(fit)
        for each in sorted(fit.free, key=lambda each: self._size(each, fit.orbit)):
            if least > rules.gain * (error := self.error(simpler := self._without(fit, each))):
                fit, least = simpler, error
        if (helix := self._as_helix(fit)) and self.error(helix) < rules.helix_gain * least:
            return helix
        return self._as_laminography(fit) or fit

    def fitted(self, start: Fit, rounds: int) -> Fit:
        """By Gauss and Newton's method. The image takes up much of an error, so an unknown that
        keeps its direction takes longer steps."""
        orbit = start.orbit
        image = start.image.copy()
        rules = self.rules
        unknowns = {each: self._basis(each) for each in Freedom if each in start.free | _ALWAYS}
        variation = Variation(self._given.rays, self.threads, self.clock)
        variation.restart(image, None)
        sizes = [len(each) for each in unknowns.values()]
        steps, paces = np.zeros(sum(sizes)), np.ones(sum(sizes))
        is_single = np.repeat(sizes, sizes) == 1  # one number for all views
        for _ in range(rounds):
            terms = self._terms(orbit, image, unknowns)
            wanted = self._multiples(self._problem(orbit), variation, terms)[: len(terms)]
            paces = np.where(
                is_single & (wanted * steps > 0), np.minimum(2 * paces, rules.most_pace), 1
            )
            steps = np.clip(paces * wanted, -_MOST_STEP, _MOST_STEP)
            for (name, basis), own in zip(
                unknowns.items(), np.split(steps, np.cumsum(sizes)), strict=False
            ):
                orbit = self._nudged(orbit, name, own @ basis)
            if np.linalg.norm(steps) < rules.settled:
                break
        return Fit(orbit, start.free, image)

    def error(self, fit: Fit) -> float:
        """Of the grey volume on views left out."""
        problem = self._problem(fit.orbit)
        errors = []
        for views in self._given.folds(self.rules.folds):
            image = self._smoothed(problem.lacking(views))
            errors.append(problem.error([self.smoothing.unit * problem.rays.forward(image)], views))
        return float(np.mean(errors))

    def _leapt(self, still: Fit, fit: Fit) -> Fit:
        """A source that is far above and one that is far below look alike from between them."""
        fits = [fit._replace(free=still.free)]
        orbit = self.orbit
        if Freedom.SOURCE_ROW not in still.free:
            return fits[0]
        for degrees in self.rules.elevations:
            row = orbit.centre_row + self._far * math.tan(math.radians(degrees))
            fits.append(self.start_at(orbit.with_source_row(row))._replace(free=still.free))
        return min(fits, key=self.error)

    @property
    def _far(self) -> float:
        """From the source to the detector, in cells."""
        orbit = self.orbit
        return (orbit.source_distance + orbit.detector_distance) / orbit.detector_spacing

    def _sizeable(self, fit: Fit) -> Fit:
        for each in fit.free:
            if self._size(each, fit.orbit) < self.rules.least_move:
                fit = self._without(fit, each)
        return fit

    def _without(self, fit: Fit, name: Freedom) -> Fit:
        orbit = _with(fit.orbit, name, getattr(self.orbit, name.value))
        return Fit(orbit, fit.free - {name}, fit.image)

    def _as_laminography(self, fit: Fit) -> Fit | None:
        """The two look much alike. But no source is level with a row far off the detector."""
        middle = (self.orbit.detector_rows - 1) / 2
        most = self.rules.highest * self.orbit.detector_rows
        height = fit.orbit.centre_row - middle
        if Freedom.SOURCE_ROW not in fit.free or abs(height) < most:
            return None
        degrees = math.degrees(math.atan(height / self._far))
        other = self._instead(fit, Freedom.SOURCE_ROW, Freedom.LAMINOGRAPHY, degrees)
        height = self._far * math.tan(math.radians(other.orbit.laminography))
        if abs(height) < most:
            return self._instead(other, Freedom.LAMINOGRAPHY, Freedom.SOURCE_ROW, middle + height)
        return other

    def _as_helix(self, fit: Fit) -> Fit | None:
        turns = np.divide(fit.orbit.angles, 360)
        lifts = np.array(fit.orbit.lifts)
        if Freedom.LIFTS not in fit.free or np.corrcoef(turns, lifts)[0, 1] ** 2 < 1 / 2:
            return None
        rise = np.polyfit(turns, lifts, 1)[0] * fit.orbit.pixel_size
        return self._instead(fit, Freedom.LIFTS, Freedom.HELIX, rise)

    def _instead(self, fit: Fit, old: Freedom, new: Freedom, value: float) -> Fit:
        other = self._without(fit, old)
        other = self.start_at(_with(other.orbit, new, value))._replace(free=other.free | {new})
        return self.fitted(other, self.rules.rounds)

    def start_at(self, orbit: Orbit) -> Fit:
        return Fit(orbit, frozenset(), self._smoothed(self._problem(orbit)))

    def _problem(self, orbit: Orbit) -> Problem:
        weights = np.clip(_turned(self.weights, orbit).round(1), 0, 1)
        scan = Scan(_rays(orbit), _turned(self.readings, orbit), weights)
        return Problem([scan], [None], Noise(), self.threads, self.clock)

    def _smoothed(self, problem: Problem) -> Field:
        variation = Variation(self._given.rays, self.threads, self.clock)
        variation.run(*self._posed(problem), self.rules.steps)
        return variation.image

    def _posed(self, problem: Problem) -> tuple[Scan, Readings, float]:
        [scan] = problem.scans
        pixel = self.smoothing.unit * problem.rays.length
        return scan, scan.filled / pixel, self.smoothing.on(problem)

    def _multiples(self, problem: Problem, variation: Variation, terms: Readings) -> Numbers:
        """Of the terms, by which the readings exceed the image's projection."""
        scan, sums, weight = self._posed(problem)
        # An offset and hardening, for which a pose could otherwise stand in.
        faults = np.concatenate([terms, [np.ones_like(sums), sums * (sums / sums.max() - 1 / 2)]])
        variation.run(scan, sums, weight, self.rules.steps, faults=faults)
        misfits = scan.rays.forward(variation.image) / scan.rays.length - sums
        return -variation.fault_multiples(scan, faults, misfits, weight, _SINGULAR)

    def _terms(self, orbit: Orbit, image: Field, unknowns: Mapping[Freedom, Readings]) -> Readings:
        """What each unknown adds to the readings, as it moves the views by about a cell."""
        rays = _rays(orbit)
        nudge = self.rules.nudge
        terms = []
        sums = rays.forward(image, self.threads)
        for name, basis in unknowns.items():
            if name is Freedom.TILT:
                rates = _turning(rays.by_view(sums), orbit) * math.radians(self._unit(name))
            else:
                other = _rays(self._nudged(orbit, name, np.full(basis.shape[1], nudge)))
                rates = rays.by_view(other.forward(image, self.threads) - sums) / nudge
            terms.append((basis[..., None, None] * rates).reshape(len(basis), *sums.shape))
        return np.concatenate(terms) / rays.length

    def _basis(self, name: Freedom) -> Readings:
        """A row for each unknown. What equals a moved object is left to the image."""
        turns = np.radians(self.orbit.angles)
        if name is Freedom.SHIFTS:
            return beside(np.transpose([np.cos(turns), np.sin(turns)])).T * math.sqrt(len(turns))
        if name is Freedom.LIFTS:
            return beside(np.ones((len(turns), 1))).T * math.sqrt(len(turns))
        return np.ones((1, 1))

    def _unit(self, name: Freedom) -> float:
        """So much of it moves the far parts of the volume's shadow by about a cell."""
        orbit = self.orbit
        lever = orbit.detector_count / 2
        return {
            Freedom.TILT: math.degrees(1 / max(lever, orbit.detector_rows / 2)),
            Freedom.SOURCE_ROW: 2 * self._far / lever,  # the image takes up the rest
            Freedom.LAMINOGRAPHY: math.degrees(1 / lever),
            Freedom.HELIX: 2 * orbit.pixel_size,
        }.get(name, 1)

    def _nudged(self, orbit: Orbit, name: Freedom, cells: Numbers) -> Orbit:
        value = getattr(orbit, name.value) + cells * self._unit(name)
        return _with(orbit, name, tuple(value) if len(value) > 1 else float(value[0]))

    def _size(self, name: Freedom, orbit: Orbit) -> float:
        change = np.subtract(getattr(orbit, name.value), getattr(self.orbit, name.value))
        return float(np.sqrt(np.mean(change**2)) / self._unit(name))


def _rays(orbit: Orbit) -> ScanRays:
    """A tilt is taken out of the readings instead, for a level projector is the more exact."""
    return scan_rays(replace(orbit, tilt=0).beam())


def _turned(sinogram: Readings, orbit: Orbit) -> Readings:
    """Each view by the tilt, about the middle of the axis's shadow. Three shears do that with no
    blur, which would make a tilt seem to predict better."""
    if not orbit.tilt or np.ptp(sinogram) == 0:
        return sinogram
    views = sinogram.reshape(-1, orbit.detector_rows, sinogram.shape[1])
    rows = np.arange(views.shape[1]) - (views.shape[1] - 1) / 2
    cells = np.arange(views.shape[2]) - orbit.centre - np.mean(orbit.shifts or 0)
    angle = math.radians(orbit.tilt)
    views = _sheared(views, -math.tan(angle / 2) * rows)
    views = _sheared(views.swapaxes(1, 2), math.sin(angle) * cells).swapaxes(1, 2)
    return _sheared(views, -math.tan(angle / 2) * rows).reshape(sinogram.shape)


def _sheared(views: Readings, lags: Numbers) -> Readings:
    """Each row is read so much further on. Beyond its ends, those go on."""
    cells = views.shape[2]
    margin = math.ceil(np.abs(lags).max())
    padded = np.pad(views, [(0, 0), (0, 0), (margin, margin)], "edge")
    # A smooth way back from the last cell to the first closes the period.
    size = 16 * math.ceil(padded.shape[2] / 16 + 0.5)
    way = (1 - np.cos(np.linspace(0, math.pi, size - padded.shape[2]))) / 2
    back = padded[..., -1:] + way * (padded[..., :1] - padded[..., -1:])
    phases = np.exp(2j * math.pi * lags[:, None] * np.fft.rfftfreq(size))
    moved = np.fft.irfft(np.fft.rfft(np.concatenate([padded, back], axis=2)) * phases, size)
    return moved[..., margin : margin + cells]


def _turning(views: Readings, orbit: Orbit) -> Readings:
    """What a tilt of a radian would add to them, at first."""
    rows = np.arange(views.shape[1])[:, None]
    cells = np.arange(views.shape[2])
    down, across = np.gradient(views, axis=(1, 2))
    return np.asarray((rows - rows.mean()) * across - (cells - orbit.centre) * down)


def _with(orbit: Orbit, name: Freedom, value: Any) -> Orbit:
    if name is Freedom.SOURCE_ROW:
        return orbit.with_source_row(value)
    return replace(orbit, **{name.value: value})
