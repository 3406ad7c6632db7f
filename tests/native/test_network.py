"""The native network against the same layers written with NumPy."""

import math

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from dtomo import _core
from dtomo._support.network import FEATURES, Network, weight_count


def reference(widths, weights, features):
    """The features are indexed [row, column, channel], and their sides are whole periods."""
    numbers = iter(weights.astype(float))

    def layer(window, stride, inputs, outputs):
        kernel = np.fromiter(numbers, float, outputs * window**2 * inputs)
        kernel = kernel.reshape(outputs, window, window, inputs)
        biases, reach = np.fromiter(numbers, float, outputs), (window - 1) // 2

        def apply(maps):
            padded = np.pad(maps, [(reach, reach), (reach, reach), (0, 0)])
            windows = sliding_window_view(padded, (window, window), (0, 1))[::stride, ::stride]
            return np.einsum("yxiab,oabi->yxo", windows, kernel, optimize=True) + biases

        return apply

    def level(maps, at):
        width, before = widths[at], widths[at - 1] if at else 1
        enter = layer(2, 2, before, width) if at else layer(4, 2, FEATURES, width)
        encode, decode = layer(3, 1, width, width), layer(3, 1, width, width)
        leave = layer(1, 1, width, 4 * before)
        maps = enter(maps)
        maps = maps + encode(maps.clip(0))
        if at + 1 < len(widths):
            maps = maps + level(maps.clip(0), at + 1)
        blocks = leave((maps + decode(maps.clip(0))).clip(0))
        rows, columns = blocks.shape[:2]
        blocks = blocks.reshape(rows, columns, 2, 2, before).swapaxes(1, 2)
        return blocks.reshape(2 * rows, 2 * columns, before)

    return level(features, 0)[..., 0]


@pytest.mark.parametrize("widths", [(16,), (32, 48), (48, 16, 80), (16, 64, 96, 16)])
@pytest.mark.parametrize(
    ("shape", "top", "left"), [((1, 1), 0, 1), ((37, 50), 1, 0), ((16, 96), 0, 0)]
)
def test_it_computes_what_the_layers_say(widths, shape, top, left):
    rng = np.random.default_rng(len(widths))
    network = Network(widths, rng.normal(0, 0.06, weight_count(widths)))
    features = rng.normal(size=(FEATURES, *shape)).astype(np.float32)
    margins = [
        (at, -(at + side) % network.period) for at, side in zip((top, left), shape, strict=True)
    ]
    padded = np.pad(np.moveaxis(features, 0, 2), [*margins, (0, 0)])
    expected = reference(widths, network.weights, padded)[top:, left:][: shape[0], : shape[1]]

    runner = _core.Runner(network.native, *shape, top, left)
    found = [runner.run(features, _core.Team(threads), lambda: math.inf) for threads in (1, 3, 1)]
    np.testing.assert_allclose(found[0], expected, atol=1e-4 * np.abs(expected).max())
    for other in found[1:]:
        np.testing.assert_array_equal(other, found[0])


def test_it_refuses_what_does_not_fit():
    count = weight_count((16,))
    for widths, size in [((16,), count - 1), ((16,), count + 1), ((8,), count), ((), 0)]:
        with pytest.raises(ValueError, match="the network has"):
            _core.Network(FEATURES, widths, np.zeros(size, np.float32))
    network = Network((16,), np.zeros(count)).native
    with pytest.raises(ValueError, match="margin"):
        _core.Runner(network, 4, 4, 2, 0)
    runner, features = _core.Runner(network, 4, 4, 0, 0), np.zeros((FEATURES, 4, 4), np.float32)
    with pytest.raises(ValueError, match="size"):
        runner.run(features[1:], _core.Team(1), lambda: math.inf)
    with pytest.raises(_core.TimeUp):
        runner.run(features, _core.Team(1), lambda: 0)
