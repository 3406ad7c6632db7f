"""Readings with no noise can tell every pixel. These attempts seek the image that meets them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from dtomo._support.checks import as_generator
from dtomo.grey.problem import Problem
from dtomo.methods.anneal.roughness import BOUNDARY_COST, boundary_length
from dtomo.methods.anneal.schedules import NOISY_TRIES, Stage, restless, tries
from dtomo.pipeline.labels import Given, Labelling, Relaxed, relaxed
from dtomo.pipeline.wishes import Wishes
from dtomo.scans.deviation import seems_exact
from dtomo.scans.filters import FEW_VIEWS
from dtomo.scans.response import Response
from dtomo.scans.spectra import mean_attenuation


class _Attempt(NamedTuple):
    cost: float  # the negative log of the labels' probability, with the level of noise left open
    misfit: float  # in pixels
    labelling: Labelling


def met_at_once(problem: Problem, wishes: Wishes) -> Labelling | None:
    """One material from nothing, if that meets the readings. A small, simulated image then needs no
    study."""
    rules, scan = wishes.parameters.sharpening, problem.scans[0]
    if wishes.noise or wishes.bin or wishes.materials not in (None, 1) or problem.prior is not None:
        return None
    if max(scan.rays.shape) > rules.most_side or scan.lit.sum() <= FEW_VIEWS or scan.cut:
        return None
    if not scan.rays.ordered:
        return None
    pixel = mean_attenuation(scan, scan.air.level) * scan.rays.pixel_size
    if scan.rays.short_arc or not seems_exact(scan, rules.most_noise * pixel):
        return None
    offset = scan.air.level if wishes.calibration.offset is None else wishes.calibration.offset
    given = Given(replace(wishes.calibration, offset=offset), levels=False)
    quiet = replace(problem, noise=rules.noise_if_exact(problem.noise, pixel))
    sharpener = _Sharpener(quiet, given, wishes, exact=True)
    for found in islice(sharpener.from_nothing(), 2):
        for _ in range(2):  # each refit brings the level nearer
            if rules.least_misfit <= found.misfit < rules.near_misfit:
                found = sharpener.attempt(found.labelling, sharpener.stage(1))
        if found.misfit < rules.least_misfit:
            return found.labelling
    return None


def sharpened(
    problem: Problem, start: Labelling, given: Given | None, wishes: Wishes, *, exact: bool
) -> tuple[Labelling, bool]:
    """The most probable labels, and whether they explain the readings. Unless those are `exact`,
    there is one attempt."""
    rules = wishes.parameters.sharpening
    sharpener = _Sharpener(problem, given, wishes, exact)
    best = sharpener.weighed(start)
    rng = as_generator(wishes.seed)
    many = len(problem.rays.angles) / rules.many_views

    def attempts() -> Iterator[_Attempt]:
        """Each sees the best so far."""
        stage = sharpener.stage(len(start.response.levels))
        if many > 1 and best.misfit < rules.near_misfit:
            stage = replace(stage, steps=math.ceil(stage.steps / many))
        yield sharpener.attempt(_plain(best.labelling), stage)
        if given and (wishes.materials in (None, 1) or len(start.response.levels) == 1):
            yield from sharpener.from_nothing(start.response.bend)
        while True:
            yield sharpener.attempt(_plain(best.labelling), restless(stage, rng))

    count = tries(NOISY_TRIES, wishes.effort) + 2 if exact else 1
    for done, found in enumerate(islice(attempts(), count)):
        gained = found.misfit < rules.gain_share * best.misfit
        best = min(best, found, key=lambda each: each.cost)
        if many > 1 and best.misfit < rules.near_misfit and not gained:
            break
        if best.misfit < (rules.least_misfit if done < 2 else rules.least_noise / 2):
            break
    noise = problem.deviation / (best.labelling.response.levels[-1] * problem.rays.pixel_size)
    bound = rules.most_noise if exact else 2 * math.hypot(noise, rules.least_noise)
    return best.labelling, best.misfit < bound


@dataclass(frozen=True)
class _Sharpener:
    problem: Problem
    given: Given | None  # if the response is refitted
    wishes: Wishes
    exact: bool  # the readings seem to have no noise

    def stage(self, materials: int) -> Stage:
        rules, calm = self.wishes.parameters.sharpening, self.wishes.parameters.relaxing
        blur = (rules.blur, rules.last_blur)
        gain = (rules.gain, 2 * rules.gain)
        stage = Stage(rules.steps, blur, gain, rules.momentum, pace=1, limit=rules.gain)
        if materials == 1:
            return stage
        gain = calm.gain, calm.last_gain
        return replace(stage, gain=gain, ordering=0.5, momentum=calm.momentum)

    def from_nothing(self, bend: float = 0) -> Iterator[_Attempt]:
        """As detail needs that no coarser grid can hold."""
        parameters = self.wishes.parameters
        gain = parameters.sharpening.gain
        blur = parameters.relaxing.fine_blur, 0.5
        opening = replace(self.stage(1), blur=blur, gain=(gain / 2, 2 * gain))
        return (self.attempt(each, opening) for each in self._responses(bend))

    def attempt(self, start: Labelling | Response, stage: Stage) -> _Attempt:
        """The response is held until the end: an image that is still wrong would lead it astray."""
        rules, relaxing = self.wishes.parameters.sharpening, self.wishes.parameters.relaxing
        relaxing = replace(relaxing, least_noise=rules.least_noise, misfit_share=0)
        found = self.weighed(
            relaxed(self.problem, start, stage, Relaxed(exact=self.exact), relaxing)
        )
        if self.given is None or found.misfit < rules.least_misfit:
            return found
        blur, gain = stage.blur[1], stage.gain[1]
        last = replace(stage, steps=relaxing.steps // 2, blur=(blur, blur), gain=(gain, gain))
        how = Relaxed(self.given, exact=self.exact)
        refit = relaxed(self.problem, found.labelling, last, how, relaxing)
        return self.weighed(_plain(refit))

    def weighed(self, labelling: Labelling) -> _Attempt:
        problem = self.problem
        response = labelling.response
        labels = labelling.labels()
        rays = problem.rays
        levels = np.array([0, *response.levels], np.float32)
        sums = (rays.forward(levels[each], problem.threads) for each in labels)
        error = problem.error([response.readings(each, rays) for each in sums])
        misfit = math.sqrt(error) / (response.levels[-1] * rays.pixel_size)
        spread = math.hypot(misfit, self.wishes.parameters.sharpening.least_misfit)
        count = sum(scan.values.size for scan in problem.scans)
        cost = count * math.log(spread) + BOUNDARY_COST * sum(map(boundary_length, labels))
        return _Attempt(cost, misfit, labelling)

    def _responses(self, bend: float) -> Iterator[Response]:
        assert self.given
        known, scan = self.given.calibration, self.problem.scans[0]
        offset = scan.air.level if known.offset is None else known.offset
        if known.attenuation is not None:
            bend = bend if known.hardening is None else known.hardening / known.attenuation**2
            yield Response((known.attenuation,), 0, bend, offset)
        elif mean := mean_attenuation(scan, offset):
            if not (offset or known.hardening) and abs(math.log2(mean)) < 2:
                yield Response((1,))  # simulated data often has no scanner at all
            for factor in self.wishes.parameters.sharpening.over_mean:
                yield Response((mean * factor,), offset=offset)


def _plain(labelling: Labelling) -> Labelling:
    """On coarse grids, large pixels pass for a blur."""
    return replace(labelling, response=replace(labelling.response, blur=0, scatter=0))
