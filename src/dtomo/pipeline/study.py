"""All that is decided about a scan, on a small grid: from its grey image to a recipe."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from dtomo._support.clock import Clock
from dtomo._support.known import Known
from dtomo._support.materials import Levels
from dtomo.calibration import Calibration
from dtomo.grey.problem import Problem, as_signs
from dtomo.grey.smoothing import Smoothing, background, framed, validated, working_scale
from dtomo.noise import Noise
from dtomo.pipeline.arcs import over_arc
from dtomo.pipeline.labels import Given, Labelling
from dtomo.pipeline.levels import (
    Candidate,
    Court,
    Look,
    best_labels,
    candidates_of,
    corrected_look,
    shows_nothing,
    with_best_prior,
)
from dtomo.pipeline.symptoms import fringed, saturating
from dtomo.pipeline.wishes import Wishes
from dtomo.scans.deviation import noise_of, seems_exact
from dtomo.scans.findings import Finding, Kind
from dtomo.scans.grids import Grid
from dtomo.scans.response import Response
from dtomo.scans.scan import Scan


class Finish(Enum):
    LABELS = auto()  # they stand as they are
    ARC = auto()  # likewise, and the mean of a short arc's runs is the grey image
    SMOOTHED = auto()  # a grey image starts from them, and evens out their ripples
    NOTHING = auto()  # the readings show only air
    GREY = auto()  # they predict worse than the grey image, which is cut in their place


@dataclass(frozen=True)
class Recipe:
    """The slabs of a volume share one. Scales are in the pixels of the image that is asked for."""

    noise: Noise
    smoothing: Smoothing
    cuts: Levels  # the levels as the grey image shows them
    response: Response
    frame: Grid  # that holds the matter of the scans that were studied
    judged_scale: float
    working_scale: float
    fresh: bool  # the labels begin from nothing
    finish: Finish
    clean: bool  # the noise is so low that single pixels count
    exact: bool  # and there seems to be none
    prior_strength: float
    learnt: bool = False  # a learnt prior draws the labels

    @property
    def findings(self) -> list[Finding]:
        found = {Kind.BOUNDED: self.response.clips, Kind.UNFRINGED: self.response.blur < 0}
        return [Finding(kind) for kind, holds in found.items() if holds]


@dataclass(frozen=True)
class Study:
    recipe: Recipe
    frame: Grid
    given: Given
    court: Court
    look: Look
    candidates: Sequence[Candidate]  # from the best down


def problem_of(
    scans: Sequence[Scan],
    known: Sequence[Known | None],
    prior: NDArray[np.float64] | None,
    noise: Noise | None,
    threads: int | None,
    clock: Clock,
) -> Problem:
    """The `prior` is a probability for each pixel."""
    logits = None if prior is None else np.asarray(2 * prior - 1, np.float32)
    problem = Problem(scans, [*map(as_signs, known)], noise or Noise(), threads, clock, logits)
    return (
        problem
        if noise
        else replace(problem, noise=Noise(min(noise_of(problem.fullest.scans[0]), 2**32)))
    )


def study(problem: Problem, wishes: Wishes) -> Study:
    """Raises `_core.TimeUp`."""
    parameters, search, fullest = (
        wishes.parameters,
        wishes.parameters.grey,
        problem.fullest.scans[0],
    )
    calibration, response = first_response(problem, wishes)
    plain = problem.with_scans([response.linearised(scan, scan.filled) for scan in problem.scans])
    if calibration.offset is None and not fullest.cut and fullest.air.noise:
        offset, tilt = background(plain, search)
        response = replace(response, offset=response.offset + offset, tilt=tilt)
        plain = problem.with_scans(
            [response.linearised(scan, scan.filled) for scan in problem.scans]
        )
    frame = framed(plain, search)
    smoothing = validated(plain, frame, search)
    judged = frame.with_side(2 * search.coarse_side)
    court = Court(problem, smoothing, calibration, wishes.materials, wishes.effort, parameters)
    response = saturating(court, frame, fringed(court, frame, response))
    pixel = smoothing.unit * problem.rays.pixel_size
    sharpening = parameters.sharpening
    most = sharpening.most_noise * pixel
    exact = (
        problem.scale == 1 and not (wishes.noise or response.clips) and seems_exact(fullest, most)
    )
    if exact:
        problem = replace(problem, noise=sharpening.noise_if_exact(problem.noise, pixel))
    if exact and not fullest.cut:
        calibration = replace(calibration, offset=response.offset)

    small = problem.from_views(search.most_views).on(judged)
    court = replace(court, problem=replace(small, prior=None), calibration=calibration)
    court = replace(court, patience=sharpening.patience if exact else 1)
    look = court.look(response)
    strength = 0.0
    if shows_nothing(court, look):
        candidates = [_nothing(problem, court, look)]
        finish = Finish.NOTHING
    elif arc := over_arc(problem, court, look, wishes.prior_strength, wishes.seed):
        candidates = [arc]
        finish = Finish.ARC
        frame = Grid.of(problem.rays)
    else:
        look = corrected_look(court, look)
        candidates = candidates_of(court, look)
        finish = Finish.GREY if candidates[0].grey else Finish.SMOOTHED
        if small.prior is not None:
            labels = best_labels(candidates)
            given = wishes.prior_strength
            strength, best = with_best_prior(court, look, labels, small.prior, given)
            candidates, finish = ([best], Finish.LABELS) if strength else (candidates, finish)
    whole = exact or finish is Finish.ARC
    scale = wishes.bin or (1 if whole else working_scale(problem, frame, smoothing.unit, search))
    best = candidates[0]
    clean = problem.deviation < most and scale == 1 and finish is not Finish.ARC
    recipe = Recipe(
        noise=problem.noise,
        smoothing=smoothing,
        cuts=best.cuts,
        response=best.labelling.response,
        frame=frame.enlarged(problem.scale),
        judged_scale=small.scale,
        working_scale=scale,
        fresh=best.fresh,
        finish=finish,
        clean=clean,
        exact=exact and clean,
        prior_strength=strength,
    )
    return Study(recipe, frame, court.given, court, look, candidates)


def _nothing(problem: Problem, court: Court, look: Look) -> Candidate:
    """With a level so high that no reading counts as a whole pixel."""
    level = max(2 * np.abs(problem.fullest.scans[0].filled).max() / problem.rays.pixel_size, 1)
    wanted = court.materials
    cuts = wanted if isinstance(wanted, tuple) else tuple(level * np.arange(1.0, (wanted or 1) + 1))
    response = court.response_for(look, tuple(map(float, cuts)))
    air = np.zeros((len(problem.scans), len(cuts), *court.problem.rays.shape), np.float32)
    labelling = Labelling(air, court.problem.rays, response)
    return Candidate(response.levels, False, labelling, look.error)


def first_response(problem: Problem, wishes: Wishes) -> tuple[Calibration, Response]:
    """What is to be kept of the calibration, and a response with only that and the air's level."""
    given, scan = wishes.calibration, problem.fullest.scans[0]
    if isinstance(wishes.materials, tuple):
        given = replace(given, attenuation=wishes.materials[-1])
    offset = scan.air.level if given.offset is None else given.offset
    if scan.air.cut.mean() > wishes.parameters.choosing.most_cut or not scan.rays.ordered:
        given = replace(given, offset=offset)
    if given.attenuation is not None:
        return given, Response(
            (given.attenuation,), 0, (given.hardening or 0) / given.attenuation**2, offset
        )
    excess = np.maximum(scan.values - offset, 0)
    pivot = 0 if given.hardening or not excess.any() else np.sum(excess**2) / excess.sum()
    return given, Response((1,), float(pivot), offset=offset)
