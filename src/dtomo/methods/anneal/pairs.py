"""What the flow solver can still do once the search has stalled."""

import itertools

import numpy as np

from dtomo._weights import SmoothnessWeights
from dtomo.methods.anneal.pyramid import Field
from dtomo.methods.anneal.roughness import boundary_length
from dtomo.methods.base import Task, Tracker
from dtomo.methods.two_views import PairNetworks

_CHECKED_VIEWS = 4
# A pixel's weight is the share of set pixels within each radius in turn, on this scale, with a
# little more for keeping it as it is.
_RADII, _SCALE, _KEEPING = (3, 2, 1), 10_000, 4_500


def try_pairs(task: Task, confidence: Field, tracker: Tracker) -> None:
    """Meets two views with a smooth image near the best. With more, raises if two of the first
    prove that the search had to fail."""
    best, data = tracker.best, task.data
    networks = PairNetworks(data, noisy=False, known=task.known)
    assert best is not None
    if len(data.values) > 2:
        for pair in itertools.combinations(range(min(len(data.values), _CHECKED_VIEWS)), 2):
            networks.solve(pair, best, seconds=tracker.clock())
        return
    smoothness = SmoothnessWeights(data.geometry.shape, 0, 1, 1, _SCALE)
    image, found = best, []
    for radius in _RADII:
        weights = smoothness(image, radius) - _KEEPING * image
        image = networks.solve((0, 1), weights, seconds=tracker.clock())
        found.append(image)
    image = min(found, key=boundary_length)
    tracker.note(confidence=np.where(image != best, 1 - confidence, confidence))
    tracker.record(image, 0)
