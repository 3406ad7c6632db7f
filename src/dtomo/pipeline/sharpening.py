"""Readings with no noise can tell every pixel. These attempts seek the image that meets them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from dtomo._support.checks import as_generator
from dtomo.calibration import Calibration
from dtomo.grey.problem import Problem
from dtomo.methods.anneal.roughness import BOUNDARY_COST, boundary_length
from dtomo.methods.anneal.schedules import NOISY_TRIES, Stage, restless, tries
from dtomo.pipeline.labels import Given, Labelling, Relaxed, relaxed
from dtomo.scans.grids import Grid
from dtomo.scans.response import Response
from dtomo.scans.spectra import mean_attenuation

if TYPE_CHECKING:
    from dtomo.pipeline.study import Wishes


def sharpened(
    problem: Problem,
    grid: Grid,
    start: Labelling,
    given: Given | None,
    wishes: "Wishes",
    *,
    exact: bool,
) -> tuple[Labelling, bool]:
    """The most probable labels, and whether they explain the readings. Unless those are `exact`,
    there is one attempt."""
    problem, rules = problem.on(grid), wishes.parameters.sharpening
    relaxing = replace(wishes.parameters.relaxing, least_noise=rules.least_noise, misfit_share=0)
    blur, gain = (rules.blur, rules.last_blur), (rules.gain, 2 * rules.gain)
    stage = Stage(rules.steps, blur, gain, rules.momentum, pace=1, limit=rules.gain)
    if len(start.response.levels) > 1:
        stage = replace(stage, gain=(relaxing.gain, relaxing.last_gain), ordering=0.5, momentum=relaxing.momentum)
    rng, count = as_generator(wishes.seed), tries(NOISY_TRIES, wishes.effort)

    def attempts() -> Iterator[Labelling]:
        """Each sees the best so far."""
        yield refitted(_plain(best), stage)
        first = (relaxing.fine_blur, 0.5), (rules.gain / 2, 2 * rules.gain)
        opening = replace(stage, blur=first[0], gain=first[1], ordering=0)
        for response in _responses(problem, start.response, given, wishes) if given else ():
            yield refitted(response, opening)
        while True:
            yield refitted(_plain(best), restless(stage, rng))

    def refitted(start: Labelling | Response, stage: Stage) -> Labelling:
        """The response is held until the end: an image that is still wrong would lead it astray."""
        found = relaxed(problem, start, stage, Relaxed(), relaxing)
        if given is None or _cost(problem, found, rules.least_misfit)[1] < rules.least_misfit:
            return found
        last = replace(
            stage, steps=relaxing.steps // 2, blur=stage.blur[1:] * 2, gain=stage.gain[1:] * 2
        )
        return _plain(relaxed(problem, found, last, Relaxed(given), relaxing))

    best, (cost, misfit) = start, _cost(problem, start, rules.least_misfit)
    for done, found in enumerate(islice(attempts(), count + 2 if exact else 1)):
        own, missed = _cost(problem, found, rules.least_misfit)
        if own < cost:
            best, cost, misfit = found, own, missed
        if misfit < (rules.least_misfit if done < 2 else rules.least_noise / 2):
            break
    noise = problem.deviation / (best.response.levels[-1] * problem.rays.pixel_size)
    return best, misfit < (rules.most_noise if exact else 2 * math.hypot(noise, rules.least_noise))


def _plain(labelling: Labelling) -> Labelling:
    """On coarse grids, large pixels pass for a blur."""
    return replace(labelling, response=replace(labelling.response, blur=0, scatter=0))


def _responses(
    problem: Problem, found: Response, given: Given, wishes: "Wishes"
) -> Iterator[Response]:
    """For one material from nothing, as detail needs that no coarser grid can hold."""
    if wishes.materials not in (None, 1) and len(found.levels) > 1:
        return
    offset = (
        problem.scans[0].air.level if given.calibration.offset is None else given.calibration.offset
    )
    if given.calibration.attenuation is not None:
        yield Response((given.calibration.attenuation,), 0, found.bend, offset)
        return
    mean, step = mean_attenuation(problem.scans[0], offset), wishes.parameters.choosing.level_step
    if given.calibration == Calibration() and abs(math.log2(mean or math.inf)) < 2:
        yield Response((1,))  # simulated data often has no scanner at all
    for power in (0.5, 1) if mean else ():
        yield Response((mean * step**power,), offset=offset)


def _cost(problem: Problem, labelling: Labelling, least: float) -> tuple[float, float]:
    """The negative log of the labels' probability, with the level of noise left open; and their
    misfit in pixels."""
    labels, response, rays = labelling.labels(), labelling.response, problem.rays
    levels = np.array([0, *response.levels], np.float32)
    readings = [
        response.readings(rays.forward(levels[each], problem.threads), rays) for each in labels
    ]
    misfit = math.sqrt(problem.error(readings)) / (response.levels[-1] * rays.pixel_size)
    count = sum(scan.values.size for scan in problem.scans)
    return count * math.log(math.hypot(misfit, least)) + BOUNDARY_COST * sum(
        map(boundary_length, labels)
    ), misfit
