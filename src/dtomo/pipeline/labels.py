"""Labels that fit the readings, by the annealed relaxation, and the response that they imply."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dtomo import _core
from dtomo._support.materials import Labels, as_probabilities, likeliest
from dtomo.calibration import Calibration
from dtomo.geometry.scan_rays import ScanRays, as_rows
from dtomo.grey.levels import segmented
from dtomo.grey.problem import Field, Problem
from dtomo.grey.smoothing import Grey
from dtomo.methods.anneal.pyramid import Targets, team_size, wake_period
from dtomo.methods.anneal.schedules import CERTAIN, HINT, MOST_BLUR_ACROSS, START, Stage
from dtomo.noise import deviations
from dtomo.pipeline.parameters import Parameters, Relaxing
from dtomo.scans.filters import Readings
from dtomo.scans.grids import Grid, regridded
from dtomo.scans.response import FITTED, Bounds, Response, numbers_of, refitted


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

    def labels(self, rays: ScanRays | None = None) -> list[Labels]:
        return [
            likeliest(regridded(own, self.rays, rays or self.rays)) for own in self.probabilities
        ]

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
    run = _Run(problem, start, rules)
    many = max(len(problem.rays.angles) / rules.views, 1)
    stage = replace(stage, pace=stage.pace / many, ridge=stage.ridge * many)
    if problem.rays.rows > 1:  # a voxel has more neighbours to go by than a pixel
        stage = replace(stage, steps=stage.steps // 2)
    bounds = how.given and _bounds(run.response, how.given, problem, rules)
    if isinstance(start, Response):
        run.take(START, how.coupled)

    def refit(_: int) -> None:
        if how.given and bounds:
            run.refit(bounds, how.given)

    run.take(stage, how.coupled, refit if how.given else None)
    return Labelling(run.probabilities(), problem.rays, run.response, run.misfit)


def refitted_to(problem: Problem, labelling: Labelling, given: Given, rules: Relaxing) -> Response:
    """For labels of one material on the problem's grid, which stay as they are."""
    old, rules = labelling.response, replace(rules, leeway=2)
    paths = [problem.rays.forward(each, problem.threads)[None] for each in labelling.labels()]
    if not any(each.any() for each in paths):
        return old
    new = refitted(old, problem.scans, paths, _bounds(old, given, problem, rules), 1)
    if given.calibration.hardening:
        new = replace(new, bend=given.calibration.hardening / new.levels[-1] ** 2)
    return new if new.levels[-1] > 0 else old


def _bounds(response: Response, given: Given, problem: Problem, rules: Relaxing) -> Bounds:
    levels, top = np.array(response.levels), np.abs(problem.fullest.scans[0].filled).max() or 1
    # The materials keep their order.
    between = np.sqrt(np.append(0, levels) * np.append(levels, np.inf))
    lower = np.maximum(levels / rules.leeway, np.nan_to_num(between[:-1]) * (1 + 1e-6))
    upper = np.minimum(levels * rules.leeway, between[1:])
    known, free = given.calibration, math.inf
    rest = {  # the least, the most, and whether it is held
        "bend": (0, rules.most_bend / top, known.hardening is not None),
        # An offset that is given is that of all air.
        "offset": (-free, free, known.offset is not None),
        "tilt": (-free, free, known.offset is not None),
        "blur": (0, free, False) if response.blur >= 0 else (-free, response.blur / 2, False),
        "scatter": (0, rules.most_scatter, known.offset is not None),
    }
    least, most, held = np.transpose([rest[name] for name in FITTED])
    densest = given.levels or known.attenuation is not None
    held, now = (
        np.append([*[given.levels] * (len(levels) - 1), densest], held),
        numbers_of(response),
    )
    return Bounds(
        np.where(held, now, np.append(lower, least)), np.where(held, now, np.append(upper, most))
    )


class _Run:
    """The native relaxation of each slice, and the response at which they aim."""

    def __init__(self, problem: Problem, start: Labelling | Response, rules: Relaxing) -> None:
        self._problem, self._rules, rays = problem, rules, problem.rays
        fresh = isinstance(start, Response)
        self.response = start if isinstance(start, Response) else start.response
        self.misfit = 0.0
        self._sums = [np.zeros(rays.layout)] * len(problem.scans)
        if isinstance(start, Labelling):
            ratio = rays.pixel_size / start.rays.pixel_size
            self.misfit = start.misfit * min(ratio, 1)
            if self.response.blur or self.response.scatter or self.response.clips:
                self._sums = start.grey().sums(problem)
        count, team = len(self.response.levels), _core.Team(team_size(problem.threads))
        kind = _core.Relaxation if count == 1 else _core.Mixture
        self._slices: list[Any] = [kind(rays.projector, team, *each) for each in self._targets()]
        for place, native in enumerate(self._slices):
            native.set_prior(as_rows(self._prior(place)))
            if fresh:
                native.clear()
            elif isinstance(start, Labelling):
                rows = as_rows(regridded(start.probabilities[place], start.rays, rays))
                native.assign(rows if count == 1 else rows.reshape(count, -1, rows.shape[1]))

    def take(self, stage: Stage, coupled: bool, refit: Callable[[int], None] | None = None) -> None:
        """Raises `_core.TimeUp`."""
        problem, places = self._problem, list(range(len(self._slices)))
        steady = any(each is not None for each in problem.signs)
        level = 1 if steady else wake_period(problem.rays.shape), problem.scale, MOST_BLUR_ACROSS
        level = level if coupled else (level[0], 1e-3, 1e-3)
        if _core.run_stage(self._slices, places, stage, level, problem.clock, refit)[1]:
            raise _core.TimeUp

    def probabilities(self) -> Field:
        shape = len(self._slices), -1, *self._problem.rays.shape
        return np.array([each.probabilities() for each in self._slices]).reshape(shape)

    def refit(self, bounds: Bounds, given: Given) -> None:
        problem, old, rays = self._problem, self.response, self._problem.rays
        labels = [np.reshape(each.rounded(), rays.shape) for each in self._slices]
        materials = range(1, len(old.levels) + 1)
        paths = [
            np.array([rays.forward(own == k, problem.threads) for k in materials]) for own in labels
        ]
        self._sums = [np.einsum("k,kvc->vc", old.levels, own) for own in paths]
        self.misfit = math.sqrt(problem.error([old.readings(each, rays) for each in self._sums]))
        if any(each.any() for each in labels):
            self.response = refitted(old, problem.scans, paths, bounds, self._rules.refit_pace)
        if given.calibration.hardening:
            bend = given.calibration.hardening / self.response.levels[-1] ** 2
            self.response = replace(self.response, bend=bend)
        for native, targets in zip(self._slices, self._targets(), strict=True):
            native.aim(*targets)

    def _targets(self) -> list[Targets]:
        problem, rules, rays = self._problem, self._rules, self._problem.rays
        levels, found = self.response.levels, []
        pixel, shares = levels[-1] * rays.length, tuple(each / levels[-1] for each in levels)
        for scan, sums in zip(problem.scans, self._sums, strict=True):
            errors = np.maximum(
                deviations(problem.noise, scan.filled), rules.misfit_share * self.misfit
            )
            errors = np.hypot(errors / pixel, rules.least_noise)
            own = self.response.sums_in(scan, sums) / pixel, errors, scan.weights
            found.append(Targets.of(*map(rays.to_lines, own), shares))  # type: ignore[call-arg, arg-type]
        return found

    def _prior(self, place: int) -> Field:
        problem, signs = self._problem, self._problem.signs[place]
        logits = np.where(problem.air(place), np.float32(-CERTAIN), np.float32(0))
        if signs is not None:
            logits += signs * np.where(signs >= 1, CERTAIN, HINT).astype(np.float32)
        return logits if problem.prior is None else logits + problem.prior
