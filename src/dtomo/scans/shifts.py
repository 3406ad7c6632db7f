"""Where the axis falls in each view: a first guess, and its split into a centre and drift.

An object that is moved shifts its views by a sinusoid. So no data can tell that part of a drift,
and it is left to the image.
"""

import math
from typing import NamedTuple

import numpy as np

from dtomo.geometry.beam_rays import BeamRays
from dtomo.scans.air import Air
from dtomo.scans.filters import CHANCE, FEW_VIEWS, Numbers, Readings
from dtomo.scans.scan import Scan

# In cells: what a centre of mass errs by at least, and how sure of the centre the masses must be to
# settle it.
_ROUNDING, EXACT_CENTRE = 0.03, 0.3
_STILL = 0.7  # if such a share of the views agree, only the others have drifted


def waves(rays: BeamRays) -> Readings:
    """What the centre, and a move of the object along either axis, add to each view."""
    turns = np.radians(rays.angles)
    return np.transpose([np.ones_like(turns), np.cos(turns), np.sin(turns)])


def beside(columns: Readings) -> Readings:
    """Columns that span what these do not."""
    return np.linalg.svd(columns)[0][:, np.linalg.matrix_rank(columns, 1e-6) :]


def least_squares(terms: Readings, values: Numbers) -> Numbers:
    return np.asarray(np.linalg.lstsq(terms, values, rcond=1e-6)[0], np.float64)


def centres_of_mass(excess: Readings) -> Numbers:
    return np.asarray(np.einsum("vc,c->v", excess, np.arange(excess.shape[1])) / excess.sum(axis=1))


class Masses(NamedTuple):
    centre: float
    scatter: float  # of the views' centres of mass about their sinusoid
    steady: bool  # that is no more than noise and rounding give, so nothing drifts
    off: bool  # the centre is clearly not the scan's own


def weigh(scan: Scan, air: Air) -> Masses:
    """For whole views of a parallel beam."""
    rays = scan.circular
    excess = air.excess(scan.filled)
    places = centres_of_mass(excess)
    moved = places - rays.centres + rays.centre
    fit = least_squares(terms := waves(rays), moved)
    scatter = float(np.linalg.norm(moved - terms @ fit)) / max(len(terms) - len(fit), 1) ** 0.5
    levers = np.arange(rays.cells) - places[:, None]
    # The readings' noise, and the error of the air's level.
    errors = np.hypot(
        air.noise * np.linalg.norm(levers, axis=1),
        air.error * levers.sum(axis=1) / len(terms) ** 0.5,
    )
    # Detail near the ends passes for noise in the air, but steady masses show that it is none.
    noisy = scatter > _ROUNDING or len(terms) <= FEW_VIEWS
    error = math.hypot(noisy * np.mean(errors / excess.sum(axis=1)), _ROUNDING)
    off = abs(fit[0] - rays.centre) > CHANCE * max(error, scatter) * centre_error(rays)
    steady = (
        len(terms) > FEW_VIEWS
        and scatter < 2 * error
        and CHANCE * error * centre_error(rays) < EXACT_CENTRE
    )
    return Masses(float(fit[0]), scatter, steady, bool(off))


def centre_error(rays: BeamRays) -> float:
    """Of the centre, if each view's has an error of 1. It is large for a short arc."""
    terms = waves(rays)
    left = 1 - terms[:, 1:] @ least_squares(terms[:, 1:], terms[:, 0])
    return 1 / max(float(np.linalg.norm(left)), 1e-9)


def split(terms: Readings, values: Numbers, error: float) -> tuple[Numbers, Numbers]:
    """The multiples of the terms, and what they leave. That is 0 in most views if it can be."""
    fit = plain = least_squares(terms, values)
    for _ in range(30):  # least absolute values
        roots = (
            np.maximum(np.abs(values - terms @ fit), error / 2 or np.finfo(np.float32).eps) ** -0.5
        )
        fit = least_squares(terms * roots[:, None], values * roots)
    still = np.abs(left := values - terms @ fit) < 2 * error
    if still.sum() - len(fit) >= _STILL * (len(values) - len(fit)) > 2:
        return fit, left * ~still
    return plain, values - terms @ plain
