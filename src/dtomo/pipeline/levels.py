"""Which materials there are. Each set of levels is a candidate, whose labels must predict views
that are left out."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from dtomo._support.materials import Levels, Materials
from dtomo.calibration import Calibration
from dtomo.grey.levels import first_levels
from dtomo.grey.peaks import peak_levels
from dtomo.grey.problem import Field, Problem
from dtomo.grey.smoothing import Grey, Smoothing, folds_for, grey_image, smoothed
from dtomo.methods.anneal.schedules import tries
from dtomo.pipeline.labels import Given, Labelling, Relaxed, from_nothing, relaxed, stage_for
from dtomo.pipeline.parameters import Parameters
from dtomo.scans.filters import CHANCE
from dtomo.scans.grids import Grid
from dtomo.scans.response import Response


@dataclass(frozen=True)
class Look:
    """A grey image on the grid where candidates are judged, and one for each fold."""

    response: Response  # by which the readings were corrected; its levels say nothing
    grey: Grey
    fold_greys: Sequence[Grey]
    error: float  # of those, on the views that they lacked
    misfit: (
        float  # of the first on all views, without what is as fine as noise; both are mean squares
    )

    @property
    def well_seen(self) -> Field:
        """Towards a cone's ends, where few views see it, matter fades through every level."""
        return self.grey.images[..., self.grey.rays.well_seen()]

    def lost_by(self, labelling: Labelling) -> float:
        air = np.array(labelling.labels()) == 0
        return float(self.grey.images[air].sum() / (self.grey.images.sum() or 1))


@dataclass(frozen=True, eq=False)
class Candidate:
    cuts: Levels  # the levels as the grey image shows them
    fresh: bool  # the labels began from nothing, and not from the grey image
    labelling: Labelling
    error: float  # on views left out
    lost: float = 0  # the share of the grey image's mass that lies in its air
    grey: bool = False  # it is the grey image, cut between its own levels


@dataclass(frozen=True)
class Court:
    """Where candidates are judged: on a small grid, and by the same folds."""

    problem: Problem
    smoothing: Smoothing
    calibration: Calibration
    materials: Materials
    effort: float
    parameters: Parameters
    patience: int = 1  # times as many steps from the grey image; its square, for that image itself

    @cached_property
    def folds(self) -> list[list[int]]:
        return list(self.problem.folds(folds_for(self.problem, self.parameters.choosing.folds)))

    @property
    def given(self) -> Given:
        return Given(self.calibration, isinstance(self.materials, tuple))

    def look(self, response: Response, sums: Sequence[np.ndarray] | None = None) -> Look:
        problem, search, folds = self.problem, self.parameters.grey, self.folds
        pairs = zip(problem.scans, sums or [scan.filled for scan in problem.scans], strict=True)
        linear = problem.with_scans([response.linearised(*pair) for pair in pairs])
        grid = Grid.of(problem.rays)
        brief = replace(search, steps=2 * search.steps // 3)

        def solved(own: Problem, views: list[int]) -> tuple[Grey, float, Grey | None]:
            """The first fold's image goes on to all views."""
            grey = grey_image(own.lacking(views), grid, self.smoothing, brief)
            readings = [response.readings(each, own.rays) for each in grey.sums(own)]
            steps = brief.steps * self.patience**2
            whole = smoothed(own, self.smoothing, steps, grey) if views is folds[0] else None
            return grey, problem.error(readings, views), whole

        greys, errors, (grey, *_) = zip(*linear.side_by_side(solved, folds), strict=True)
        misfit = problem.broad_error(
            [response.readings(each, problem.rays) for each in grey.sums(problem)]
        )
        return Look(response, grey.smooth(), greys, float(np.mean(errors)), misfit)

    def first_cuts(self, look: Look) -> Levels:
        return own_cuts(look.well_seen, self.materials, self.parameters)

    def labelled(self, look: Look, cuts: Levels, fresh: bool = False) -> Labelling:
        """From all views, with the response refitted."""
        rules = self.parameters.relaxing
        how = Relaxed(self.given)
        response = self.response_for(look, cuts)
        if fresh:
            start = from_nothing(self.problem, response, how, self.parameters)
            rules = replace(rules, leeway=1, misfit_share=0, most_scatter=response.scatter)
        else:
            start = Labelling.of(look.grey, cuts, response)
            rules = replace(rules, steps=rules.steps * (self.patience if len(cuts) > 1 else 1))
        return relaxed(self.problem, start, stage_for(rules), how, rules)

    def response_for(self, look: Look, cuts: Levels) -> Response:
        return with_levels(look.response, cuts, self.calibration)

    def tried(self, look: Look, all_cuts: Sequence[Levels]) -> list[Candidate]:
        def labelled(problem: Problem, cuts: Levels) -> Labelling:
            return replace(self, problem=problem).labelled(look, cuts)

        labellings = self.problem.side_by_side(labelled, all_cuts)
        errors = self.errors(labellings, self.folds)
        return [
            Candidate(cuts, False, labelling, error, look.lost_by(labelling))
            for cuts, labelling, error in zip(all_cuts, labellings, errors, strict=True)
        ]

    def judged_as_fresh(
        self, look: Look, labelling: Labelling, folds: Sequence[list[int]]
    ) -> Candidate:
        [error] = self.errors([labelling], folds)
        return Candidate(labelling.response.levels, True, labelling, error, look.lost_by(labelling))

    def errors(self, labellings: Sequence[Labelling], folds: Sequence[list[int]]) -> list[float]:
        """In each fold the labels go on without some views, and then predict them."""
        rules = self.parameters.relaxing
        stage = replace(stage_for(rules), steps=self.parameters.choosing.fold_steps)

        def missed(problem: Problem, run: tuple[Labelling, list[int]]) -> float:
            labelling, views = run
            other = relaxed(problem.lacking(views), labelling, stage, Relaxed(), rules)
            return problem.error(other.readings(problem), views)

        errors = self.problem.side_by_side(missed, [*product(labellings, folds)])
        return list(np.reshape(errors, (-1, len(folds))).mean(axis=1).tolist())

    def cost(self, candidate: Candidate) -> float:
        rules = self.parameters.choosing
        pixel = self.smoothing.unit * self.problem.rays.length
        penalty = rules.material_cost * len(candidate.cuts) + rules.lost_cost * candidate.lost
        return math.log(candidate.error + (rules.least_error * pixel) ** 2) + penalty


def own_cuts(images: Field, materials: Materials, parameters: Parameters) -> Levels:
    """The levels that grey images show, as far as the caller leaves them open."""
    if isinstance(materials, tuple):
        return materials
    peaks = peak_levels(images, parameters.peaks)
    if materials is not None and len(peaks) != materials:
        peaks = first_levels(images, materials)
    return tuple(peaks[-(materials or parameters.choosing.most_materials) :].tolist())


def with_levels(response: Response, cuts: Levels, given: Calibration) -> Response:
    densest = given.attenuation or cuts[-1]
    levels = tuple(each / cuts[-1] * densest for each in cuts[:-1])
    response = replace(response, levels=(*levels, densest))
    return replace(response, bend=given.hardening / densest**2) if given.hardening else response


def corrected_look(court: Court, plain: Look) -> Look:
    """With hardening, blur and scatter undone, if that predicts better."""
    labelling = court.labelled(plain, court.first_cuts(plain))
    corrected = court.look(labelling.response, labelling.grey().sums(court.problem))
    known = court.calibration.hardening or isinstance(court.materials, tuple)
    return corrected if corrected.error < plain.error or known else plain


def candidates_of(court: Court, look: Look) -> list[Candidate]:
    """All that were tried, the best first. They go from the grey image's own levels on to fewer or
    more, while that pays."""
    rules = court.parameters.choosing
    first_cuts = court.first_cuts(look)
    seen = [first_cuts]

    def new(proposed: Iterable[Levels]) -> Iterator[Levels]:
        for cuts in proposed:
            if _is_new(cuts, seen, court.parameters):
                seen.append(cuts)
                yield cuts

    def try_also(proposed: Iterable[Levels]) -> None:
        found.extend(filter(_uses_all, court.tried(look, [*new(proposed)])))
        found.sort(key=court.cost)

    first, *others = court.tried(look, [first_cuts, *new(_neighbours(court, look, first_cuts))])
    found = sorted([first, *filter(_uses_all, others)], key=court.cost)
    best = first
    while best is not found[0]:
        best = found[0]
        try_also(_neighbours(court, look, best.cuts))
    # Where labels predict far worse than the grey image, one material more may not show the way.
    for count in range(max(len(each.cuts) for each in found), rules.most_materials):
        if court.materials is None and found[0].error > rules.far_worse * look.error:
            try_also([tuple(first_levels(look.well_seen, count + 1).tolist())])
    best = found[0]
    # The grey image keeps its own levels, unless they clearly lack a material.
    lacking = len(best.cuts) >= len(first.cuts) and first.error > rules.far_worse * best.error
    grey = _as_grey(look, best if lacking else first)
    return sorted([*found, *_fresh(court, look, found), grey], key=court.cost)


def _as_grey(look: Look, labels: Candidate) -> Candidate:
    """The grey image, cut between the levels of those."""
    cut = Labelling.of(look.grey, labels.cuts, labels.labelling.response)
    cut = replace(cut, misfit=labels.labelling.misfit)
    return Candidate(labels.cuts, False, cut, look.error, look.lost_by(cut), grey=True)


def best_labels(candidates: Iterable[Candidate]) -> Candidate:
    return next(each for each in candidates if not each.grey)


def _is_new(cuts: Levels, seen: Iterable[Levels], parameters: Parameters) -> bool:
    ratios = (np.divide(cuts, each) for each in seen if len(each) == len(cuts))
    apart = (np.abs(np.log(each)).max() > math.log(parameters.choosing.apart) for each in ratios)
    distinct = np.all(np.divide(cuts[1:], cuts[:-1]) > parameters.relaxing.leeway)
    return bool(cuts[0] > parameters.peaks.least_share * cuts[-1] and distinct and all(apart))


def with_best_prior(
    court: Court, look: Look, plain: Candidate, prior: Field, given: float | None
) -> tuple[float, Candidate]:
    """The strength that predicts best, unless one is given, and the labels under it."""
    found = {} if given is not None else {0.0: plain}
    for strength in [1, court.parameters.choosing.strong_prior] if given is None else [given]:
        own = replace(court, problem=replace(court.problem, prior=prior * np.float32(strength)))
        runs = own.tried(look, [plain.cuts])
        runs += _fresh(own, look, runs)
        found[strength] = min(runs, key=court.cost)
    return min(found.items(), key=lambda pair: court.cost(pair[1]))


def _uses_all(candidate: Candidate) -> bool:
    labels = np.array(candidate.labelling.labels())
    return all(np.any(labels == material + 1) for material in range(len(candidate.cuts)))


def shows_nothing(court: Court, look: Look) -> bool:
    """Whether air alone predicts the views as well as the grey image does, but for chance."""
    problem, folds = court.problem, court.folds
    if problem.signal > CHANCE * problem.deviation:
        return not any(np.any(scan.values != look.response.offset) for scan in problem.scans)
    air = [look.response.readings(np.zeros(problem.rays.layout), problem.rays)] * len(problem.scans)
    chance = 1 + CHANCE / (problem.rays.cells * problem.rays.rows)
    return bool(np.mean([problem.error(air, views) for views in folds]) <= chance * look.error)


def _neighbours(court: Court, look: Look, cuts: Levels) -> Iterator[Levels]:
    if isinstance(count := court.materials, int) and count > 1:
        # Dense matter that is uneven may have taken the light matter's level.
        peaks = peak_levels(look.well_seen, court.parameters.peaks).tolist()
        if len(peaks) > count:
            yield *peaks[: count - 1], peaks[-1]
    if court.materials is None and len(cuts) > 1:
        yield cuts[1:]
    if court.materials is None and len(cuts) > 2:
        yield tuple(first_levels(look.well_seen, len(cuts) - 1).tolist())
    if court.materials is None and len(cuts) < court.parameters.choosing.most_materials:
        yield tuple(first_levels(look.well_seen, len(cuts) + 1).tolist())
        # A small, dense inclusion has no flat part.
        if (top := float(look.well_seen.max())) > court.parameters.choosing.apart**2 * cuts[-1]:
            yield *cuts, top


def _fresh(court: Court, look: Look, others: Sequence[Candidate]) -> list[Candidate]:
    """One material from nothing, as few views of a fine object need. One fold picks its level."""
    rules, problem, best = court.parameters.choosing, court.problem, others[0]
    single = min((each.error for each in others if len(each.cuts) == 1), default=math.inf)
    unpredicted = best.error - problem.deviation**2 > (rules.fresh_error * problem.signal) ** 2
    hopeful = len(best.cuts) <= 2 and single <= rules.far_worse * best.error
    if not (unpredicted and hopeful and court.effort and problem.rays.rows == 1):
        return []
    count = 1 if court.calibration.attenuation else tries(rules.level_count, court.effort)
    levels = best.cuts[-1] * rules.level_step ** np.linspace(0, rules.level_count, count, False)
    look = replace(look, response=best.labelling.response)
    found = list[Candidate]()
    for level in levels.tolist():
        labelling = court.labelled(look, (level,), fresh=True)
        found.append(court.judged_as_fresh(look, labelling, court.folds[:1]))
        if min(found, key=court.cost) not in found[-2:]:
            break
    winner = min(found, key=court.cost)
    return [court.judged_as_fresh(look, winner.labelling, court.folds)]
