"""How much a prior should count is not known beforehand, so searches try several strengths."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import Image
from dtomo.methods.anneal.roughness import BOUNDARY_COST, boundary_length, is_rough, window_sums
from dtomo.methods.base import State, Task, Tracker
from dtomo.projections import differences_of
from dtomo.result import StopReason


class Round(NamedTuple):
    strength: float
    share: float  # of the effort


_BRIEF = 1 / 16  # two attempts at exact sums, and one at noisy ones
_STRONGER = [Round(strength, _BRIEF) for strength in (6, 8, 8, 10, 10)]
# The round without the prior is just the search that there would be without one.
_EXACT_ROUNDS = Round(1, _BRIEF), *_STRONGER, Round(0, 1), Round(1, 1)
_NOISY_ROUNDS = Round(1, 1), *_STRONGER[:2], Round(0, 1)
_DOUBT_RADIUS = 2  # pixels
# The boundary of a change from the prior counts so many times, or the slivers between an image and
# a shifted copy would pass for a small change.
_CHANGE_COST = 2


def try_strengths(
    task: Task, tracker: Tracker, search: Callable[[Task, float, float], StopReason]
) -> StopReason:
    """`search` runs on the tracker, with a strength and a share of the effort."""
    assert task.priors is not None
    start = tracker.state
    likely = task.priors > 0.5
    doubted = task.priors
    found: list[tuple[State, StopReason]] = []
    try:
        for strength, share in _EXACT_ROUNDS if task.noise is None else _NOISY_ROUNDS:
            tracker.resume(start)
            prior = None if strength == 0 else doubted
            if strength == 1:
                prior = task.priors
            seed = task.seed if prior is None else copy.deepcopy(task.seed)
            reason = search(replace(task, priors=prior, seed=seed), strength, share)
            found.append((tracker.state, reason))
            image = tracker.best
            assert image is not None
            met = any(state.residual == 0 for state, _ in found)
            settled = prior is None or (tracker.state.residual == 0 and _needs(image, likely))
            if (met and settled) or tracker.called_off or tracker.clock() <= 0:
                break
            doubted = _doubted(task.priors, image != likely) if strength > 1 else doubted
    finally:
        if found:
            best, reason = min(found, key=lambda each: _rank(each[0], task, likely))
            tracker.resume(best)
    if best.residual > 0 and (tracker.called_off or tracker.clock() <= 0):
        return "callback" if tracker.called_off else "time_limit"
    return reason


def _needs(image: Image, likely: Image) -> bool:
    """Whether the prior says more about an image than smoothness does."""
    changes = _CHANGE_COST * boundary_length(image != likely)
    return is_rough(image) or changes <= boundary_length(image)


def _doubted(prior: NDArray[np.float64], departures: Image) -> NDArray[np.float64]:
    """Where the sums overrode even a strong prior it is likely wrong, and nearby too. It says
    nothing once half the pixels around depart from it."""
    share = window_sums(departures.astype(np.float32), _DOUBT_RADIUS) / (2 * _DOUBT_RADIUS + 1) ** 2
    return np.asarray(0.5 + (prior - 0.5) * np.clip(1 - 2 * share, 0, 1))


def _rank(state: State, task: Task, likely: Image) -> tuple[float, float]:
    """The lower the better. An image is described by its boundary, or by its changes from the
    prior if that is shorter."""
    assert state.best is not None
    changes = _CHANGE_COST * boundary_length(state.best != likely)
    length = changes if is_rough(state.best) else min(boundary_length(state.best), changes)
    if task.noise is None or state.residual == 0:
        return state.residual, length
    labels = state.best if state.labels is None else state.labels
    misfits = np.concatenate(differences_of(task.data, labels, state.levels, state.calibration))
    # The negative log of its probability, with the level of noise left open.
    return math.inf, len(misfits) / 2 * math.log(np.mean(misfits**2)) + BOUNDARY_COST * length
