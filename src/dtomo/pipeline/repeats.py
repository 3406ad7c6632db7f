"""Views that repeat each other, as those of a symmetric part do, are no evidence for each other."""

import numpy as np

from dtomo.grey.problem import Problem
from dtomo.pipeline.labels import Labelling
from dtomo.pipeline.parameters import Assessing
from dtomo.scans.filters import FEW_VIEWS, Readings
from dtomo.scans.findings import Finding, Kind
from dtomo.scans.shifts import centres_of_mass


def repeated_views(problem: Problem, labelling: Labelling, rules: Assessing) -> Finding | None:
    """Unless the object is round: then any further view would repeat them too."""
    scan = problem.fullest.scans[0]
    rays, count = scan.rays, len(scan.rays.angles)
    views = _centred(rays.by_view(scan.filled).mean(axis=1) - labelling.response.offset)
    gaps = np.minimum(
        *(np.mean((views[:, None] - each) ** 2, axis=2) for each in (views, views[:, ::-1]))
    )
    alike = gaps <= 2 * (2 * problem.deviation**2 / rays.rows + rules.alike**2 * np.mean(views**2))
    distinct = sum(not alike[view, :view].any() for view in range(count))
    if distinct > min(count / 2, FEW_VIEWS):
        return None
    # Would views between these show something else, if the image is right?
    turns = np.unique(np.mod(rays.angles, 180))
    step = np.median(np.diff(turns, append=turns[0] + 180))
    between = turns[0] + step * np.array([0.5, 0.5**2, 0.5 + 0.5**2])
    if _is_round(labelling, rules):
        return None
    return Finding(Kind.REPEATS, (count, distinct, *between))


def _centred(views: Readings) -> Readings:
    cells = np.arange(views.shape[1])
    middles = centres_of_mass(np.maximum(views - views.max() / 2**4, np.finfo(float).tiny))
    pairs = zip(middles - cells.mean(), views, strict=True)
    return np.array([np.interp(cells + shift, cells, view) for shift, view in pairs])


def _is_round(labelling: Labelling, rules: Assessing) -> bool:
    """Whether it is matter or air by the distance from its middle alone, but for a pixel's width."""
    matter = labelling.probabilities.sum(axis=1)
    matter = np.moveaxis(matter, (1, 2), (0, 1)).reshape(*matter.shape[1:3], -1).mean(axis=2)
    places = np.indices(matter.shape).reshape(2, -1)
    middle = places @ matter.ravel() / (matter.sum() or 1)
    rings = np.rint(2 * np.hypot(*(places - middle[:, None]))).astype(int)
    means = np.bincount(rings, matter.ravel()) / np.maximum(np.bincount(rings), 1)
    departures = np.maximum(2 * np.abs(matter.ravel() - means[rings]) - 1, 0)
    return bool(departures.sum() <= rules.alike * matter.sum())
