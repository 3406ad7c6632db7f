"""The last step: whether the readings are explained, and how wrong the labels are likely to be.

It goes by the runs with views left out, for an image and a volume alike."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dtomo._support.checks import Image
from dtomo._support.materials import Labels
from dtomo.calibration import Calibration
from dtomo.geometry.beams import Beam
from dtomo.grey.problem import Field, Problem
from dtomo.methods.anneal.roughness import boundary_length
from dtomo.pipeline.labels import Labelling, Relaxed, from_nothing, relaxed, stage_for
from dtomo.pipeline.placing import Placer
from dtomo.pipeline.preparing import Prepared
from dtomo.pipeline.repeats import repeated_views
from dtomo.pipeline.slips import scanner_slip
from dtomo.pipeline.study import Study, study
from dtomo.pipeline.wishes import Wishes
from dtomo.result import Verdict
from dtomo.scans.findings import Finding, Kind, fault_of
from dtomo.scans.grids import regridded


class Evidence(NamedTuple):
    """Each is in pixels that differ or are in doubt, over the object's pixels."""

    grey_folds: float  # the grey images that lacked views
    label_folds: float  # labels from those
    closest_folds: float  # the lesser of these two
    rivals: float  # other candidates, as far as they predict nearly as well
    boundary: float  # a pixel of the working grid along it
    noise: float  # and as much as the noise moves it
    blur: float  # and the detector's blur
    out_of_view: float


class Assessment(NamedTuple):
    verdict: Verdict
    advice: Finding | None
    expected_error: float
    doubtful: Image  # for each slice, on the grid where candidates are judged


def diagnosed(found: Study, prepared: Prepared, given: Beam, wishes: Wishes) -> Finding | None:
    """What is wrong with the geometry or the readings, if anything is."""
    rules, problem, look = wishes.parameters.assessing, found.court.problem, found.look
    signal, noise = problem.signal, problem.deviation**2
    unpredicted = min(look.error, found.candidates[0].error or math.inf) - noise
    # Drift can hide a slip, so that is a reason to look too.
    drifts = any(each.kind is Kind.DRIFT for each in prepared.findings)
    if drifts or unpredicted > (rules.suspect * signal) ** 2:
        placer = Placer(
            prepared.readings, wishes.calibration.offset, problem.clock, wishes.parameters
        )
        if slip := scanner_slip(placer, given, prepared.beam):
            return slip
    if fault := fault_of(prepared.findings):
        return fault
    # A weight dims the image, so a misfit is tried again with next to none.
    light = replace(
        found.recipe.smoothing, weight=found.recipe.smoothing.weight * rules.unexplained
    )
    misfit, bound = look.misfit, noise + (rules.unexplained * signal) ** 2
    if misfit > bound:
        misfit = replace(found.court, smoothing=light).look(look.response).misfit
    return Finding(Kind.UNEXPLAINED, (math.sqrt(misfit) / signal,)) if misfit > bound else None


def assessed(
    problem: Problem, found: Study, labels: Sequence[Labels], fault: Finding | None, wishes: Wishes
) -> Assessment:
    """Of the labels of the scans that were studied. Raises `_core.TimeUp`."""
    rules = wishes.parameters.assessing
    evidence, doubtful = gathered(problem, found, labels, wishes)
    error = float(np.dot(rules.weights, evidence))
    if fault is None or fault.kind is Kind.UNEXPLAINED:
        fault = _wrong_wish(problem, found, wishes) or fault
    if fault is not None:
        return Assessment("inconsistent", fault, max(error, rules.most_error), doubtful)
    small = found.court.problem
    advice = repeated_views(small, found.candidates[0].labelling, rules)
    if sum(scan.values.size for scan in problem.scans) < rules.least_readings * sum(
        map(boundary_length, labels)
    ):
        advice = Finding(Kind.MORE_VIEWS)
    if advice is not None:
        error = max(error, 2 * rules.most_error)
    if error < rules.most_error:
        return Assessment("confirmed", None, error, doubtful)
    return Assessment(
        "unconfirmed", advice or _remedy(problem, evidence, rules.weights), error, doubtful
    )


def gathered(
    problem: Problem, found: Study, labels: Sequence[Labels], wishes: Wishes
) -> tuple[Evidence, Image]:
    """Also gives where other runs differ from the labels."""
    court, best, rules = found.court, found.candidates[0], wishes.parameters.assessing
    small = court.problem
    own = regridded(np.array(labels) > 0, problem.rays, small.rays)
    area, response = max(float(own.sum()), 1), best.labelling.response

    def changes(other: Labelling) -> Field:
        matter = regridded(other.probabilities.sum(axis=1), other.rays, small.rays)
        # A pixel that an edge cuts may go either way.
        return np.asarray(np.maximum(2 * np.abs(matter - own) - 1, 0))

    starts = [Labelling.of(grey.smooth(), best.cuts, response) for grey in found.look.fold_greys]
    by_grey = np.mean([*map(changes, starts)], axis=0)
    by_labels = np.mean([*map(changes, _fold_labels(found, starts))], axis=0)
    odds = np.exp(
        [(court.cost(best) - court.cost(each)) / rules.near_tie for each in found.candidates]
    )
    rivals = np.average([changes(each.labelling).sum() for each in found.candidates], weights=odds)
    edge = sum(boundary_length(each > 0.5) for each in own) / area
    contrast = response.levels[0] * small.rays.length * math.sqrt(len(problem.rays.angles))
    rows, columns, *_ = np.indices(small.rays.shape, sparse=True)
    outside = np.hypot(rows - small.rays.axis[0], columns - small.rays.axis[1]) > small.rays.reach
    evidence = Evidence(
        grey_folds=by_grey.sum() / area,
        label_folds=by_labels.sum() / area,
        closest_folds=min(by_grey.sum(), by_labels.sum()) / area,
        rivals=rivals / area,
        boundary=edge * found.recipe.working_scale / small.scale * (not found.recipe.exact),
        noise=edge
        * math.sqrt(max(small.deviation, best.labelling.misfit / 2) / contrast)
        * (not found.recipe.exact),
        blur=edge * math.sqrt(2 * response.blur) / small.rays.pixel_size * (not found.recipe.exact),
        out_of_view=np.sum(own * outside) / area * small.scans[0].cut,
    )
    return evidence, np.maximum(by_grey, by_labels) * 2 > 0.5


def _fold_labels(found: Study, starts: Sequence[Labelling]) -> Iterator[Labelling]:
    """Unlike those that judge candidates, these have never seen the views that they lack."""
    court, parameters = found.court, found.court.parameters
    for views, start in zip(court.folds, starts, strict=True):
        fold = court.problem.lacking(views)
        if found.recipe.fresh:
            start = from_nothing(fold, start.response, Relaxed(), parameters)
        yield relaxed(fold, start, stage_for(parameters.relaxing), Relaxed(), parameters.relaxing)


def _remedy(problem: Problem, evidence: Evidence, weights: Sequence[float]) -> Finding | None:
    """For the greatest part of the error, if anything would help with that."""
    parts = Evidence(*np.multiply(weights, evidence))
    ambiguity = parts.grey_folds + parts.label_folds + parts.closest_folds + parts.rivals
    rays = problem.rays
    if rays.widest_gap > 180 / 2 and len(rays.angles) > 2:
        more: Kind | None = Kind.WIDER_ARC
    else:  # beyond this many, views add nothing that the cells resolve
        more = Kind.MORE_VIEWS if len(rays.angles) < rays.cells / 2 else None
    shares = {more: ambiguity, Kind.LESS_NOISE: parts.noise, Kind.WIDER_DETECTOR: parts.out_of_view}
    shares[Kind.FINER_DETECTOR] = parts.boundary + parts.blur
    kind = max(shares, key=shares.__getitem__)
    return kind and Finding(kind)


def _wrong_wish(problem: Problem, found: Study, wishes: Wishes) -> Finding | None:
    """Names what was given, if labels fit much better without it."""
    rules, small = wishes.parameters.assessing, found.court.problem
    misfit = found.candidates[0].labelling.misfit
    if misfit**2 - 2 * small.deviation**2 < (rules.unexplained * small.signal) ** 2:
        return None
    others = {
        "support or the known pixels": (
            replace(problem, signs=[None] * len(problem.signs)),
            wishes,
        ),
        "calibration that was given": (problem, replace(wishes, calibration=Calibration())),
        "materials that were given": (problem, replace(wishes, materials=None)),
    }
    given = (
        any(each is not None for each in problem.signs),
        wishes.calibration != Calibration(),
        isinstance(wishes.materials, tuple),
    )
    for name, other in (
        pair for pair, is_given in zip(others.items(), given, strict=True) if is_given
    ):
        if study(*other).candidates[0].labelling.misfit < misfit / 2:
            return Finding(Kind.WRONG_WISH, (name,))
    return None
