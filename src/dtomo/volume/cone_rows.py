"""A cone's rows as one scan, and the small volume that stands for it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from dtomo._support.known import Known
from dtomo.geometry.cone_rays import ConeRays
from dtomo.grey.problem import Problem, as_signs
from dtomo.noise import Noise
from dtomo.projections import Projections
from dtomo.scans.filters import Numbers
from dtomo.scans.grids import Grid, binning, on_grid, rays_on, regridded
from dtomo.scans.scan import Scan

_SMALL_VOXELS, _BLOCK = 400_000, 8  # the last in the small volume's rows
_UNSEEN = 0.02  # of the slices


def cone_scan(rays: ConeRays, rows: Sequence[Any], beyond: float) -> Scan:
    readings = np.stack(rows, 1, dtype=float).reshape(-1, rays.cells)
    return Scan(rays, readings, 1.0 * ~np.isnan(readings), beyond)


def stacked(known: Sequence[Known | None], shape: tuple[int, ...]) -> Known | None:
    """As a cone's rays index a volume."""
    if all(each is None for each in known):
        return None
    unknown = np.full(shape[:2], -1, np.int8)
    return np.stack([unknown if each is None else each for each in known], axis=2)


def small_problem(
    row: Problem,
    rows: Sequence[Projections],
    cone: ConeRays,
    offsets: Numbers | None,
    known_in: Callable[[int], Known | None],
) -> Problem:
    """From the problem of a row near the orbit's plane: that of all that the detector sees, on a
    coarse grid. The rows are binned as they are read."""
    places = cone.slices_seen_by(range(cone.rows))
    whole = cone.part(places, range(cone.rows))
    grid = Grid.of(whole).scaled(math.cbrt(math.prod(whole.shape) / _SMALL_VOXELS))
    step, blocks = _BLOCK * binning(whole, grid), []
    for first in range(0, cone.rows, step):
        some = range(first, min(first + step, cone.rows))
        block = on_grid(
            cone_scan(cone.part(places, some), [rows[at].values for at in some], math.inf), grid
        )
        blocks.append([block.rays.by_view(each) for each in (block.readings, block.weights)])
    readings, weights = np.concatenate(blocks, axis=2)
    readings -= 0 if offsets is None else offsets[:, None, None]
    small = rays_on(whole, grid)
    readings, weights = (each.reshape(small.layout) for each in (readings, weights))
    scan = Scan(small, readings, weights, row.scans[0].beyond / grid.scale)
    middles = places.start + ((np.arange(small.shape[-1]) + 0.5) * grid.scale).astype(int)
    signs = as_signs(
        stacked([known_in(at) if 0 <= at < cone.shape[-1] else None for at in middles], cone.shape)
    )
    if signs is not None:
        flat = rays_on(row.rays, grid)
        signs = np.moveaxis(regridded(np.moveaxis(signs, 2, 0), row.rays, flat).round(6), 0, 2)
    noise = Noise(*np.divide(astuple(row.noise), binning(whole, grid)))
    return replace(row, scans=[scan], signs=[signs], noise=noise, scale=grid.scale)


def full_noise(small: Problem, cone: ConeRays) -> Noise:
    """That of the readings before they were binned."""
    return Noise(
        *np.multiply(astuple(small.noise), binning(cone, Grid.of(cone).scaled(small.scale)))
    )


def unseen_advice(cone: ConeRays) -> str | None:
    """If the volume reaches well past the detector's top or bottom."""
    total = cone.shape[-1]
    rows = cone.places_on_axis(range(total))
    unseen = np.abs(rows - (cone.rows - 1) / 2) > cone.rows / 2 + 1 / cone.cell
    if unseen.sum() <= _UNSEEN * total:
        return None
    return f"{unseen.sum()} slices lie beyond the detector's rows, and are guesses: leave them out."
