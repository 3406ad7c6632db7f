"""The last step: whether the readings are explained, and how wrong the labels are likely to be.

It goes by the runs with views left out, for an image and a volume alike."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dtomo._support.checks import Image
from dtomo.calibration import Calibration
from dtomo.geometry import Geometry
from dtomo.geometry.beams import Beam
from dtomo.grey.problem import Problem
from dtomo.methods.anneal.roughness import boundary_length
from dtomo.pipeline.evidence import Evidence, Labelled, Witnesses, witnesses
from dtomo.pipeline.geometry_errors import curved_detector, geometry_error, repeated_view
from dtomo.pipeline.parameters import Assessing
from dtomo.pipeline.placing import Placer
from dtomo.pipeline.preparing import Prepared
from dtomo.pipeline.repeats import repeated_views
from dtomo.pipeline.study import Finish, Study, study
from dtomo.pipeline.wishes import Wishes
from dtomo.result import Verdict
from dtomo.scans.findings import Finding, Kind, doubt_of, fault_of
from dtomo.scans.response import Response

_MANY_VIEWS = 60  # further ones would change little


class Assessment(NamedTuple):
    verdict: Verdict
    advice: Finding | None
    expected_error: float
    spreads: list[float]  # by which each material's size may be off, as shares of it
    doubtful: Image  # for each slice, on the grid where candidates are judged


def diagnosed(found: Study, prepared: Prepared, given: Geometry, wishes: Wishes) -> Finding | None:
    """What is wrong with the geometry or the readings, if anything is."""
    rules, problem, look = wishes.parameters.assessing, found.court.problem, found.look
    signal = problem.signal
    noise = problem.deviation**2
    reached = min(look.error, found.candidates[0].error or math.inf)
    if isinstance(given, Beam) and isinstance(prepared.beam, Beam):
        wrong = repeated_view(prepared.scan, prepared.beam, wishes.parameters.aligning)
        if wrong := wrong or fault_of(prepared.posed) or curved_detector(found):
            return wrong
    # Drift can hide a geometry error, so that is a reason to look too.
    drifts = any(each.kind is Kind.DRIFT for each in prepared.findings)
    # Wrong angles may well suit a symmetric part better.
    suspect = drifts or reached - noise > (rules.suspect * signal) ** 2
    if suspect and isinstance(given, Beam) and not repeated_views(found):
        placer = Placer(
            prepared.readings, wishes.calibration.offset, problem.clock, wishes.parameters
        )
        if wrong := geometry_error(placer, given, reached / signal**2):
            return wrong
    if fault := fault_of(prepared.findings):
        return fault
    # A weight dims the image, so a misfit is tried again with next to none.
    light = replace(
        found.recipe.smoothing, weight=found.recipe.smoothing.weight * rules.unexplained
    )
    misfit = look.misfit
    bound = noise + (rules.unexplained * signal) ** 2
    if misfit > bound:
        misfit = replace(found.court, smoothing=light).look(look.response).misfit
    return Finding(Kind.UNEXPLAINED, (math.sqrt(misfit) / signal,)) if misfit > bound else None


def assessed(
    problem: Problem,
    found: Study,
    result: Labelled,
    prepared: Prepared,
    fault: Finding | None,
    wishes: Wishes,
) -> Assessment:
    """Raises `_core.TimeUp`."""
    rules = wishes.parameters.assessing
    heard = witnesses(problem, found, result)
    spreads = spreads_of(heard, rules)
    doubtful = heard.doubtful()
    if found.recipe.finish is Finish.NOTHING and problem.deviation:  # noise may hide an object
        return Assessment("unconfirmed", Finding(Kind.LESS_NOISE), 1, spreads, doubtful)
    parts = Evidence(*np.multiply(rules.weights, heard.about()).tolist())
    if fault is None or fault.kind is Kind.UNEXPLAINED:
        fault = _wrong_wish(problem, found, wishes) or fault
    advice = (
        fault
        or doubt_of(prepared.findings)
        or _too_few(problem, result, rules)
        or repeated_views(found)
    )
    # The Matthews correlation also counts the errors against the air.
    bound = rules.most_error * (1 - min(float(np.mean(np.array(result.labels) > 0)), 0.5))
    # With such advice, other images may fit that no run has come to.
    error = max(sum(parts), 2 * rules.most_error if advice else 0)
    verdict: Verdict = "confirmed"
    if error >= bound:
        verdict = "inconsistent" if fault else "unconfirmed"
        coarse = (wishes.bin or 1) > found.recipe.judged_scale
        if advice is None or advice.kind is Kind.UNEXPLAINED:
            advice = _nuisance(found.candidates[0].labelling.response, rules) or advice
        advice = advice or (Finding(Kind.FINER_GRID) if coarse else _remedy(problem, parts))
    return Assessment(verdict, advice, min(error, 1), spreads, doubtful)


def spreads_of(heard: Witnesses, rules: Assessing) -> list[float]:
    """Some wrong pixels cancel. Those between two materials are the hardest to see."""
    materials = (slice(place, place + 1) for place in range(heard.own.shape[1]))
    spread = rules.spread if heard.own.shape[1] == 1 else rules.shared_spread
    return [spread * float(np.dot(rules.weights, heard.about(each))) for each in materials]


def _too_few(problem: Problem, result: Labelled, rules: Assessing) -> Finding | None:
    """Readings, for a boundary of that length."""
    readings = sum(scan.values.size for scan in problem.scans)
    if readings >= rules.least_readings * sum(map(boundary_length, result.labels)):
        return None
    return Finding(Kind.FINER_DETECTOR if problem.rays.cell > 2 else Kind.MORE_VIEWS)


def _nuisance(response: Response, rules: Assessing) -> Finding | None:
    """What the response models only roughly."""
    if response.clips:
        return Finding(Kind.SATURATED)
    if response.blur < 0:
        return Finding(Kind.FRINGES)
    much = response.scatter > rules.much_scatter
    return Finding(Kind.SCATTER, (response.scatter,)) if much else None


def _remedy(problem: Problem, parts: Evidence) -> Finding | None:
    """For the greatest part of the error, if anything would help with that."""
    rays = problem.rays
    ambiguity = parts.folds + parts.clear_folds + parts.rivals + parts.stray
    more: Kind | None = Kind.MORE_VIEWS
    if rays.widest_gap > 180 / 2 and len(rays.angles) > 2:
        more = Kind.WIDER_ARC
    elif len(rays.angles) > min(rays.cells / 2, _MANY_VIEWS):
        more = None
    shares = {
        more: ambiguity,
        Kind.FAINT: parts.faint,
        Kind.LESS_NOISE: parts.noise,
        Kind.FINER_DETECTOR: parts.resolution,
        Kind.WIDER_DETECTOR: parts.out_of_view,
    }
    kind = max(shares, key=shares.__getitem__)
    return kind and Finding(kind)


def _wrong_wish(problem: Problem, found: Study, wishes: Wishes) -> Finding | None:
    """Names what was given, if labels fit much better without it."""
    rules, small = wishes.parameters.assessing, found.court.problem
    misfit = found.candidates[0].labelling.misfit
    if misfit**2 - 2 * small.deviation**2 < (rules.unexplained * small.signal) ** 2:
        return None
    others = {}
    if any(each is not None for each in problem.signs):
        unknown = replace(problem, signs=[None] * len(problem.signs))
        others["support or the known pixels"] = unknown, wishes
    if wishes.calibration != Calibration():
        others["calibration that was given"] = problem, replace(wishes, calibration=Calibration())
    if isinstance(wishes.materials, tuple):
        others["materials that were given"] = problem, replace(wishes, materials=None)
    for name, other in others.items():
        if study(*other).candidates[0].labelling.misfit < misfit / 2:
            return Finding(Kind.WRONG_WISH, (name,))
    return None
