"""Matter so light that the labels took it for air. With the object taken off the readings, it shows."""

import math
from dataclasses import replace

import numpy as np

from dtomo.geometry.cone_rays import ConeRays
from dtomo.grey.neighbours import extremes
from dtomo.grey.problem import Problem
from dtomo.grey.smoothing import Grey
from dtomo.grey.variation import Variation
from dtomo.pipeline.study import Study
from dtomo.scans.grids import Grid
from dtomo.scans.response import fault_terms


def faint_matter(problem: Problem, found: Study, matter: Grey) -> float:
    """Its area, in the pixels of the `matter`. Unlike the study, it looks at the whole image."""
    parameters, response = found.court.parameters, found.candidates[0].labelling.response
    search, least = parameters.grey, parameters.peaks.least_share * response.levels[-1]
    problem = replace(problem, noise=found.recipe.noise).from_views(search.most_views)
    coarse = problem.on(Grid.of(problem.rays).with_side(search.coarse_side))
    rays, pixel, area = coarse.rays, least * coarse.rays.length, 0
    weight = parameters.assessing.faint_weight * math.sqrt(len(rays.angles))
    weight *= max(coarse.deviation / pixel, 1)
    variation = Variation(rays, problem.threads, problem.clock)
    for place, scan in enumerate(coarse.scans):
        dense = matter.binned(rays)[place]
        sums, image = rays.forward(dense, problem.threads), np.zeros(rays.shape, np.float32)
        variation.restart(image, coarse.air(place))
        left = (response.sums_in(scan, sums) - sums) / pixel
        variation.run(scan, left, weight, 2 * search.steps, faults=fault_terms(sums, rays))
        faint = (image > 0.5) & ~extremes(dense > least)[1]
        area += int(np.sum(faint[..., rays.well_seen()] if isinstance(rays, ConeRays) else faint))
    return float(area * (rays.pixel_size / matter.rays.pixel_size) ** len(rays.shape))
