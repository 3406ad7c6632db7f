"""Views that repeat each other, as those of a symmetric part do, are no evidence for each other."""

from dataclasses import replace

import numpy as np

from dtomo.geometry.beam_rays import BeamRays
from dtomo.geometry.scan_rays import ScanRays
from dtomo.grey.problem import Field
from dtomo.pipeline.study import Study
from dtomo.scans.filters import FEW_VIEWS, Readings
from dtomo.scans.findings import Finding, Kind
from dtomo.scans.shifts import centres_of_mass


def repeated_views(found: Study) -> Finding | None:
    """If the labels' views are far more alike than those at the angles between would be. A round
    object looks the same from those too. The labels' own views have no noise to hide that."""
    problem, rules = found.court.problem, found.court.parameters.assessing
    rays = problem.rays
    count = len(problem.rays.angles)
    if not rays.ordered:
        return None
    rays = replace(rays, shifts=()) if isinstance(rays, BeamRays) else rays
    image = found.candidates[0].labelling.grey().on(rays).sum(axis=0)
    turns = np.unique(np.mod(rays.angles, 180))
    step = np.median(np.diff(turns, append=turns[0] + 180))
    views = _views(image, rays)
    others = _views_between(image, rays, float(step) / 2)
    unseen = float(np.median(_gaps(others, views).min(axis=1)))
    alike = _gaps(views, views) < rules.alike * unseen
    distinct = sum(not alike[view, :view].any() for view in range(count))
    if distinct > min(count / 2, FEW_VIEWS) or unseen < rules.round**2 * np.mean(views**2):
        return None
    return Finding(Kind.REPEATS, (count, distinct, *(turns[0] + step * np.linspace(0, 1, 5)[1:-1])))


def _views_between(image: Field, rays: ScanRays, degrees: float) -> Readings:
    """Rays that have no true angles stay, and the image turns."""
    if isinstance(rays, BeamRays):
        return _views(image, replace(rays, angles=tuple(np.add(rays.angles, degrees))))
    from scipy.ndimage import rotate

    return _views(rotate(image, degrees, reshape=False, order=1), rays)


def _views(image: Field, rays: ScanRays) -> Readings:
    """Each has its centre of mass in the middle."""
    views = rays.by_view(rays.forward(image)).mean(axis=1)
    cells = np.arange(rays.cells)
    shifts = centres_of_mass(views + np.finfo(float).tiny) - cells.mean()
    pairs = zip(shifts, views, strict=True)
    return np.array([np.interp(cells + shift, cells, view) for shift, view in pairs])


def _gaps(views: Readings, others: Readings) -> Readings:
    """The mean squared difference of each pair, as they are or mirrored."""
    gaps = (np.mean((views[:, None] - each) ** 2, axis=2) for each in (others, others[:, ::-1]))
    return np.asarray(np.minimum(*gaps))
