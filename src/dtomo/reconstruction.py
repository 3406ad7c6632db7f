"""Chooses a method and runs it. What only some data needs is imported there, for a quick start."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

import dtomo
from dtomo._support.checks import Seed, Shape, as_generator, as_time_limit, mean_of_priors, whole
from dtomo._support.clock import Clock, countdown
from dtomo._support.known import as_known, within
from dtomo._support.materials import Labels, MaterialsOption, as_materials, lattice_levels, mixed
from dtomo.calibration import Calibration, as_calibration, numbers
from dtomo.checking.confidence import Confidence
from dtomo.checking.verdict import checked
from dtomo.errors import InputError
from dtomo.geometry.base import rays_of
from dtomo.lattice.advice import advising, order_advice
from dtomo.lattice.consistency import (
    NOISE_ADVICE,
    NoiseOption,
    as_lattice,
    check_known,
    resolve_noise,
)
from dtomo.lattice.orders import moments_disagree
from dtomo.methods import Anneal, Method
from dtomo.methods.base import State, Task, Tracker, check_method, corrects, run
from dtomo.methods.names import NAMES, named, takes_contradictions
from dtomo.noise import deviations
from dtomo.projections import (
    Projections,
    require_projections,
    residual_of,
)
from dtomo.result import Progress, Result, StopReason, changed, relative
from dtomo.sizes import Size, sizes_of

if TYPE_CHECKING:
    from dtomo.prior import Prior

__all__ = ["reconstruct"]

DISC_ON_LATTICE = 'support="disc" is for a sinogram. For line sums, give an image.'
_STOPPED = "time_limit", "callback", "interrupted"
_FINISHED = "exact", "converged", "stalled"
_PUZZLE = 16 * 16  # pixels, up to which an integer program is quick


def reconstruct(
    data: Projections,
    method: str | Method = "auto",
    *,
    noise: NoiseOption = None,
    calibration: Calibration | None = None,
    materials: MaterialsOption = "auto",
    known: ArrayLike | None = None,
    support: ArrayLike | Literal["disc"] | None = None,
    check: bool = False,
    priors: "ArrayLike | Prior | None" = None,
    prior_weights: ArrayLike | None = None,
    time_limit: float | None = None,
    callback: Callable[[Progress], object] | None = None,
    threads: int | None = None,
    rng: Seed = 0,
) -> Result:
    """Finds a binary image with the given projections.

    Parameters
    ----------
    data : Projections
    method : str or dtomo.methods.Method
        ``"auto"``, the name of a method, or its options object.
    noise : Noise or "auto", optional
        Says that the sums are measurements. A sinogram, or lattice sums that are not whole, imply
        ``"auto"``.
    calibration : Calibration, optional
        For a sinogram: what is known of the scanner. The rest is estimated.
    materials : int, array_like or "auto"
        How many there are besides air, or their attenuations. ``"auto"`` is the fewest that explain
        a sinogram, and one on a lattice, where so many materials count 1, 2 and so on.
    known : array_like, optional
        0 or 1 where a pixel is certain, and -1 elsewhere. With several materials, 1 is any of them.
    support : array_like or "disc", optional
        An image outside which all is air. For a sinogram, ``"disc"`` says that the object is a
        disc, perhaps with holes, which is then fitted to its shadows.
    check : bool
        Whether to give the result a `verdict`, by further runs that seldom take as long again.
    priors : array_like or Prior, optional
        An image that the answer is expected to resemble, or a list of them. Grey values from 0 to
        1 are probabilities. Or what `learn` has learnt from images of the same kind.
    prior_weights : array_like, optional
        How much each prior counts, relative to the others.
    time_limit : float, optional
        Seconds after which the best image so far is returned.
    callback : callable, optional
        Called with a `Progress` for each step of the history. Returning True ends the run.
    threads : int, optional
        The most threads to use; by default one for each core, up to eight. The image does not
        depend on it.
    rng : int or numpy.random.Generator
        Decides the method's arbitrary choices.

    Returns
    -------
    Result

    Raises
    ------
    InfeasibleError
        If sums that should be exact are found to contradict each other.
    KeyboardInterrupt
        On Ctrl-C. Its attribute ``result`` has the best image so far, or is None.

    Examples
    --------
    >>> image = dtomo.phantoms.ellipses((128, 128), 5, 10, 25, rng=0)
    >>> result = dtomo.reconstruct(dtomo.project(image, dtomo.Lattice(image.shape, 6)))
    >>> result.exact, dtomo.metrics.pixel_error(result.image, image)
    (True, 0)
    """
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}.")
    tracker = Tracker(countdown(as_time_limit(time_limit)), callback)
    require_projections(data)
    shape = data.geometry.shape
    prior, learnt = as_priors(priors, prior_weights, shape)
    if learnt:
        tracker.note(details={"learnt": False})
    meets = partial(can_meet, clock=tracker.clock)
    wanted = as_materials(materials)
    with advising([data], meets):
        noise = resolve_noise(data, noise, lenient=takes_contradictions(method), materials=wanted)
    task = Task(
        data=data,
        noise=noise,
        priors=prior,
        threads=None if threads is None else whole(threads, "threads", 1),
        seed=rng if type(rng) is int and rng >= 0 else as_generator(rng),
        calibration=as_calibration(calibration),
        materials=wanted,
        known=within(as_known(known, shape), support, shape),
        learnt=learnt,
    )
    is_disc = isinstance(support, str)
    if is_disc and not task.scan:
        raise InputError(DISC_ON_LATTICE)
    if noise is None:
        check_known(data, task.known, lattice_levels(wanted))
    try:
        if task.scan:
            from dtomo.pipeline import images

            chosen = choose_method(method, task)
            task, prepared = images.prepared(task, is_disc, corrects(chosen), tracker)
            solved = images.solved(chosen, task, tracker)
            stop_reason = solved.reason
            result = _result(chosen, stop_reason, task, tracker)
            if stop_reason not in _STOPPED:
                result = images.assessed(result, solved, prepared, data.geometry, check)
        else:
            with advising([data], meets):
                chosen, stop_reason = run_method(method, task, tracker)
            result = _result(chosen, stop_reason, task, tracker)
            if learnt and not result.details["learnt"]:  # it is checked as any other
                task = replace(task, learnt=None)
            if check and stop_reason not in _STOPPED:
                result = checked(result, task, tracker.state, tracker.clock)
        if learnt and task.noise is not None and stop_reason in _FINISHED:
            from dtomo.scans.findings import learnt_finding

            whose = learnt_finding(result.details["learnt"])
            result = changed(result, notes=(*result.notes, str(whose)))
        result = changed(result, seconds=tracker.seconds) if check or task.scan else result
        # A run that was stopped keeps the method's own figures: more runs would be unwelcome.
        if tracker.state.confidence is not None and stop_reason in _FINISHED:
            annealed = isinstance(chosen, Anneal)
            later = Confidence.of(task, tracker.state, annealed, tracker.clock())
            result = changed(result, confidence=later)
        return result
    except KeyboardInterrupt as interrupt:
        # Not a subclass: Python would then exit with 1, and a shell's loop would go on.
        vars(interrupt)["result"] = None
        if tracker.best is not None:
            chosen = choose_method(method, task)
            vars(interrupt)["result"] = _result(chosen, "interrupted", task, tracker)
        raise


def as_priors(
    priors: Any, weights: ArrayLike | None, shape: Shape
) -> tuple[NDArray[np.float64] | None, "Prior | None"]:
    """The mean of similar images, or else a learnt prior."""
    if priors is None:
        if weights is not None:
            raise InputError("There are prior_weights, but no priors.")
        return None, None
    from dtomo._support.files import is_path
    from dtomo.prior import Prior

    if is_path(priors):
        raise InputError("priors takes no file name. Read it with load_prior or load_image.")
    listed = priors if isinstance(priors, list | tuple) else [priors]
    if not any(isinstance(each, Prior) for each in listed):
        return mean_of_priors(priors, weights, shape), None
    if len(listed) > 1 or weights is not None:
        raise InputError("A learnt prior goes alone: with no other priors, and no prior_weights.")
    return None, listed[0]


def can_meet(data: Projections, clock: Clock = lambda: math.inf) -> bool:
    """Whether a short search finds an image with these exact sums."""
    tracker = Tracker(clock)
    small = math.prod(data.geometry.shape) <= _PUZZLE
    task = Task(data, None, None, None, 0)
    return run_method("auto" if small else Anneal(effort=0.25), task, tracker)[1] == "exact"


def _result(chosen: Method, stop_reason: StopReason, task: Task, tracker: Tracker) -> Result:
    data, state = task.data, tracker.state
    assert tracker.best is not None
    labels = tracker.labels
    met = state.residual == 0 and not task.scan
    residual = 0.0 if met else residual_of(data, labels, state.levels, state.calibration)
    levels = np.array([0, *state.levels])
    grey = state.grey
    if task.scan and not residual:
        grey = mixed(labels, state.levels).astype(np.float32)
    unique = None
    if residual == 0 and len(data.values) == 2 and not task.scan and task.binary:
        unique = dtomo.analysis.is_unique(data, tracker.best, known=task.known)
    confidence = state.confidence
    if confidence is not None:  # it may be one number for all pixels
        confidence = confidence if confidence.ndim else np.broadcast_to(confidence, labels.shape)
    return Result(
        image=tracker.best,
        exact=residual == 0,
        residual=residual,
        method=chosen.name,
        seconds=tracker.seconds,
        stop_reason=stop_reason,
        unique=unique,
        **state.findings(
            labels=labels.view(np.uint8), levels=levels, grey=grey, confidence=confidence
        ),
        advice=_advice(chosen, stop_reason, task, tracker) if residual else None,
        geometry=data.geometry,
        notes=data.notes,
        sizes=partial(_sizes, labels.view(np.uint8), data, len(state.levels), residual),  # type: ignore[arg-type]
        **({} if task.noise is None else _relative(residual, data, state)),
    )


def _sizes(labels: Labels, data: Projections, count: int, residual: float) -> dict[int, Size]:
    """Sums that are met settle the area of one material."""
    pixel = getattr(data.geometry, "pixel_size", 1) ** 2
    return sizes_of([labels], pixel, [0 if count == 1 and not residual else None] * count)


def _relative(residual: float, data: Projections, state: State) -> dict[str, Any]:
    values = np.concatenate(data.values)
    values = values[~np.isnan(values)]
    offset = numbers(state.calibration)[2] if state.calibration else 0
    noise = None if state.noise is None else float(deviations(state.noise, values).sum())
    return relative(residual, float(np.sum(values - offset, dtype=float)), noise)


def run_method(method: str | Method, task: Task, tracker: Tracker) -> tuple[Method, StopReason]:
    """Returns the method that had the last word. `auto` has a second try at small problems."""
    chosen = choose_method(method, task)
    stop_reason = run(chosen, task, tracker)
    missed = stop_reason == "stalled" and task.noise is None
    if method == "auto" and missed and task.binary and len(task.data.geometry.shape) == 2:
        from dtomo.methods.milp import rescue

        stop_reason = rescue(replace(task, data=as_lattice(task.data)), tracker) or stop_reason
        if stop_reason == "exact":
            chosen = named("milp")
            tracker.note(details={"learnt": False} if task.learnt else {})
    return chosen, stop_reason


def choose_method(method: object, task: Task) -> Method:
    """The method that is meant, once it has agreed to the task."""
    if not isinstance(method, Method):
        if not isinstance(method, str) or method not in ("auto", *NAMES):
            raise InputError(
                f"There is no method {method!r}. Use one of {', '.join(['auto', *NAMES])}, "
                "or an options object such as dtomo.methods.Flow()."
            )
        if method == "auto" and task.learnt is not None and _pick(task) == "peel":
            check_method(Anneal(), task)
            task = replace(task, learnt=None)  # these views determine any image
        method = named(_pick(task) if method == "auto" else method)
    check_method(method, task)
    return method


def _pick(task: Task) -> str:
    if task.scan or not task.binary:
        return "anneal"
    if task.priors is not None:
        return "closest" if len(task.data.values) == 2 else "anneal"
    return "peel" if task.noise is None and rays_of(task.data.geometry).suffice else "anneal"


def _advice(method: Method, stop_reason: StopReason, task: Task, tracker: Tracker) -> str | None:
    if task.noise is not None and not (task.scan and stop_reason in _STOPPED):
        return None
    if stop_reason in _STOPPED:
        goal = "it had converged" if task.scan else "the sums were met"
        return f"The run was stopped before {goal}: give it more time."
    if moments_disagree(task.data):
        remedy = order_advice([task.data], partial(can_meet, clock=tracker.clock))
        return " ".join(filter(None, ["No image has these sums.", remedy, NOISE_ADVICE]))
    if stop_reason == "optimal" and method.name == "best_inner_fit":
        return f"No image has these sums. {NOISE_ADVICE}"
    if method.name == "peel":
        return "Peeling stalled, and some pixels are not proven: `dtomo plan` says what to add."
    more_effort = f", or effort={4 * max(method.effort, 1):g}" if isinstance(method, Anneal) else ""
    return f"No image with these sums was found: try more directions{more_effort}."
