"""One material from a short, dense arc: the mean of several runs, which leaves doubts open."""

import math
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dtomo._support.checks import Seed, as_generator, as_threads
from dtomo._support.known import Known, over
from dtomo.calibration import Calibration, numbers, slopes
from dtomo.geometry.beam_rays import BeamRays
from dtomo.grey.problem import Field, Problem
from dtomo.grey.reflection import Estimate, Reflector
from dtomo.grey.resizing import enlarged, halve_image
from dtomo.methods.anneal.schedules import tries
from dtomo.pipeline.labels import Labelling, Relaxed, relaxed, stage_for
from dtomo.pipeline.levels import Candidate, Court, Look, best_labels, candidates_of
from dtomo.pipeline.parameters import Reflecting
from dtomo.pipeline.wishes import Wishes
from dtomo.scans.filters import Numbers, Readings
from dtomo.scans.merging import merged
from dtomo.scans.outline import round_outline, shadows_hull
from dtomo.scans.response import Response
from dtomo.scans.scan import Scan
from dtomo.scans.shifts import least_squares


def over_arc(
    problem: Problem, court: Court, look: Look, prior_strength: float | None, seed: Seed
) -> Candidate | None:
    """At full size. None if the scan is no such arc, or if one material does not explain it."""
    rules, scan, wanted = court.parameters.reflecting, problem.scans[0], court.materials
    one = wanted in (None, 1) or (isinstance(wanted, tuple) and len(wanted) == 1)
    dense = scan.lit.sum() > rules.search.views and problem.rays.rows * len(problem.scans) == 1
    dense &= isinstance(scan.rays, BeamRays)
    if not (one and dense and scan.rays.short_arc) or scan.cut or problem.air(0).all():
        return None
    lean = (
        None
        if problem.prior is None
        else problem.prior * np.float32((prior_strength or 1) / court.parameters.relaxing.gain)
    )
    if court.calibration.offset is None:  # a blurred outline would pull a fitted one down
        court = replace(court, calibration=replace(court.calibration, offset=scan.air.level))
        look = court.look(replace(look.response, offset=scan.air.level, tilt=0))
    arc = Arc(replace(problem, prior=lean), court.calibration, rules)
    first = court.response_for(look, court.first_cuts(look)[-1:])
    # Reflections hardly move a calibration, so it comes from the relaxation or from a disc.
    if None in astuple(court.calibration) and (arc.disc is None or court.calibration.attenuation):
        single = replace(court, materials=wanted or 1)
        first = best_labels(candidates_of(single, look)).labelling.response
    mean, found = arc.estimate(
        first.calibration, tries(rules.runs, court.effort), as_generator(seed)
    )
    labelling = Labelling(mean[None, None], problem.rays, response := _response(found))
    few = problem.from_views(court.parameters.grey.most_views)
    relaxing = court.parameters.relaxing
    misfit = relaxed(
        few, labelling, stage_for(relaxing, fine=True), Relaxed(court.given), relaxing
    ).misfit
    bound = rules.most_misfit * math.hypot(
        problem.deviation, rules.model_share * np.ptp(scan.values)
    )
    return Candidate(response.levels, True, labelling, 0) if wanted or misfit < bound else None


def arc_again(fold: Problem, given: Calibration, first: Response, wishes: Wishes) -> Labelling:
    """Briefly, from the views that a fold leaves."""
    scan = fold.scans[0]
    fold = fold.with_scans([scan.select(np.flatnonzero(scan.lit).tolist())])
    given = given if given.offset is not None else replace(given, offset=first.offset)
    arc = Arc(fold, given, wishes.parameters.reflecting)
    mean, found = arc.estimate(first.calibration, 1, np.random.default_rng(0))
    return Labelling(mean[None, None], fold.rays, _response(found))


def _response(calibration: Calibration) -> Response:
    attenuation, hardening, offset = numbers(calibration)
    return Response((attenuation,), 0, hardening / attenuation**2, offset)


@dataclass(frozen=True)
class Arc:
    problem: Problem
    given: Calibration
    rules: Reflecting

    @property
    def scan(self) -> Scan:
        return self.problem.scans[0]

    @cached_property
    def known(self) -> Known | None:
        signs = self.problem.signs[0]
        return None if signs is None else np.where(signs == 0, -1, signs > 0).astype(np.int8)

    @cached_property
    def disc(self) -> Known | None:
        return round_outline(self.scan, self.known)

    def estimate(
        self, first: Calibration, count: int, rng: "np.random.Generator"
    ) -> tuple[Field, Calibration]:
        """Probabilities at full size, from so many runs."""
        from concurrent.futures import ThreadPoolExecutor

        # What a short arc loses first is the outline. So if the shadows are those of a disc, half
        # the runs take it for one, and count if that gives as simple an image.
        rules = self.rules
        hull = over(self.known, shadows_hull(self.scan))
        outlines = [hull] if self.disc is None else [self.disc, hull]
        level = max(int(math.log2(math.sqrt(hull.size) / rules.least_side)), 0)
        reflector = self._reflector(first, level, rules.search.views)
        few = self.scan.select(self.scan.spread_views()[: rules.search.views])
        terms = self._terms(first, few.values)
        limits = [self._limits(o, level) for o in outlines]
        curve = np.zeros(len(terms))
        curve[0] = np.ptp(first.paths(self.scan.values))
        if self.disc is not None and self.given.attenuation is None:
            chords = few.rays.forward(self.disc != 0)
            free = 1 + (self.given.hardening is None)
            curve[:free] = _envelope(terms[:free], chords[few.weights > 0], rules)

        def run(place: int, rng: "np.random.Generator") -> Estimate:
            own = limits[place % len(limits)]
            return reflector.run(Estimate(own[1] / 2, curve), own, rules.search, rng)

        with ThreadPoolExecutor(as_threads(self.problem.threads)) as pool:
            runs = list(pool.map(run, range(count), rng.spawn(count)))
        costs = np.array([each.cost for each in runs])
        good = np.flatnonzero(costs <= rules.as_good * costs.min())
        if costs.argmin() % len(outlines) == 0:  # the disc's is the simplest of all
            good = good[good % len(outlines) == 0]
        image = np.mean([runs[place].image for place in good], axis=0)
        found = Estimate(image, np.mean([runs[place].curve for place in good], axis=0))
        if level:
            own = self._limits(outlines[max(good % len(outlines))], level - 1)
            found = replace(found, image=enlarged(image, own.shape[1:]))
            finer = self._reflector(first, level - 1, rules.refinement.views)
            found = finer.run(found, own, rules.refinement, rng)
        if self.given.attenuation is None:
            first = _nearest_calibration(found.curve @ terms, few.values, self.given) or first
        return enlarged(found.image, self.scan.rays.shape), first

    def _reflector(self, first: Calibration, level: int, views: int) -> Reflector:
        scan, left = merged(self.scan, views)
        errors = self.problem.deviation / (slopes(first, scan.filled) * scan.rays.length)
        variance = left * float(np.mean(errors**2))
        for _ in range(level):
            scan = scan.halved
            variance = variance / 2**3
        terms = self._terms(first, scan.filled)
        refits = self.given.attenuation is None
        return Reflector(
            scan, terms, refits, variance + self.rules.model_error**2, self.problem.clock
        )

    def _terms(self, first: Calibration, readings: Readings) -> Readings:
        """A power of the first paths for the attenuation, and for what else is not given."""
        shares = first.paths(readings) / (np.ptp(first.paths(self.scan.values)) or 1)
        powers = zip((1, 2, 0), (None, *astuple(self.given)[1:]), strict=True)
        return np.array([shares**power for power, given in powers if given is None])

    def _limits(self, outline: Known, level: int) -> Field:
        lean: Any = np.zeros(outline.shape) if self.problem.prior is None else self.problem.prior
        limits = np.array([outline == 1, outline != 0, 0.5 - np.clip(lean, -1, 1)], np.float32)
        for _ in range(level):
            limits = halve_image(limits)
        return limits


def _envelope(terms: Readings, chords: Numbers, rules: Reflecting) -> Numbers:
    """The weights of the terms whose sum comes nearest to the chords of an outline from below. No
    path through the object is longer than its chord, and the fullest are as long."""
    full = terms[0] > rules.shortest * terms[0].max()
    terms, chords = terms[:, full].T, chords[full]
    roots = np.ones(len(chords))
    least = rules.overfull**2 * chords.max() or 1
    for _ in range(30):  # a quantile's regression, by reweighted least squares
        weights = least_squares(terms * roots[:, None], chords * roots)
        gaps = chords - terms @ weights
        roots = np.sqrt(np.abs(rules.overfull - (gaps < 0)) / (np.abs(gaps) + least))
    return weights


def _nearest_calibration(
    paths: Numbers, readings: Numbers, given: Calibration
) -> Calibration | None:
    """By least squares. None if the readings do not grow with the paths."""
    longest = np.abs(paths).max() or 1
    units = np.array([longest, longest**2, 1])
    shares = paths / longest
    terms = np.transpose([shares, -(shares**2), np.ones_like(shares)])
    fit = np.array(astuple(given), float) * units
    free = np.isnan(fit)
    fit[free] = least_squares(terms[:, free], readings - terms @ np.nan_to_num(fit))
    if fit[1] < 0:
        return _nearest_calibration(paths, readings, replace(given, hardening=0))
    return Calibration(*np.where(free, fit / units, astuple(given))) if fit[0] > 0 else None
