"""From what was chosen on a small grid to labels of the size that is asked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtomo._support.materials import Labels, Levels
from dtomo.grey.levels import segmented
from dtomo.grey.neighbours import extremes
from dtomo.grey.problem import Field, Problem
from dtomo.grey.smoothing import (
    Grey,
    GreySearch,
    grey_image,
    guessed,
    ladder,
    shadowed,
    smoothed,
    steps_for,
)
from dtomo.methods.anneal.schedules import REACH
from dtomo.pipeline.labels import Labelling, Relaxed, from_nothing, relaxed, stage_for
from dtomo.pipeline.levels import best_labels, own_cuts, with_levels
from dtomo.pipeline.parameters import Parameters
from dtomo.pipeline.sharpening import sharpened
from dtomo.pipeline.study import Finish, Recipe, Study, first_response
from dtomo.pipeline.wishes import Wishes
from dtomo.scans.grids import Grid, regridded
from dtomo.scans.response import Response


@dataclass(frozen=True)
class Outcome:
    labels: Sequence[Labels]  # of each slice, at full size
    response: Response
    grey: Grey | None  # in the response's levels
    uneven: bool = False
    explains: bool = False  # the labels fit to a fraction of a pixel
    learnt: bool = False  # a learnt prior drew them


def rough(problem: Problem, wishes: Wishes) -> Outcome:
    """For when time is up before there is any other. It takes a few milliseconds."""
    search = wishes.parameters.grey
    given, response = first_response(problem, wishes)
    grid = Grid.of(problem.rays).with_side(search.coarse_side)
    problem = replace(problem.from_views(search.most_views), clock=lambda: np.inf)
    problem = problem.with_scans([response.linearised(each, each.filled) for each in problem.scans])
    grey = grey_image(problem, grid, guessed(problem, grid, search), search)
    cuts = own_cuts(grey.images, wishes.materials, wishes.parameters)
    return Outcome(cut(problem, grey, cuts), with_levels(response, cuts, given), grey)


def as_judged(problem: Problem, study: Study) -> Outcome:
    labelling = study.candidates[0].labelling
    return Outcome(labelling.labels(problem.rays), labelling.response, study.look.grey)


def finished(problem: Problem, study: Study, wishes: Wishes) -> Outcome:
    """The scans that were studied, with the response refitted on the way."""
    recipe = study.recipe
    parameters = wishes.parameters
    start = best_labels(study.candidates)
    if recipe.finish is Finish.NOTHING:
        return as_judged(problem, study)
    problem = _as_in(problem, recipe)
    grid = study.frame.scaled(recipe.working_scale / problem.scale)
    if recipe.finish is Finish.GREY and not recipe.clean:
        return _grey_cut(problem, grid, study.look.grey, recipe, parameters)

    labelling = _refined(problem, grid, start.labelling, Relaxed(study.given), parameters)
    explains = False
    if recipe.clean:
        fine = problem.on(grid)
        exact = recipe.exact
        labelling, explains = sharpened(fine, labelling, study.given, wishes, exact=exact)
    if recipe.finish is Finish.GREY and not explains:
        return _grey_cut(problem, grid, study.look.grey, recipe, parameters)
    labels = labelling.labels(problem.rays)
    response = labelling.response
    if recipe.finish is Finish.ARC:
        return Outcome(labels, response, start.labelling.grey())
    grey = _regreyed(
        problem, grid, labelling.grey(), replace(recipe, response=response), parameters
    )
    if recipe.finish is Finish.SMOOTHED and not explains:
        fits = _fits(problem.on(grid), labelling, parameters)
        labels = cut(problem, grey, response.levels, labels if fits else None)
    return Outcome(labels, response, grey, explains=explains)


def _grey_cut(
    problem: Problem, grid: Grid, start: Grey, recipe: Recipe, parameters: Parameters
) -> Outcome:
    grey = _regreyed(problem, grid, start, recipe, parameters)
    return Outcome(cut(problem, grey, recipe.cuts), recipe.response, grey, uneven=True)


def applied(problem: Problem, recipe: Recipe, wishes: Wishes, *, coupled: bool) -> Outcome:
    """Other scans, such as a slab's. If they are `coupled`, the blur reaches across them."""
    parameters = wishes.parameters
    how = Relaxed(coupled=coupled)
    problem = _as_in(problem, recipe)
    rules = parameters.relaxing
    response = recipe.response
    if recipe.finish is Finish.NOTHING:
        air = np.zeros(problem.rays.shape, np.uint8)
        return Outcome([air] * len(problem.scans), response, None)
    few = problem.from_views(parameters.grey.most_views)
    search = parameters.grey
    linear = few.with_scans([response.linearised(scan, scan.filled) for scan in few.scans])
    scale = max(recipe.judged_scale, recipe.working_scale)
    frame = _frame_for(linear, recipe, scale, search)
    grid = frame.scaled(recipe.working_scale)
    judged_grid = frame.scaled(scale)
    if recipe.fresh and recipe.finish is not Finish.GREY:
        judged = few.on(judged_grid)
        start = from_nothing(judged, response, how, parameters)
    else:
        grey = smoothed(linear.on(frame.scaled(2 * scale)), recipe.smoothing, search.steps)
        if recipe.finish is Finish.GREY and not recipe.exact:
            grey = _regreyed(problem, grid, grey, recipe, parameters)
            labels = cut(problem, _across(grey) if coupled else grey, recipe.cuts, halos=False)
            return Outcome(labels, response, grey, uneven=True)
        judged = few.on(judged_grid)
        grey = smoothed(linear.on(judged_grid), recipe.smoothing, steps_for(judged, search), grey)
        start = Labelling.of(grey.smooth(), recipe.cuts, response)
    labelling = _refined(
        problem, grid, relaxed(judged, start, stage_for(rules), how, rules), how, parameters
    )
    if recipe.clean and problem.rays.rows == 1:
        labelling = sharpened(problem.on(grid), labelling, None, wishes, exact=False)[0]
    return Outcome(labelling.labels(problem.rays, problem.threads), response, None)


def reach_across(recipe: Recipe, parameters: Parameters) -> int:
    """So many slices on either side have a say in one that `applied` couples to them."""
    if recipe.finish is Finish.GREY and not recipe.exact:
        return 1
    blur = parameters.relaxing.fine_blur * max(recipe.judged_scale, recipe.working_scale)
    return min(math.ceil(2 * blur), REACH)


def _frame_for(linear: Problem, recipe: Recipe, scale: float, search: GreySearch) -> Grid:
    """That of the study holds large, faint matter, and the shadows show any other."""
    frame = recipe.frame.within(linear.rays.shape)
    coarse = linear.on(Grid.of(linear.rays).scaled(scale))
    more = shadowed(linear, coarse, recipe.cuts[0], search)
    return frame if more is None else frame.joined(more)


def grey_from(
    problem: Problem,
    labels: Labels,
    recipe: Recipe,
    parameters: Parameters,
    free: range | None = None,
) -> Field:
    """In attenuations, from the labels of each scan. Of a cone's slices, only the `free` ones."""
    rays, response = problem.rays, recipe.response
    images = np.array([0, *response.levels], np.float32)[labels]
    sums = [rays.forward(each, problem.threads) for each in images]
    scans = [response.linearised(*pair) for pair in zip(problem.scans, sums, strict=True)]
    problem = problem.with_scans(scans)
    if free is not None:
        rays = rays.part(free, range(rays.rows))
        images = images[..., free]
        readings = scans[0].readings - sums[0] + rays.forward(images[0], problem.threads)
        signs = [None if each is None else each[..., free] for each in problem.signs]
        problem = replace(
            problem, scans=[replace(scans[0], rays=rays, readings=readings)], signs=signs
        )
    problem = problem.on(Grid.of(rays).scaled(recipe.working_scale))
    start = Grey(Grey(images, rays).binned(problem.rays), problem.rays)
    grey = smoothed(problem, recipe.smoothing, steps_for(problem, parameters.grey), start)
    return grey.on(rays) * np.float32(response.attenuations[-1] / response.levels[-1])


def cut(
    problem: Problem,
    grey: Grey,
    cuts: Levels,
    guides: Sequence[Labels] | None = None,
    *,
    halos: bool = True,
) -> list[Labels]:
    """Each pixel takes the nearest level. A blurred edge passes through the levels between its two
    sides, and so has a halo. Labels that are `guides` tell halos from thin layers. Without `halos`,
    no such layer is kept."""
    levels = np.array([0, *cuts])
    found = []
    reach = math.ceil(2 * grey.rays.pixel_size / problem.rays.pixel_size)
    for place, small in enumerate(grey.smooth().images):
        image = regridded(small, grey.rays, problem.rays, problem.threads)
        found.append(labels := segmented(image, levels[1:]))
        if len(cuts) == 1 or (halos and guides is None):
            continue
        guide = labels if guides is None else guides[place]
        lower, upper = extremes(guide, reach)
        edge = upper - lower > 1
        if guides is not None:
            edge &= (guide == lower) | (guide == upper)
        lower, upper = lower[edge], upper[edge]
        labels[edge] = np.where(2 * image[edge] > levels[lower] + levels[upper], upper, lower)
    return found


def _across(grey: Grey) -> Grey:
    """Each slice is smoothed with its two neighbours."""
    padded = np.concatenate([grey.images[:1], grey.images, grey.images[-1:]])
    return replace(grey, images=(2 * grey.images + padded[:-2] + padded[2:]) / np.float32(4))


def _fits(problem: Problem, labelling: Labelling, parameters: Parameters) -> bool:
    """Whether it misses the readings by no more than noise and whole pixels would. A blur hides
    some of the noise, and its own model is rough."""
    response, rays = labelling.response, problem.rays
    pixel = response.levels[-1] * rays.length
    blur = response.width / rays.pixel_size
    expected = math.hypot(problem.deviation, parameters.relaxing.least_noise * pixel)
    return labelling.misfit <= (1 + blur) * expected


def _as_in(problem: Problem, recipe: Recipe) -> Problem:
    prior = None if problem.prior is None else problem.prior * np.float32(recipe.prior_strength)
    return replace(problem, noise=recipe.noise, prior=prior)


def _down_to(problem: Problem, grid: Grid, pixel_size: float) -> list[Problem]:
    """From a grid with such pixels."""
    return [
        problem.on(each)
        for each in [*ladder(grid.scaled(pixel_size / problem.rays.pixel_size), grid)] or [grid]
    ]


def _refined(
    problem: Problem, grid: Grid, start: Labelling, how: Relaxed, parameters: Parameters
) -> Labelling:
    for own in _down_to(problem, grid, start.rays.pixel_size):
        start = relaxed(
            own, start, stage_for(parameters.relaxing, fine=True), how, parameters.relaxing
        )
    return start


def _regreyed(
    problem: Problem, grid: Grid, start: Grey, recipe: Recipe, parameters: Parameters
) -> Grey:
    """From readings that the response has corrected."""
    for own in _down_to(problem, grid, start.rays.pixel_size):
        pairs = zip(own.scans, start.sums(own), strict=True)
        linear = own.with_scans([recipe.response.linearised(*pair) for pair in pairs])
        start = smoothed(linear, recipe.smoothing, steps_for(own, parameters.grey), start)
    return start
