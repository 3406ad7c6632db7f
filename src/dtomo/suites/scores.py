"""What a method answers, and how that is scored."""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo import metrics
from dtomo._support.materials import Labels, as_labels
from dtomo.calibration import Calibration
from dtomo.errors import InputError
from dtomo.geometry import Geometry
from dtomo.geometry.base import rays_of
from dtomo.geometry.directional import Directional
from dtomo.methods import Method
from dtomo.projections import Projections, residual_of
from dtomo.reconstruction import reconstruct
from dtomo.result import Result
from dtomo.suites.cases import Case
from dtomo.volume import VolumeResult, reconstruct_volume

Contender: TypeAlias = Callable[[Projections], Any] | str | Method


@dataclass(frozen=True)
class Score:
    """How one image went. If the function raised, `error` says what, and the measures are None.

    Attributes
    ----------
    suite : str
    seed : int
    seconds : float
    pixel_error, rme, residual, matthews
        See `dtomo.metrics`. The first two compare labels. For a real scan the reference is `fbp` of
        all its views.
    error : str or None
    method : str
    views : int
    prediction_error : float or None
        For a real scan: that of the views which the method did not get.
    materials : int
        How many the answer has.
    iterations : int or None
        If the answer is a result of dtomo's.
    """

    suite: str
    seed: int
    seconds: float
    pixel_error: int | None = None
    rme: float | None = None
    residual: float | None = None
    error: str | None = None
    method: str = field(default="", compare=False)
    views: int | None = field(default=None, compare=False)
    matthews: float | None = field(default=None, compare=False)
    prediction_error: float | None = field(default=None, compare=False)
    materials: int | None = field(default=None, compare=False)
    iterations: int | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Answer:
    """As much of a result as a score needs. A bare image has only labels."""

    seconds: float
    labels: Labels = field(default_factory=lambda: np.zeros(0, bool))
    error: str | None = None
    geometry: Geometry | None = None
    levels: NDArray[np.float64] | None = None
    calibration: Calibration | None = None
    residual: float | None = None
    iterations: int | None = None


def solved(data: Projections, method: str | Method, threads: int | None) -> Result | VolumeResult:
    solve = reconstruct_volume if len(data.geometry.shape) == 3 else reconstruct
    return solve(data, method, threads=threads)


def attempted(
    contender: Contender, data: Projections, threads: int | None, caught: Any = Exception
) -> Answer:
    """A failure is an answer too."""
    start = time.perf_counter()
    try:
        given = contender(data) if callable(contender) else solved(data, contender, threads)
        return as_answer(given, data, time.perf_counter() - start)
    except caught as error:
        answer = failure(error, time.perf_counter() - start)
        own = Path(__file__).parents[1]
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [each for each in frames if not Path(each.filename).is_relative_to(own)]
        if theirs and callable(contender) and not isinstance(error, InputError):
            place = f"{Path(theirs[0].filename).name}, line {theirs[0].lineno}"
            return replace(answer, error=f"{answer.error} ({place})")
        return answer


def failure(error: BaseException, seconds: float) -> Answer:
    return Answer(seconds, error=f"{type(error).__name__}: {error}")


def as_answer(given: Any, data: Projections, seconds: float) -> Answer:
    if isinstance(given, Result | VolumeResult):
        own = given.geometry == data.geometry
        scanned = not isinstance(data.geometry, Directional)
        if own or scanned:
            return Answer(
                seconds,
                np.asarray(given.labels),
                geometry=given.geometry,
                levels=given.levels,
                calibration=given.calibration,
                residual=given.residual if own else None,
                iterations=getattr(given, "iterations", None),
            )
    image = getattr(given, "image", given)
    shape = data.geometry.shape
    if image is None:
        raise InputError("The function returned no image.")
    if len(shape) == 2:
        return Answer(seconds, as_labels(image, "The image", shape))
    if np.shape(image) != shape:
        raise InputError(f"The volume must have the shape {shape}, not {np.shape(image)}.")
    return Answer(seconds, np.array([as_labels(each, "The volume") for each in image]))


def scored(answer: Answer, case: Case, suite: str, seed: int, method: str) -> Score:
    data = case.data
    score = Score(suite, seed, answer.seconds, method=method, views=len(data.values))
    if answer.error is not None:
        return replace(score, error=answer.error)
    if answer.levels is None:
        answer = _with_levels(answer, data)
    assert answer.levels is not None
    labels = _middle(answer.labels, case.truth.shape)
    if labels.shape != case.truth.shape:
        return replace(score, error=f"InputError: The image has the shape {labels.shape}.")
    materials = int(labels.max())
    residual = answer.residual
    if residual is None:
        residual = residual_of(data, labels, tuple(answer.levels[1:]), answer.calibration)
    labels = labels > 0 if case.truth.dtype == bool else labels
    unseen = case.whole is not None and len(case.whole.values) > len(data.values)
    return replace(
        score,
        pixel_error=metrics.pixel_error(labels, case.truth),
        rme=metrics.rme(labels, case.truth),
        residual=residual,
        matthews=metrics.matthews(labels, case.truth),
        prediction_error=metrics.prediction_error(answer, case.whole) if unseen else None,  # type: ignore[arg-type]
        materials=materials,
        iterations=answer.iterations,
    )


def _with_levels(answer: Answer, data: Projections) -> Answer:
    """Labels count as their numbers on a lattice. In a scan they get the levels that fit best."""
    levels = np.arange(max(answer.labels.max(), 1) + 1.0)
    if not isinstance(data.geometry, Directional):
        readings = np.concatenate(data.values, axis=None)
        rays = rays_of(data.geometry)
        paths = np.transpose([rays.forward(answer.labels == each).ravel() for each in levels[1:]])
        seen = ~np.isnan(readings)
        levels[1:] = np.linalg.lstsq(paths[seen], readings[seen], rcond=None)[0]
    return replace(answer, geometry=data.geometry, levels=levels)


def _middle(labels: Labels, shape: tuple[int, ...]) -> Labels:
    """Of an image that a method has enlarged, for an object past the detector."""
    starts = np.maximum(np.subtract(labels.shape, shape) // 2, 0)
    return labels[tuple(map(slice, starts, starts + shape))]
