"""Matter so light that the labels took it for air. It shows once the object is subtracted."""

import math
from dataclasses import replace

import numpy as np

from dtomo.grey.neighbours import extremes
from dtomo.grey.problem import Problem
from dtomo.grey.smoothing import Grey
from dtomo.grey.variation import Variation
from dtomo.pipeline.study import Study
from dtomo.scans.filters import CHANCE, Readings
from dtomo.scans.grids import Grid
from dtomo.scans.response import fault_terms
from dtomo.scans.shifts import least_squares


def faint_matter(problem: Problem, found: Study, matter: Grey) -> float:
    """Its area, in the pixels of the `matter`. Unlike the study, it looks at the whole image."""
    parameters, response = found.court.parameters, found.candidates[0].labelling.response
    search, rules = parameters.grey, parameters.faint
    problem = replace(problem, noise=found.recipe.noise).from_views(search.most_views)
    coarse = problem.on(Grid.of(problem.rays).with_side(search.coarse_side))
    rays = coarse.rays
    least = rules.share * response.levels[-1]
    pixel = least * rays.length
    area = 0
    weight = max(rules.least_weight, CHANCE * coarse.deviation / pixel) * math.sqrt(
        len(rays.angles)
    )
    variation = Variation(rays, problem.threads, problem.clock)
    for place, (scan, dense) in enumerate(zip(coarse.scans, matter.binned(rays), strict=True)):
        sums = rays.forward(dense, problem.threads)
        image = np.zeros(rays.shape, np.float32)
        misfits = (response.sums_in(scan, sums) - sums) / pixel
        faults = fault_terms(sums, rays)
        variation.restart(image, coarse.air(place) | extremes(dense > least)[1])
        variation.run(scan, misfits, weight, 2 * search.steps, faults=faults)
        left = misfits - rays.forward(image, problem.threads) / rays.length
        if _beyond(faults, left) < rules.gain * _beyond(faults, misfits):
            area += int(np.sum(image[..., rays.well_seen()] > rules.dimmed))
    return float(area * (rays.pixel_size / matter.rays.pixel_size) ** len(rays.shape))


def _beyond(faults: Readings, misfits: Readings) -> float:
    """The mean square that no multiples of the faults explain."""
    terms = faults.reshape(len(faults), -1).T
    return float(np.mean((misfits.ravel() - terms @ least_squares(terms, misfits.ravel())) ** 2))
