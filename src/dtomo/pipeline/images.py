"""The pipeline's steps for a single sinogram, in the terms of `reconstruct`."""

from dataclasses import replace
from typing import TypeVar

from dtomo import _core
from dtomo._support.known import over
from dtomo.geometry import Geometry
from dtomo.geometry.beams import Beam, with_fixed_shape
from dtomo.methods.anneal.method import Anneal
from dtomo.methods.base import Method, Task, Tracker, run
from dtomo.pipeline import assessing
from dtomo.pipeline.preparing import Prepared, prepare
from dtomo.pipeline.running import Solved, posed, solve_scan
from dtomo.pipeline.study import study
from dtomo.result import NO_TIME, Result, changed
from dtomo.scans.findings import Finding, Kind
from dtomo.scans.grids import regridded
from dtomo.scans.outline import fitted_disc

_R = TypeVar("_R")


def prepared(task: Task, is_disc: bool, faults: bool, tracker: Tracker) -> tuple[Task, Prepared]:
    beam = task.data.geometry
    assert isinstance(beam, Beam)
    beam = beam if task.priors is None and task.known is None else with_fixed_shape(beam)
    found = prepare(beam, [task.data.values], task.calibration, tracker.clock, faults=faults)
    tracker.note(details=found.details())
    if is_disc:
        disc, finding = fitted_disc(found.scan)
        found = replace(found, findings=(*found.findings, finding))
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
    assert isinstance(given, Beam)
    if result.details.get("uneven"):
        result = changed(result, notes=(*result.notes, str(Finding(Kind.UNEVEN))))
    if found is None and not check:
        return result
    try:
        found = found or study(problem, wishes)
        fault = (
            None
            if result.exact or solved.explains
            else assessing.diagnosed(found, prepared, given, wishes)
        )
        if fault is not None:
            result = changed(result, advice=str(fault), stop_reason="stalled")
        if not check:
            return result
        assessment = assessing.assessed(problem, found, [result.labels], fault, wishes)
    except _core.TimeUp:
        return changed(result, notes=(*result.notes, NO_TIME))
    doubtful = regridded(assessment.doubtful[0], found.court.problem.rays, problem.rays) > 0.5
    return with_verdict(
        changed(result, details=result.details | {"doubtful": doubtful}), assessment
    )


def with_verdict(result: _R, assessment: assessing.Assessment) -> _R:
    advice = assessment.advice and str(assessment.advice)
    return changed(
        result, verdict=assessment.verdict, advice=advice, expected_error=assessment.expected_error
    )
