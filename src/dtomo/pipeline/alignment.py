"""The centre, the drift and the views' own offsets under which a scan has its simplest image.

They are unknowns of the grey image's problem, in which they are linear while they are small. So the
solver finds them together with the image, from coarse to fine. Each is kept only if views that are
left out are then predicted better.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dtomo._support.clock import Clock
from dtomo.grey.problem import Problem
from dtomo.grey.smoothing import Grey, GreySearch, Smoothing, framed, grey_image, guessed, ladder
from dtomo.grey.variation import Variation
from dtomo.noise import Noise
from dtomo.pipeline.parameters import Aligning
from dtomo.scans.air import Air
from dtomo.scans.deviation import noise_of
from dtomo.scans.filters import Numbers, Readings, lags
from dtomo.scans.grids import Grid, binning
from dtomo.scans.scan import Scan
from dtomo.scans.shifts import (
    EXACT_CENTRE,
    Masses,
    beside,
    centre_error,
    centres_of_mass,
    least_squares,
    split,
    waves,
    weigh,
)


class Alignment(NamedTuple):
    centre: float  # the one that fits best, or the one before if that is as good
    drift: Numbers | None  # from that centre
    offsets: Numbers | None  # of each view, from the typical one's


class Freedoms(NamedTuple):
    centre: bool = False
    drift: bool = False
    offsets: bool = False


class Pose(NamedTuple):
    moves: Numbers  # of each view, in cells
    offsets: Numbers
    bend: float = 0  # for hardening, which a shift could otherwise stand in for
    grey: Grey | None = None


@dataclass(frozen=True)
class Aligner:
    """For views that are not blank."""

    scan: Scan
    air: Air
    clock: Clock
    rules: Aligning
    search: GreySearch

    @cached_property
    def views(self) -> list[int]:
        return sorted(self.scan.spread_views()[: self.search.most_views])

    @cached_property
    def problem(self) -> Problem:
        scan = replace(self.scan, readings=self.air.excess(self.scan.readings)).select(self.views)
        return Problem([scan], [None], Noise(noise_of(scan)), 1, self.clock)

    @cached_property
    def frame(self) -> Grid:
        return framed(self.posed(self.start(Freedoms(True, True))), self.search)

    @cached_property
    def smoothing(self) -> Smoothing:
        return guessed(self.problem, self.frame, self.search)

    def posed(self, pose: Pose) -> Problem:
        [scan] = self.problem.scans
        readings = scan.readings - pose.offsets[:, None]
        rays = replace(
            scan.circular,
            shifts=tuple((scan.circular.centres - scan.circular.centre + pose.moves).tolist()),
        )
        return self.problem.with_scans([replace(scan, rays=rays, readings=readings)])

    def start(self, free: Freedoms) -> Pose:
        """At the centres of mass, if they ask for more than a fit would reach."""
        [scan] = self.problem.scans
        none = np.zeros(len(self.views))
        if self.air.cut.any() or not any(free[:2]):
            return Pose(none, none)
        excess = np.maximum(scan.filled - 2 * self.air.noise, np.finfo(float).tiny)
        masses = centres_of_mass(excess) - scan.circular.centres
        terms = waves(scan.circular)
        fit = least_squares(terms, masses)
        reach = scan.circular.cells / self.search.coarse_side / 2
        left = masses - terms @ fit
        moves = fit[0] * (abs(fit[0]) > reach * max(2 * centre_error(scan.circular), 1)) + left * (
            free.drift and np.abs(left).max() > reach
        )
        return Pose(moves, none)

    def fitted(self, free: Freedoms, side: int, start: Pose | None = None) -> Pose:
        """Down to a grid of that side. A `start` that has an image is on that grid already."""
        pose = start or self.start(free)
        last = self.frame.with_side(side)
        first = self.frame.with_side(self.search.coarse_side)
        # Views that are cut off say little about their place, so the fit creeps.
        rounds = self.rules.rounds * (1 + bool(self.air.cut.any()))
        for grid in [last] if pose.grey else [first, *ladder(first, last)]:
            pose = self._on_grid(pose, free, grid, rounds)
        return pose

    def error(self, pose: Pose, side: int) -> float:
        """Of the grey image on views left out, as a share of the readings' mean square."""
        return float(np.mean([*self._errors(pose, side)]))

    def prefers(self, pose: Pose, other: Pose, gain: float) -> bool:
        """Whether the error falls to this share of the other's, and from the first fold on."""
        side = self.rules.side
        totals = np.zeros(2)
        for errors in zip(self._errors(pose, side), self._errors(other, side), strict=True):
            totals += errors
            if totals[0] >= totals[1]:
                return False
        return bool(totals[0] < gain * totals[1])

    def gains(self, centre: float, gain: float) -> bool:
        """Whether the views are predicted better with this centre than with the scan's."""
        still = self.start(Freedoms())
        moved = still._replace(moves=still.moves + centre - self.scan.circular.centre)
        return self.prefers(moved, still, gain)

    def _errors(self, pose: Pose, side: int) -> Iterator[float]:
        problem = self.posed(pose)
        grid = self.frame.with_side(side)
        own = problem.on(grid)
        brief = replace(self.search, steps=self.rules.steps)
        power = float(np.mean(own.scans[0].values ** 2)) or 1
        for views in problem.folds(self.search.folds):
            grey = grey_image(problem.lacking(views), grid, self.smoothing, brief)
            yield own.error(grey.sums(own), views) / power

    def _on_grid(self, pose: Pose, free: Freedoms, grid: Grid, rounds: int) -> Pose:
        rays = self.problem.on(grid).rays
        unit = np.float32(self.smoothing.unit)
        count = binning(self.scan.circular, grid)
        shifts, offsets = self._terms(free)
        image = pose.grey.on(rays)[0] / unit if pose.grey else np.zeros(rays.shape, np.float32)
        variation = Variation(rays, 1, self.clock)
        for done in range(rounds):
            problem = self.posed(pose).on(grid)
            [scan] = problem.scans
            weight = self.smoothing.on(problem)
            pixel = unit * rays.length
            # Hardening, at the same total. Cut views could trade it for a flatter image.
            sums = scan.filled
            total = scan.filled.sum() or 1
            bend = sums * (sums - np.sum(sums**2) / total) / np.ptp(sums) * (not scan.cut)
            sums = sums + pose.bend * bend
            slopes = np.gradient(sums, axis=1) / count * (scan.weights > 0)
            faults = np.concatenate(
                [shifts[..., None] * slopes, -offsets[..., None] + 0 * sums, [bend]]
            )
            if not done:
                variation.restart(image, problem.air(0))
            costs = variation.edge_costs() if scan.cut and image.any() else None
            variation.run(scan, sums / pixel, weight, self.rules.steps, costs=costs, faults=faults)
            misfits = unit * scan.circular.quick_forward(image) - sums
            found = variation.fault_multiples(scan, faults, misfits, float(weight * pixel))
            # Beyond two pixels, a shift is far from linear.
            moves = np.clip(found[: len(shifts)] @ shifts, -2 * count, 2 * count)
            pose = Pose(
                pose.moves + moves,
                pose.offsets + found[len(shifts) : -1] @ offsets,
                pose.bend + found[-1],
            )
        return pose._replace(grey=Grey(image[None] * unit, rays))

    def _terms(self, free: Freedoms) -> tuple[Readings, Readings]:
        """What each unknown adds to each view's place, and to its offset."""
        count = len(self.views)
        unknown = np.isnan(self.air.levels[self.views])
        drifts = beside(waves(self.problem.scans[0].circular)).T[: count * free.drift]
        shifts = np.vstack([np.ones((int(free.centre or free.drift), count)), drifts])
        # With no air at all, only the offsets' mean is held.
        offsets = beside(np.ones((count, 1))).T if unknown.all() else np.eye(count)[unknown]
        return shifts, offsets[: count * free.offsets]


def align(aligner: Aligner, *, drifts: bool, rough: bool = False) -> Alignment:
    """A `rough` centre has no claim to stay."""
    scan, air, rules = aligner.scan, aligner.air, aligner.rules
    # In a parallel beam the masses need no model of the object.
    masses = None if air.cut.any() or scan.circular.source < math.inf else weigh(scan, air)
    if masses is not None and masses.steady:
        centre = _from_masses(aligner, masses) if masses.off else scan.circular.centre
        return Alignment(centre, None, air.flicker)
    drifts &= beside(waves(aligner.problem.scans[0].circular)).shape[1] > 1
    unseen = np.isnan(air.levels)
    free = Freedoms(
        True, drifts, bool(unseen.mean() > 0.5 or (unseen.any() and air.flicker is not None))
    )
    free, pose = _earned(aligner, free, rough)
    centre = scan.circular.centre + float(
        least_squares(waves(aligner.problem.scans[0].circular), pose.moves)[0]
    )
    if free.centre and masses is not None and not free.drift and masses.scatter < 0.5:
        centre = _from_masses(aligner, masses)
    elif not free.centre and masses is not None and masses.off:  # in much noise a fit only creeps
        found = _from_masses(aligner, masses)
        centre = found if aligner.gains(found, 1) else centre
    if not free.drift and not free.offsets:
        return Alignment(centre, None, air.flicker)
    moves, offsets = _for_all(aligner, pose, free)
    if not free.drift:
        return Alignment(centre, None, offsets)
    error = rules.least_move * aligner.frame.with_side(rules.side).scale / scan.circular.cell
    (moved, *_), drift = split(waves(scan.circular), moves, error)
    return Alignment(scan.circular.centre + moved * (abs(moved) > 2 * error), drift, offsets)


def _from_masses(aligner: Aligner, masses: Masses) -> float:
    """Their centre is the more precise. But hardening or an uneven background biases it, and the
    image then moves away."""
    still = aligner.start(Freedoms())
    start = still._replace(moves=still.moves + masses.centre - aligner.scan.circular.centre)
    pose = aligner.fitted(Freedoms(centre=True), aligner.rules.side, start)
    moved = float(np.mean(pose.moves - start.moves))
    biased = abs(moved) > EXACT_CENTRE and aligner.prefers(pose, start, aligner.rules.centre_gain)
    return masses.centre + moved * biased


def _earned(aligner: Aligner, free: Freedoms, rough: bool) -> tuple[Freedoms, Pose]:
    """A fault can stand in for noise, fine detail or an unseen outline. So from the fit of all,
    each is given up in turn unless it is large enough, and predicts."""
    rules = aligner.rules
    side = aligner.rules.side // 2
    pose = aligner.fitted(free, side)
    if not _sizeable(aligner, pose, side / 2) and not rough:
        return Freedoms(), aligner.start(Freedoms())
    pose = aligner.fitted(free, rules.side, pose)
    side = rules.side
    for name, gain in ("offsets", rules.gain), ("drift", rules.gain), ("centre", rules.centre_gain):
        if not getattr(free, name) or (name == "centre" and (free.drift or rough)):
            continue
        if name == "offsets" and aligner.air.flicker is not None:  # the views with air vouch for it
            continue
        fewer = free._replace(**{name: False})
        simpler = _without(aligner, pose, name)
        simpler = aligner.fitted(fewer, side, simpler) if any(fewer) else simpler
        if name not in _sizeable(aligner, pose, side) or not aligner.prefers(pose, simpler, gain):
            free, pose = fewer, simpler
    return free, pose


def _sizeable(aligner: Aligner, pose: Pose, side: float) -> set[str]:
    rays, least = aligner.problem.scans[0].circular, aligner.rules.least_move
    pixel = aligner.frame.with_side(side).scale / rays.cell
    fit = least_squares(waves(rays), pose.moves)
    sizes = {
        "centre": abs(fit[0]) / pixel / max(centre_error(rays), 1) ** 2,
        "drift": np.std(pose.moves - waves(rays) @ fit) / pixel,
        "offsets": np.std(pose.offsets) / (aligner.smoothing.unit * rays.pixel_size * pixel) / 2,
    }
    return {name for name, size in sizes.items() if size > least}


def _without(aligner: Aligner, pose: Pose, name: str) -> Pose:
    if name == "offsets":
        return pose._replace(offsets=0 * pose.offsets)
    centre = (
        least_squares(waves(aligner.problem.scans[0].circular), pose.moves)[0]
        if name == "drift"
        else 0
    )
    return pose._replace(moves=np.full_like(pose.moves, centre))


def _for_all(aligner: Aligner, pose: Pose, free: Freedoms) -> tuple[Numbers, Numbers | None]:
    """The moves and offsets. Views that had no part in the image are matched to it."""
    scan = aligner.scan
    air = aligner.air
    count = len(aligner.air.cut)
    moves = np.full(count, np.median(pose.moves))
    offsets = np.zeros(count)
    assert pose.grey is not None
    grid = aligner.frame.with_side(aligner.rules.side)
    excess = air.excess(scan.readings)
    for reach in [aligner.rules.side // 4, 2, 2] if len(aligner.views) < count else ():
        rays = replace(
            scan.circular,
            shifts=tuple((scan.circular.centres - scan.circular.centre + moves).tolist()),
        )
        own = aligner.problem.with_scans([replace(scan, rays=rays, readings=excess)]).on(grid)
        [model] = pose.grey.sums(own)
        readings = own.scans[0].filled
        lag = lags(readings, model, max(min(reach, own.rays.cells // 4), 1))[0]
        moves += free.drift * binning(scan.circular, grid) * lag
        offsets = np.median(readings - model, axis=1) * np.isnan(air.levels)
    moves[aligner.views], offsets[aligner.views] = pose.moves, pose.offsets
    if not free.offsets:
        return moves, air.flicker
    return moves, offsets + (0 if air.flicker is None else air.flicker)
