"""The image from which an integer program starts."""

from contextlib import suppress

import numpy as np

from dtomo._checks import Image
from dtomo.errors import InfeasibleError
from dtomo.methods.anneal import Anneal
from dtomo.methods.base import Task, Tracker


def first_guess(task: Task, seconds: float) -> Image:
    """A short run of the annealed method. On an image of regions it is close, or a solution."""
    tracker = Tracker(max(seconds, 0), None)
    if len(task.data.values) >= Anneal._min_views:
        with suppress(InfeasibleError):  # it comes after the search, whose image is still a guess
            Anneal(effort=0.25)._run(task, tracker)
    return np.zeros(task.data.geometry.shape, bool) if tracker.best is None else tracker.best
