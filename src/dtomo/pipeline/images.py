"""The pipeline's steps for a single sinogram, in the terms of `reconstruct`."""

import math
from dataclasses import replace
from functools import partial
from typing import TypeVar

from dtomo import _core
from dtomo._support.known import over
from dtomo.geometry import Geometry
from dtomo.geometry.beams import Beam, with_fixed_shape
from dtomo.grey.problem import Problem
from dtomo.methods.anneal.method import Anneal
from dtomo.methods.base import Method, Task, Tracker, run
from dtomo.pipeline import assessing
from dtomo.pipeline.evidence import Labelled, witnesses
from dtomo.pipeline.preparing import Prepared, prepare
from dtomo.pipeline.running import Solved, posed, solve_scan
from dtomo.pipeline.study import Study, study
from dtomo.pipeline.wishes import Wishes
from dtomo.projections import readings_of
from dtomo.result import NO_TIME, Result, changed
from dtomo.scans.findings import Finding, Kind, notes_of
from dtomo.scans.grids import regridded
from dtomo.scans.outline import fitted_disc
from dtomo.sizes import sizes_of

_R = TypeVar("_R")


def prepared(task: Task, is_disc: bool, faults: bool, tracker: Tracker) -> tuple[Task, Prepared]:
    beam = task.data.geometry
    if isinstance(beam, Beam) and (task.priors is not None or task.known is not None):
        beam = with_fixed_shape(beam)
    found = prepare(beam, [readings_of(task.data)], task.calibration, tracker.clock, faults=faults)
    tracker.note(details=found.details())
    if is_disc:
        disc, finding = fitted_disc(found.scan)
        found = replace(found, placed=(*found.placed, finding))
        task = replace(task, known=over(task.known, disc))
    return replace(task, data=found.data(task.data.notes)), found


def solved(method: Method, task: Task, tracker: Tracker) -> Solved:
    if isinstance(method, Anneal):
        return solve_scan(method, task, tracker)
    return Solved(run(method, task, tracker), *posed(method, task, tracker), None)


def assessed(
    result: Result, solved: Solved, prepared: Prepared, given: Geometry, check: bool
) -> Result:
    """Another method's image is judged by the default's runs, if it is to be checked."""
    problem, wishes, found = solved.problem, solved.wishes, solved.study
    labelled = Labelled([result.labels], tuple(result.levels[1:].tolist()), solved.grey)
    sizes = partial(sizes_of, [result.labels], getattr(given, "pixel_size", 1) ** 2)
    result = changed(result, sizes=lambda: sizes(spreads_later(problem, found, labelled, wishes)))
    if found is not None:
        result = changed(result, notes=(*result.notes, *notes_of(found.recipe.findings)))
    if result.details.get("uneven"):
        result = changed(result, notes=(*result.notes, str(Finding(Kind.UNEVEN))))
    if found is None and not check:
        return result
    try:
        found = found or study(problem, wishes)
        fault = None
        if not (result.exact or solved.explains):
            fault = assessing.diagnosed(found, prepared, given, wishes)
        if fault is not None:
            result = changed(result, advice=str(fault), stop_reason="stalled")
        if not check:
            return result
        assessment = assessing.assessed(problem, found, labelled, prepared, fault, wishes)
    except _core.TimeUp:
        return changed(result, notes=(*result.notes, NO_TIME))
    doubtful = regridded(assessment.doubtful[0], found.court.problem.rays, problem.rays) > 0.5
    details = result.details | {"doubtful": doubtful}
    return with_verdict(
        changed(result, details=details, sizes=sizes(assessment.spreads)), assessment
    )


def spreads_later(
    problem: Problem, found: Study | None, labelled: Labelled, wishes: Wishes
) -> list[float]:
    """For the sizes of a run that was not checked. Its time limit no longer holds."""
    problem = replace(problem, clock=lambda: math.inf)
    found = found or study(problem, wishes)
    court = replace(found.court, problem=replace(found.court.problem, clock=problem.clock))
    heard = witnesses(problem, replace(found, court=court), labelled)
    return assessing.spreads_of(heard, wishes.parameters.assessing)


def with_verdict(result: _R, assessment: assessing.Assessment) -> _R:
    advice = assessment.advice and str(assessment.advice)
    return changed(
        result, verdict=assessment.verdict, advice=advice, expected_error=assessment.expected_error
    )
