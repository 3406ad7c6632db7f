"""Runs on line sums that begin elsewhere, and how much they speak against an image."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dtomo._support.checks import Image
from dtomo._support.materials import Labels, Levels
from dtomo.checking.variants import met_is_enough, noisier, pushed
from dtomo.methods.base import Task
from dtomo.metrics import matthews
from dtomo.projections import residual_of

_MOST_DIFFERENCE = 0.04  # in the Matthews correlation


@dataclass(frozen=True)
class Trial:
    doubt: float  # from 1 up, the image is not confirmed
    differs: Image  # for each slice, where the other image does


def trial(
    tasks: Sequence[Task],
    labels: Sequence[Labels],
    levels: Levels,
    solve: Callable[[list[Task]], Sequence[Labels]],
    turn: int,
    excuses: bool = True,
) -> Trial:
    """For consecutive slices, whose tasks are `as_found`. Each turn is another run.

    If it `excuses`, a run that misses exact sums may count for nothing."""
    rng = np.random.default_rng(turn)
    matter = np.array(labels) > 0
    # All slices are pushed alike, or they would even it out.
    found = solve([pushed(noisier(task, rng), np.random.default_rng(turn)) for task in tasks])
    differs = (np.array(found) > 0) != matter
    for place, task in enumerate(tasks):
        # A network may meet the sums with one of many images, so it has to find the same again.
        excused = excuses and task.noise is None and met_is_enough(task) and task.learnt is None
        if excused and residual_of(task.data, found[place], levels):
            differs[place] = False
    image = matter.reshape(len(matter), -1)
    doubt = 1 - matthews(image ^ differs.reshape(image.shape), image)
    return Trial(doubt / _MOST_DIFFERENCE, differs)
