"""Labels that fit the readings, by the annealed relaxation, and the response that they imply."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from dtomo import _core
from dtomo._support.checks import as_threads
from dtomo._support.materials import Labels, as_probabilities
from dtomo.calibration import Calibration
from dtomo.geometry.scan_rays import ScanRays, as_rows
from dtomo.grey.levels import segmented
from dtomo.grey.problem import Field, Problem
from dtomo.grey.smoothing import Grey
from dtomo.methods.anneal.pyramid import team_size, wake_period
from dtomo.methods.anneal.schedules import CERTAIN, HINT, MOST_BLUR_ACROSS, START, Stage
from dtomo.pipeline.parameters import Parameters, Relaxing
from dtomo.scans.filters import Readings
from dtomo.scans.grids import Grid, regridding
from dtomo.scans.response import FITTED, Response, detector_of, refitted

_NO_BLUR = 1e-3  # a deviation in slices


@dataclass(frozen=True)
class Given:
    """What a refit must keep."""

    calibration: Calibration
    levels: bool  # all of them, and not only the densest


@dataclass(frozen=True)
class Labelling:
    probabilities: Field  # indexed by slice, material and pixel
    rays: ScanRays
    response: Response
    misfit: float = 0  # the root of the mean square, at the last refit

    @staticmethod
    def of(grey: Grey, cuts: Sequence[float], response: Response) -> "Labelling":
        """The grey image, cut between those levels."""
        labels = (segmented(image, np.array(cuts)) for image in grey.images)
        shape = len(grey.images), len(cuts), *grey.rays.shape
        fields = np.array([as_probabilities(each, len(cuts)) for each in labels]).reshape(shape)
        return Labelling(fields, grey.rays, response)

    def labels(self, rays: ScanRays | None = None, threads: int | None = 1) -> list[Labels]:
        """The likeliest, on its own grid or on that of some rays."""
        how = regridding(self.rays, rays or self.rays)
        return [_core.likeliest(own, how, as_threads(threads)) for own in self.probabilities]

    def grey(self) -> Grey:
        levels = np.array(self.response.levels, np.float32)
        return Grey(np.einsum("k,sk...->s...", levels, self.probabilities), self.rays)

    def readings(self, problem: Problem) -> list[Readings]:
        return [self.response.readings(sums, problem.rays) for sums in self.grey().sums(problem)]


@dataclass(frozen=True)
class Relaxed:
    """How a stage runs, besides its schedule."""

    given: Given | None = None  # if the response is refitted
    coupled: bool = False  # whether the blur reaches across the slices
    exact: bool = False  # whether the readings are so precise that they need the exact projector


def stage_for(rules: Relaxing, *, fine: bool = False) -> Stage:
    blur = rules.fine_blur if fine else rules.blur
    return Stage(
        rules.steps // (1 + fine),
        blur=(blur, rules.narrowing * blur),
        gain=(rules.gain, rules.gain if fine else rules.last_gain),
        momentum=rules.momentum,
        pace=1 if fine else rules.momentum,
        ridge=rules.fine_ridge if fine else rules.ridge,
        ordering=0.5 if fine else rules.momentum,
        first_wake=rules.steps if fine else 0,  # a finer grid only moves the boundaries
    )


def from_nothing(
    problem: Problem, response: Response, how: Relaxed, parameters: Parameters
) -> Labelling:
    """On a grid of half the size. The level stays, for it would run away while the image is wrong.
    A second run knows the rest of the response, and gives the readings more say."""
    rules = replace(parameters.relaxing, leeway=1, misfit_share=0, most_scatter=response.scatter)
    coarse = problem.on(Grid.of(problem.rays).with_side(parameters.grey.coarse_side))
    stage = replace(
        stage_for(rules),
        steps=rules.opening_steps,
        blur=(rules.opening_blur, 1),
        gain=(rules.opening_gain, rules.gain),
    )
    if how.given:
        response = relaxed(
            coarse, response, replace(stage, ridge=rules.opening_ridge), how, rules
        ).response
    return relaxed(coarse, response, replace(stage, ridge=rules.fine_ridge), how, rules)


def relaxed(
    problem: Problem, start: Labelling | Response, stage: Stage, how: Relaxed, rules: Relaxing
) -> Labelling:
    """One stage on the problem's grid: from labels on any grid, or from nothing."""
    many = max(len(problem.rays.angles) / rules.views, 1)
    stage = replace(stage, pace=stage.pace / many, ridge=stage.ridge * many)
    if problem.rays.rows > 1 or how.coupled:  # a voxel has more neighbours to go by than a pixel
        stage = replace(stage, steps=stage.steps // 2)
    run = _Run(problem, start, how, rules)
    if isinstance(start, Response):
        run.take(START)
    refitting = _refitting(run.response, how.given, problem, rules) if how.given else None
    run.take(stage, refitting)
    return run.labelling()


def refitted_to(problem: Problem, labelling: Labelling, given: Given, rules: Relaxing) -> Response:
    """For labels of one material on the problem's grid, which stay as they are."""
    old = labelling.response
    rules = replace(rules, leeway=2, refit_pace=1)
    paths = [problem.rays.forward(each, problem.threads)[None] for each in labelling.labels()]
    if not any(each.any() for each in paths):
        return old
    new = refitted(old, problem.scans, paths, _refitting(old, given, problem, rules))
    return new if new.levels[-1] > 0 else old


def _refitting(
    response: Response, given: Given, problem: Problem, rules: Relaxing
) -> _core.Refitting:
    """With the least and the most that each of the response's numbers may become."""
    known, levels = given.calibration, response.levels
    # The materials keep their order.
    between = [0, *(math.sqrt(a * b) for a, b in pairwise(levels)), math.inf]
    bounds = [
        (max(level / rules.leeway, below * (1 + 1e-6)), min(level * rules.leeway, above))
        for level, (below, above) in zip(levels, pairwise(between), strict=True)
    ]
    held = [given.levels] * len(levels)
    held[-1] |= known.attenuation is not None

    top = np.abs(problem.fullest.scans[0].filled).max() or 1
    free = (-math.inf, math.inf)
    air_is_known = known.offset is not None  # an offset that is given is that of all air
    others = {
        "bend": ((0, rules.most_bend / top), known.hardening is not None),
        "offset": (free, air_is_known),
        "tilt": (free, air_is_known),
        "blur": ((0, math.inf) if response.blur >= 0 else (-math.inf, response.blur / 2), False),
        "scatter": ((0, rules.most_scatter), air_is_known),
    }
    bounds += [others[name][0] for name in FITTED]
    held += [others[name][1] for name in FITTED]
    lower, upper = np.where(held, response.numbers, np.transpose(bounds)).tolist()
    return _core.Refitting(lower, upper, rules.refit_pace, known.hardening or 0)


class _Run:
    """The native relaxation of each slice, and the calibrator that aims them."""

    def __init__(
        self, problem: Problem, start: Labelling | Response, how: Relaxed, rules: Relaxing
    ) -> None:
        self._problem = problem
        self._coupled = how.coupled
        rays = problem.rays
        self._projector = rays.projector if how.exact else rays.quick_projector
        self._team = _core.Team(team_size(problem.threads))
        if isinstance(start, Response):
            self.response = start
            misfit = 0.0
        else:
            self.response = start.response
            misfit = start.misfit * min(rays.pixel_size / start.rays.pixel_size, 1)
        self._slices = [self._begun(place, start) for place in range(len(problem.scans))]
        noise = problem.noise
        self._calibrator = _core.Calibrator(
            self._projector,
            self._team,
            detector_of(rays),
            rays.lines,
            rays.length,
            [(scan.filled, scan.weights) for scan in problem.scans],
            (noise.absolute, noise.relative, rules.misfit_share, rules.least_noise),
            self.response,
            misfit,
        )
        self._calibrator.aim(self._slices)

    def take(self, stage: Stage, refitting: _core.Refitting | None = None) -> None:
        """Raises `_core.TimeUp`."""
        problem = self._problem
        places = list(range(len(self._slices)))
        steady = any(each is not None for each in problem.signs)
        period = 1 if steady else wake_period(problem.rays.shape)
        stage = replace(stage, first_wake=0) if steady else stage
        across = (problem.scale, MOST_BLUR_ACROSS) if self._coupled else (_NO_BLUR, _NO_BLUR)
        refit = None if refitting is None else (self._calibrator, refitting)
        if _core.run_stage(self._slices, places, stage, (period, *across), problem.clock, refit)[1]:
            raise _core.TimeUp

    def labelling(self) -> Labelling:
        rays = self._problem.rays
        found = [each.probabilities() for each in self._slices]
        stacked = found[0] if len(found) == 1 else np.array(found)  # a volume is not copied
        response = self.response.with_numbers(self._calibrator.numbers)
        probabilities = stacked.reshape(len(found), -1, *rays.shape)
        return Labelling(probabilities, rays, response, self._calibrator.misfit)

    def _begun(self, place: int, start: Labelling | Response) -> Any:
        problem, levels = self._problem, self.response.levels
        native: Any
        if len(levels) == 1:
            native = _core.Relaxation(self._projector, self._team)
        else:
            native = _core.Mixture(self._projector, self._team, [1] * len(levels))
        native.set_prior(as_rows(self._prior(place)))
        if isinstance(start, Response):
            native.clear()
        else:
            native.assign(start.probabilities[place], regridding(start.rays, problem.rays))
        return native

    def _prior(self, place: int) -> Field:
        problem, signs = self._problem, self._problem.signs[place]
        logits = problem.air(place) * np.float32(-CERTAIN)
        if signs is not None:
            logits += signs * np.where(signs >= 1, CERTAIN, HINT).astype(np.float32)
        return logits if problem.prior is None else logits + problem.prior
