"""The pipeline's study and assessment, on the sample that stands for a volume."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dtomo import _core
from dtomo._support.clock import Clock
from dtomo._support.known import Known
from dtomo._support.materials import Labels
from dtomo.calibration import numbers
from dtomo.geometry.scan_rays import ScanRays
from dtomo.grey.problem import Problem
from dtomo.grey.smoothing import Grey
from dtomo.methods.anneal.method import Anneal
from dtomo.methods.base import Tracker
from dtomo.noise import deviations
from dtomo.pipeline import assessing
from dtomo.pipeline.evidence import Labelled
from dtomo.pipeline.finishing import as_judged, rough
from dtomo.pipeline.images import spreads_later, with_verdict
from dtomo.pipeline.running import concluded
from dtomo.pipeline.study import Finish, Study, study
from dtomo.pipeline.wishes import Wishes, wishes_of
from dtomo.reconstruction import choose_method, run_method
from dtomo.result import NO_TIME, changed, relative
from dtomo.scans.findings import Finding, Kind, learnt_finding, notes_of
from dtomo.scans.grids import regridded
from dtomo.sizes import sizes_of
from dtomo.volume.result import VolumeResult, voxel_of
from dtomo.volume.slab import Settings
from dtomo.volume.surveying import Survey


@dataclass(frozen=True)
class Shared:
    settings: Settings  # with the calibration, the levels and any recipe
    seen: Survey
    problem: Problem
    places: list[int]  # of its slices, unless it is the whole volume on a coarse grid
    wishes: Wishes
    labels: Labels  # of its first scan
    study: Study | None
    grey: Grey | None = None  # of all its scans

    def coarse_slices(self, rays: ScanRays, wanted: range) -> list[Labels]:
        """Some slices of the small volume, at full size."""
        small = self.problem.rays
        part = rays.part(wanted, range(rays.rows))
        labels = sum(
            regridded(self.labels > below, small, part) > 0.5
            for below in range(len(self.settings.levels))
        )
        return [*np.moveaxis(np.asarray(labels, np.uint8), 2, 0)]

    def assess(self, result: VolumeResult, check: bool) -> VolumeResult:
        problem, found, wishes = self.problem, self.study, self.wishes
        labels = [np.array(result.labels[place]) for place in self.places] or [self.labels]
        labelled = Labelled(labels, self.settings.levels, self.grey)
        sizes = partial(sizes_of, result.labels, voxel_of(result))
        result = changed(result, **self._relative(result))
        result = changed(
            result, sizes=lambda: sizes(spreads_later(problem, found, labelled, wishes))
        )
        if found is not None:
            result = changed(result, notes=(*result.notes, *notes_of(found.recipe.findings)))
        if (recipe := self.settings.recipe) and recipe.finish is Finish.GREY and not recipe.learnt:
            result = changed(result, notes=(*result.notes, str(Finding(Kind.UNEVEN))))
        if recipe and self.settings.learnt:
            result = changed(result, notes=(*result.notes, str(learnt_finding(recipe.learnt))))
        if found is None and not check:
            return result
        try:
            found = found or study(problem, wishes)
            fault = assessing.diagnosed(found, self.seen.prepared, self.seen.given, wishes)
            result = changed(result, advice=fault and str(fault))
            if not check:
                return result
            assessment = assessing.assessed(
                problem, found, labelled, self.seen.prepared, fault, wishes
            )
        except _core.TimeUp:
            return changed(result, notes=(*result.notes, NO_TIME))
        return with_verdict(changed(result, sizes=partial(sizes, assessment.spreads)), assessment)

    def _relative(self, result: VolumeResult) -> dict[str, Any]:
        assert result.calibration is not None
        signal, sinograms = self.seen.signal(numbers(result.calibration)[2])
        recipe, noise = self.settings.recipe, None
        if recipe is not None:
            noise = (
                float(deviations(recipe.noise, self.seen.prepared.scan.values).sum()) * sinograms
            )
        return relative(result.residual, signal, noise)


def share(
    seen: Survey,
    settings: Settings,
    known_in: Callable[[int], Known | None],
    threads: int,
    clock: Clock,
) -> Shared:
    task = replace(settings.scan_task(seen.prepared.scan), threads=threads)
    method = choose_method(settings.method, task)
    wishes = wishes_of(method, task)
    problem, places = seen.sample(known_in, wishes, threads, clock)
    wishes = wishes if places else wishes.for_solid()
    settings = replace(settings, correction=seen.correction, beyond=seen.prepared.scan.beyond)
    if not isinstance(method, Anneal):  # its levels are those of the slice that has the most
        states = []
        for scan in problem.scans:
            run_method(method, replace(task, instead=scan), tracker := Tracker(clock))
            states.append(tracker.state)
        state = max(states, key=lambda each: len(each.levels))
        assert state.labels is not None
        settings = replace(settings, calibration=state.calibration, materials=state.levels)
        return Shared(settings, seen, problem, places, wishes, state.labels, None)

    found, outcome = None, None
    with suppress(_core.TimeUp):
        found = study(problem, wishes)
        outcome = concluded(problem, found, wishes) if places else as_judged(problem, found)
    outcome = outcome or rough(problem, wishes)
    if found is not None:
        noise = seen.full_noise(problem, found.recipe.noise)
        if problem.scale > 1:  # large voxels pass for a blur
            blur = min(outcome.response.blur, 0)
            outcome = replace(outcome, response=replace(outcome.response, blur=blur))
        strength = 1 if wishes.prior_strength is None else wishes.prior_strength
        recipe = replace(
            found.recipe, response=outcome.response, noise=noise, prior_strength=strength
        )
        # Where single pixels did not explain the sample, the search for them would only fit faults.
        recipe = replace(recipe, learnt=outcome.learnt, clean=outcome.explains)
        settings = replace(settings, recipe=recipe)
    given = {key: each for key, each in vars(wishes.calibration).items() if each is not None}
    calibration = replace(outcome.response.calibration, **given)
    settings = replace(settings, calibration=calibration, materials=outcome.response.attenuations)
    return Shared(settings, seen, problem, places, wishes, outcome.labels[0], found, outcome.grey)
