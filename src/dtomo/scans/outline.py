"""The outline of an object, from the edges of its shadows."""

import math
from contextlib import suppress

import numpy as np

from dtomo._support.known import Known, over
from dtomo.errors import InputError
from dtomo.geometry.beam_rays import BeamRays
from dtomo.scans.filters import Numbers, running_median
from dtomo.scans.findings import Finding, Kind
from dtomo.scans.scan import Scan
from dtomo.scans.shifts import least_squares

_EDGE, _CLEAR = 0.05, 4  # a shadow begins at this share of the range, or so many times the noise
_MARGIN = 0.3  # pixels
_RIM = 2, 0.017  # from so many pixels inside, and such a share of the radius thick
_ROUND = 0.02  # of the radius: by so much, or by a cell, the rays may miss a disc's edge
_QUITE_ROUND = 0.003
_HULL_VIEWS, _FAINT = 16, 0.01  # the second as a share of the range


def shadows_hull(scan: Scan) -> Known:
    """Air wherever a view sees past the object."""
    few = scan.select(scan.spread_views()[:_HULL_VIEWS])
    excess = running_median(few.air.excess(few.filled), 3)
    shadow = (excess > max(_FAINT * few.air.span, _CLEAR * few.air.noise)) | (few.weights == 0)
    # Between the outermost edges a faint reading may be a thin part.
    shadow = np.maximum.accumulate(shadow, 1) & np.maximum.accumulate(shadow[:, ::-1], 1)[:, ::-1]
    for _ in range(2):
        shadow[:, 1:-1] |= shadow[:, 2:] | shadow[:, :-2]
    return np.where(few.rays.back(~shadow) > few.rays.length / 2, 0, -1).astype(np.int8)


def round_outline(scan: Scan, known: Known | None) -> Known | None:
    """The disc, if the shadows are those of one beyond doubt, or if it is known already."""
    with suppress(InputError):
        if known is not None and np.array_equal(over(known, fitted_disc(scan)[0]), known):
            return known
        return over(known, fitted_disc(scan, _QUITE_ROUND)[0])
    return None


def fitted_disc(scan: Scan, tolerance: float = _ROUND) -> tuple[Known, Finding]:
    """Air outside the disc that the shadows' edges touch, and matter along its rim."""
    if not isinstance(scan.rays, BeamRays):
        raise InputError('support="disc" is for a circular orbit. Give an image as the support.')
    rays = scan.rays
    terms, distances = _tangents(scan)
    if np.linalg.matrix_rank(terms, 1e-4) < 3:
        raise InputError('For support="disc", both edges of the shadow must be seen in two views.')
    x, y, radius = fit = least_squares(terms, distances)
    misses = (distances - terms @ fit) * terms[:, 2]
    if (miss := np.abs(misses).mean()) > tolerance * max(radius, rays.cell / _ROUND) or radius <= 0:
        raise InputError(
            f"The shadows are not those of a disc: their edges miss the best by {miss:.1f} "
            "pixels on average. Give an image as the support, or none."
        )
    # Where a shadow begins to show, its ray already cuts a little into the disc.
    level = _level(scan) / scan.air.span
    radius += radius * level**2 / 2 + np.quantile(misses, 0.75) + _MARGIN
    row = rays.axis[0] - y
    column = rays.axis[1] + x
    rows, columns = np.indices(rays.shape, sparse=True)
    depth = radius - np.hypot(rows - row, columns - column)
    rim = (depth > _RIM[0] + np.std(misses)) & (depth < _RIM[0] + max(_RIM[1] * radius, 1.5))
    return np.where(depth < 0, 0, np.where(rim, 1, -1)).astype(np.int8), Finding(
        Kind.DISC, (radius, row, column)
    )


def _level(scan: Scan) -> float:
    return max(_EDGE * scan.air.span, _CLEAR * scan.air.noise)


def _tangents(scan: Scan) -> tuple[Numbers, Numbers]:
    """For each ray that touches the object: its normal and side; its distance from the axis."""
    rays = scan.circular
    lit = np.flatnonzero(scan.weights.any(axis=1))
    excess = running_median(scan.air.excess(scan.filled[lit]), 3)
    level = _level(scan)
    terms, distances = [], []
    for view, values in zip(lit, excess, strict=True):
        inside = np.flatnonzero(values > level)
        turn = math.radians(rays.angles[view])
        for side, cell in zip((-1, 1), inside[[0, -1]], strict=True) if len(inside) else ():
            if 0 <= cell + side < rays.cells:
                place = cell + side * (values[cell] - level) / (values[cell] - values[cell + side])
                slant = rays.fan_angles(place - rays.centres[view])
                terms.append([math.cos(turn - slant), math.sin(turn - slant), side])
                distances.append(rays.distances(place - rays.centres[view]))
    return np.reshape(terms, (-1, 3)), np.array(distances)
