"""The centre, the drift and the views' own offsets under which a scan has its simplest image.

They are unknowns of the grey image's problem, in which they are linear while they are small. So
the solver finds them together with the image, on coarse levels, in a few rounds.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dtomo._support.clock import Clock
from dtomo.calibration import IDEAL
from dtomo.geometry.beam_rays import BeamRays
from dtomo.grey.variation import Variation, coarser, gradients, variation_weight
from dtomo.noise import Noise
from dtomo.scans.air import Air
from dtomo.scans.filters import Numbers, Readings, lags
from dtomo.scans.scan import Scan
from dtomo.scans.shifts import (
    beside,
    centre_error,
    centres_of_mass,
    least_squares,
    split,
    waves,
    weigh,
)

_LEAST_PIXELS, _MOST_SIDE, _MOST_VIEWS = 32 * 32, 330, 32
# The steps of each round on the first level and on the others, for whole views and for cut ones.
_ROUNDS = {False: ((35, 20), (20, 12)), True: ((40,) * 5, (30, 30))}
_TRIAL = 60, 45, 45  # for comparing geometries: after one round, the costs can still mislead
# What a view's shift errs by: in the level's pixels, as a share of the object's width, and over
# what the noise would give with the image known. Cut views err so many times as much.
_GRID_ERROR, _MODEL_ERROR, _NOISE_ERROR, _CUT_ERROR = 0.02, 3e-4, 2.0, 1.5
_SURE, _DOUBTFUL = 3.0, 1.5  # errors: above the first a fault counts, below the second it is none
# Of the cost without it: for a fault in each view, and for the centre. A drift of such a share of
# the object's width needs no proof.
_EARNED, _EARNED_BY_CENTRE, _PLAIN = 0.96, 0.985, 0.02
_FLICKER = 0.003  # of the range: what offsets err by, if no air shows them


@dataclass(frozen=True)
class Alignment:
    centre: float  # the one that fits best, or the one before if that is as good
    drift: Numbers | None  # from that centre
    offsets: Numbers | None  # of each view, from the typical one's
    cost: float  # of the image, for each pixel of the object's width


def align(
    scan: Scan, air: Air, clock: Clock, *, drifts: bool, rough: bool = False, quick: bool = False
) -> Alignment:
    """A `rough` centre has no claim to stay. A `quick` alignment keeps to the coarsest level."""
    views = scan.spread_views()[:_MOST_VIEWS]
    fitted = partial(_Fit, scan.select(views), air.select(views), clock)
    fit, cut, centre = fitted(drifts=drifts), air.cut.any(), scan.rays.centre
    # In a parallel beam the masses need no model of the object.
    masses = None if cut or quick or scan.rays.source < math.inf else weigh(scan, air)
    if masses is not None and masses.steady:
        return Alignment(masses.centre if masses.off else centre, None, air.flicker, math.nan)
    fit.run(fit.levels[0] if quick else fit.levels[-1])
    # A fault can stand in for noise, fine detail or an unseen outline. So it must earn its place.
    if cut and fit.offset_terms.size and air.flicker is None:
        fit = fit.or_else(fitted(drifts=fit.drifts, offsets=False))
    fitted = partial(fitted, drifts=False, offsets=fit.offset_terms.size > 0)
    if fit.drifts and not quick and (cut or fit.drift * scan.rays.cell < _PLAIN * fit.width):
        fit = fit.or_else(fitted())
    if fit.moved and not fit.drifts and not (quick or rough or (masses and masses.off)):
        fit = fit.or_else(fitted(moves=False), _EARNED_BY_CENTRE)
    centre, cost = centre + fit.moved, fit.cost()
    if fit.moved and masses is not None and masses.scatter < _SURE * fit.error:
        centre = masses.centre
    if not fit.drifts and fit.offset_terms.size == 0:
        return Alignment(centre, None, air.flicker, cost)
    centres, offsets = fit.for_all(scan, air, views)
    if not fit.drifts:
        return Alignment(centre, None, offsets, cost)
    (moved, *_), drift = split(waves(scan.rays), centres - scan.rays.centres, fit.error)
    moved *= abs(moved) > _SURE * fit.error * centre_error(fit.scan.rays)
    return Alignment(scan.rays.centre + moved, drift, offsets, cost)


def cost_of(scan: Scan, air: Air, clock: Clock) -> float:
    """Of the coarsest image, with the views as they are."""
    views = scan.spread_views()[:_MOST_VIEWS]
    fit = _Fit(scan.select(views), air.select(views), clock, drifts=False, moves=False)
    for steps in _TRIAL:
        fit.round(fit.levels[0], steps)
    return fit.cost()


class _Fit:
    def __init__(
        self,
        scan: Scan,
        air: Air,
        clock: Clock,
        drifts: bool,
        offsets: bool = True,
        moves: bool = True,
    ) -> None:
        self.air, self.moves, self.moved, self.error = air, np.zeros(len(air.cut)), 0.0, 0.0
        self.offsets, self.bend = np.zeros(len(air.cut)), 0.0
        # A disc of this width and of attenuation 1 would have such views.
        excess = air.excess(scan.readings) / air.span
        self.width = max(np.nanmedian(np.nansum(excess, axis=1)) * 4 / math.pi, 1) * scan.rays.cell
        self.unit = self.width * scan.rays.pixel_size / air.span
        self.scan = replace(scan, readings=excess * air.span * self.unit)
        self.weight = variation_weight(self.scan, IDEAL, Noise(air.noise * self.unit))
        self.scans = coarser(self.scan, _LEAST_PIXELS)
        sides = [max(each.rays.shape) for each in self.scans]
        finest = sum(side > max(_MOST_SIDE, sides[-1]) for side in sides)
        self.levels = range(len(sides) - 1, finest - 1, -1)
        self.variation = Variation(self.scans[-1].rays, 1, clock)
        free = beside(waves(scan.rays))
        self.drifts = drifts and free.shape[1] > 1
        self.shift_terms = np.column_stack([np.ones(len(free)), free[:, : len(free) * self.drifts]])
        self.shift_terms = self.shift_terms[:, : len(free) * moves]
        # With no air at all, only the offsets' mean is held.
        unknown = np.isnan(air.levels)
        self.offset_terms = np.eye(len(unknown))[:, unknown & (not air.steady)]
        if unknown.all():
            self.offset_terms = beside(np.ones((len(unknown), 1)))
        self.offset_terms, self._rounds = self.offset_terms[:, : len(unknown) * offsets], 0

    def run(self, last: int, *, always: bool = False) -> None:
        """Down to that level, or only while there seems to be a fault."""
        cut = bool(self.air.cut.any())
        if not cut and self.shift_terms.size:
            self.start_at_masses()
        for level in range(self.levels[0], last - 1, -1):
            for steps in _ROUNDS[cut][level != self.levels[0]]:
                self.round(level, steps)
            if not self.keep_faults(_SURE if level == last else _DOUBTFUL) and not always:
                return

    def or_else(self, simpler: "_Fit", share: float = _EARNED) -> "_Fit":
        simpler.run(self.level, always=True)
        return self if self.cost() < share * simpler.cost() else simpler

    def start_at_masses(self) -> None:
        """As far as they ask for more than the rounds would reach."""
        rays, pixel = self.scan.rays, 2 ** self.levels[0] / self.scan.rays.cell
        masses = (
            centres_of_mass(np.maximum(self.scan.filled - 2 * self.air.noise * self.unit, 1e-300))
            - rays.centres
        )
        terms = waves(rays)
        fit = least_squares(terms, masses)
        far, left = abs(fit[0]) > pixel * max(centre_error(rays), 0.5), masses - terms @ fit
        self.moves = fit[0] * far + left * (self.drifts and np.abs(left).max() > pixel / 2)

    def round(self, level: int, steps: int) -> None:
        own, scale, cut = self.scans[level], 2**level, self.air.cut.any()
        self.own = own = replace(own, rays=_moved(own.rays, self.moves / scale))
        sums = own.filled - self.offsets[:, None]
        # Hardening, at the same total. Cut views could trade it for a flatter image.
        bend = sums * (sums - np.sum(sums**2) / max(sums.sum(), 1e-300)) / np.ptp(sums) * (not cut)
        sums = sums + self.bend * bend
        self.slopes = np.gradient(sums, axis=1) / scale * (own.weights > 0)
        shifts, offsets = self.shift_terms.T[:, :, None], self.offset_terms.T[:, :, None]
        faults = np.concatenate([shifts * self.slopes, -offsets * np.ones_like(sums), [bend]])
        self.variation.fit_to(own.rays)
        costs = self.variation.edge_costs() if cut and self._rounds else None
        self.sums, self._rounds = sums / own.rays.length, self._rounds + 1
        self.variation.run(
            own, self.sums, self.weight / 4**level, steps, costs=costs, faults=faults
        )
        # What the multipliers do not account for of the misfit is the faults'.
        roots = np.sqrt(own.weights)
        left = self._misfits() * own.weights - self.weight / 4**level * self.variation.multipliers
        terms = (faults * roots).reshape(len(faults), -1)
        left = (left / np.maximum(roots, 1e-9)).ravel() * own.rays.length
        normal, pull = np.einsum("ik,jk->ij", terms, terms), np.einsum("ik,k->i", terms, left)
        found = np.linalg.lstsq(normal, pull, rcond=1e-10)[0]
        moves = self.shift_terms @ found[: len(shifts)]
        most = 2 * scale / own.rays.cell  # beyond two pixels, a shift is far from linear
        self.moves = self.moves + np.clip(moves, -most, most)
        self.offsets = self.offsets + self.offset_terms @ found[len(shifts) : -1]
        self.bend, self.level = self.bend + found[-1], level

    def keep_faults(self, errors: float) -> bool:
        """Gives up those that are within so many errors, and says whether any is left."""
        rays, scale = self.scan.rays, 2**self.level
        steepness = np.sqrt(np.median(np.sum(self.slopes**2, axis=1)) * scale)
        noise = _NOISE_ERROR * self.air.noise * self.unit / max(steepness, 1e-300)
        grid = math.hypot(_GRID_ERROR * scale, _MODEL_ERROR * self.width) / rays.cell
        self.error = math.hypot(grid, noise) * (_CUT_ERROR if self.air.cut.any() else 1)
        terms = waves(rays)
        fit = least_squares(terms, self.moves)
        self.drift = np.linalg.norm(self.moves - terms @ fit) / math.sqrt(max(len(terms) - 3, 1))
        if self.drifts and self.drift < errors * 2 / 3 * self.error:
            self.drifts, self.shift_terms = False, self.shift_terms[:, :1]
            self.moves = np.full(len(terms), fit[0])
        self.moved = float(fit[0]) * (abs(fit[0]) > errors * self.error * centre_error(rays))
        shown = self.air.flicker is not None
        if not shown and np.std(self.offsets) < errors * _FLICKER * self.air.span * self.unit:
            self.offsets, self.offset_terms = 0 * self.offsets, self.offset_terms[:, :0]
        return bool(self.drifts or self.moved or self.offset_terms.size)

    def cost(self) -> float:
        scale = 2**self.level
        misfit = np.sum(self.own.weights * self._misfits() ** 2) * scale**2 / (2 * self.weight)
        return float(misfit + gradients(self.variation.image).sum()) * float(scale / self.width)

    def for_all(self, scan: Scan, air: Air, views: list[int]) -> tuple[Numbers, Numbers | None]:
        """The centres and offsets. Views that had no part in the image are matched to it."""
        moves, offsets = np.full(len(air.cut), np.median(self.moves)), np.zeros(len(air.cut))
        own = replace(scan, readings=air.excess(scan.readings) * self.unit)
        for _ in range(self.level):
            own = own.halved
        for reach in [own.rays.cells // 4, 2, 2] if len(views) < len(moves) else ():
            model = _moved(own.rays, moves / 2**self.level).forward(self.variation.image)
            moves += self.drifts * 2**self.level * lags(own.filled, model, reach)[0]
            offsets = np.median(own.filled - model, axis=1) * np.isnan(air.levels)
        moves[views], offsets[views] = self.moves, self.offsets
        if self.offset_terms.size == 0:
            return scan.rays.centres + moves, air.flicker
        in_air = np.nan_to_num(air.levels - air.level)
        return scan.rays.centres + moves, offsets / self.unit + in_air

    def _misfits(self) -> Readings:
        return self.own.rays.forward(self.variation.image) / self.own.rays.length - self.sums


def _moved(rays: BeamRays, moves: Numbers) -> BeamRays:
    return replace(rays, shifts=tuple((rays.centres - rays.centre + moves).tolist()))
