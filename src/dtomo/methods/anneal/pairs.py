"""What the flow solver can still do once the search has stalled."""

import itertools

from dtomo._weights import SmoothnessWeights
from dtomo.methods.anneal.roughness import boundary_length
from dtomo.methods.base import Tracker
from dtomo.methods.two_views import PairNetworks
from dtomo.projections import Projections


def check_pairs(data: Projections, tracker: Tracker) -> None:
    """Raises if two of the first views prove that the search had to fail."""
    assert tracker.best is not None
    networks = PairNetworks(data, noisy=False)
    for pair in itertools.combinations(range(min(len(data.values), 4)), 2):
        networks.solve(pair, tracker.best, seconds=tracker.seconds_left)


def meet_two_views(data: Projections, tracker: Tracker) -> None:
    """Records a smooth image that has the sums and lies near the best so far."""
    assert tracker.best is not None
    assert tracker.confidence is not None
    networks = PairNetworks(data, noisy=False)
    smoothness = SmoothnessWeights(data.geometry.shape, 0, 1, 1, 10_000)
    image, found = tracker.best, []
    for radius in (3, 2, 1):
        # The share of set pixels nearby, with a little more for keeping a pixel as it is.
        weights = smoothness(image, radius) - 4_500 * image
        image = networks.solve((0, 1), weights, seconds=tracker.seconds_left)
        found.append(image)
    image = min(found, key=boundary_length)
    flipped = image != tracker.best
    tracker.confidence[flipped] = 1 - tracker.confidence[flipped]
    tracker.record(image, 0)
