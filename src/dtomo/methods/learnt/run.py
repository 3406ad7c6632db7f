"""A pass of the network, and what it alternates with: a fit of the multipliers to the sums."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from dtomo import _core
from dtomo._support.clock import Clock
from dtomo._support.network import FEATURES, Network
from dtomo.grey.problem import Field

# The network's logits are OUTPUT_GAIN * (its output + the feature BELIEF). So one that has learnt
# nothing keeps most of what is believed already.
OUTPUT_GAIN = 4
BELIEF, _IMAGE, _CHANGE, _PULL, _CONTEXT, _LAST_MOVE, _LAST_PULL = range(FEATURES)
MOST_LOGIT = 9  # the sums could hardly move a pixel that was any surer
_BELIEF_UNIT = 5  # log-odds
_MARGINS = 4  # blank rows or columns before an image: it has not learnt what more would mean
_MOST_PULL = 3  # deviations


class Run(ABC):
    """One reconstruction under way. All that the network sees of it are its `features`."""

    probabilities: Field  # after the latest fit

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.features = np.zeros((FEATURES, *shape), np.float32)

    @abstractmethod
    def fit(self, logits: Field) -> None:
        """Takes the network's field, and fits the multipliers under it."""

    def _begin(self, filled: float) -> None:
        """From an even image, of which this share is matter."""
        odds = np.clip(filled, 1e-3, 1 - 1e-3) / np.clip(1 - filled, 1e-3, 1)
        self.fit(np.full(self.features.shape[1:], np.log(odds), np.float32))

    def _show(self, belief: Field, change: Field, pull: Field, context: Field) -> None:
        """Each feature is of about the size 1. The last two remember the pass before, which lets
        the network tell what the sums say from the echo of its own field.

        The `belief` is in log-odds, the `change` is what the fit added to the probabilities, and
        the `pull` of the multipliers is in deviations. The `context` says how much that counts."""
        features = self.features
        image = 2 * self.probabilities - 1
        features[_LAST_PULL] = features[_PULL]
        features[_LAST_MOVE] = 2 * (features[_IMAGE] - image)
        features[BELIEF] = np.clip(belief / _BELIEF_UNIT, -2, 2)
        features[_IMAGE] = image
        features[_CHANGE] = 4 * change
        features[_PULL] = _MOST_PULL * np.tanh(pull / _MOST_PULL)
        features[_CONTEXT] = context


def passes(
    network: Network, run: Run, variant: int, team: _core.Team, clock: Clock
) -> Iterator[int]:
    """Without end, each after its fit. Raises `_core.TimeUp`.

    The network's strides fall elsewhere on the image in each `variant`, which so takes another
    way."""
    margins = min(network.period, _MARGINS)
    top = (1 + variant) % margins
    left = (1 + variant + variant // 2) % margins
    height, width = run.features.shape[1:]
    runner = _core.Runner(network.native, height, width, top, left)
    done = 0
    while True:
        logits = runner.run(run.features, team, clock)
        logits += run.features[BELIEF]
        logits *= OUTPUT_GAIN
        # Unlike a clip, these turn NaN into a number. Weights from a file may be anything.
        run.fit(np.fmin(np.fmax(logits, -MOST_LOGIT, out=logits), MOST_LOGIT, out=logits))
        done += 1
        yield done
