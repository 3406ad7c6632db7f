"""What holds for every method that takes any lattice sums."""

import os
import pickle
import signal
import subprocess
import sys

import numpy as np
import pytest

import dtomo

each_method = pytest.mark.parametrize("method", ["anneal", "flow"])

SPECKLE = np.random.default_rng(0).random((60, 60)) < 0.5
HARD = dtomo.project(SPECKLE, dtomo.Lattice(SPECKLE.shape, 5))


@each_method
@pytest.mark.parametrize(
    "image", [[[1]], [[0, 1, 1, 0, 1]], [[1], [0], [1]], np.zeros((9, 7)), np.ones((7, 9))]
)
@pytest.mark.parametrize("views", [2, 4, 8])
def test_degenerate_images(method, image, views):
    result = dtomo.reconstruct(dtomo.project(image, dtomo.Lattice(np.shape(image), views)), method)
    np.testing.assert_array_equal(result.image, image)
    assert result.exact
    assert result.method == method


@each_method
def test_the_callback_sees_the_history_and_can_stop_the_run(method):
    seen = []

    def callback(step):
        seen.append(step)
        return len(seen) == 3

    result = dtomo.reconstruct(HARD, method, callback=callback)
    assert result.stop_reason == "callback"
    assert [step.residual for step in result.history] == [
        dtomo.metrics.projection_distance(step.image, HARD) for step in seen
    ]
    assert result.residual == seen[-1].best_residual == min(step.residual for step in seen)
    assert not seen[0].image.flags.writeable


@each_method
def test_no_time_still_gives_an_image(method):
    result = dtomo.reconstruct(HARD, method, time_limit=0)
    assert result.stop_reason == "time_limit"
    assert result.residual == dtomo.metrics.projection_distance(result.image, HARD) > 0


@each_method
def test_the_same_input_gives_the_same_result_and_it_pickles(method):
    first, second = (
        dtomo.reconstruct(HARD, method, callback=lambda step: step.iteration > 20) for _ in range(2)
    )
    copy = pickle.loads(pickle.dumps(second))
    np.testing.assert_array_equal(first.image, copy.image)
    assert copy.history == second.history


@pytest.mark.parametrize(
    "call",
    [
        "dtomo.reconstruct(data, dtomo.methods.Flow(start_iterations=10**9))",
        "while True: dtomo.max_weight_image(data, weights, solver='network_simplex')",
        "while True: dtomo.reconstruct(data, 'anneal', threads=2)",
        "dtomo.components.solutions(data, 'polyomino').count()",
    ],
)
def test_ctrl_c_reaches_native_code(call):
    script = (
        "import dtomo, numpy as np, signal, threading\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "weights = np.random.default_rng(0).random((700, 700))\n"
        "data = dtomo.project(weights.T < 0.5, dtomo.Lattice(weights.shape, 2))\n"
        f"threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()\n{call}"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert run.returncode == (-signal.SIGINT if os.name == "posix" else 0xC000013A)
    assert run.stderr.splitlines()[-1] == b"KeyboardInterrupt"


@each_method
@pytest.mark.parametrize(
    ("rows", "columns", "message"),
    [
        ([2, 1], [1, 1], "columns add up to 2 but the rows to 3"),
        ([3, 0], [2, 1], "row 0 is 3"),
        ([1, 0], [2, -1], "column 1 is -1"),
        ([2, 0], [2, 0], "row 0 must hold 2 pixels but can get only 1|column 0 must hold 2"),
    ],
)
def test_contradictions_are_named_and_noise_is_suggested(method, rows, columns, message):
    data = dtomo.Projections.from_sums(rows, columns)
    with pytest.raises(dtomo.InfeasibleError, match=message) as caught:
        dtomo.reconstruct(data, method)
    assert 'noise="auto"' in str(caught.value)
    assert pickle.loads(pickle.dumps(caught.value)).lines == caught.value.lines != {}
    assert not dtomo.reconstruct(data, method, noise="auto").exact


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "magic"}, "'magic'.*flow"),
        ({"method": dtomo.methods.Flow}, "options object"),
        ({"method": "flow", "priors": [SPECKLE]}, "'flow'.*priors"),
        ({"noise": 0.1}, "Noise"),
        ({"time_limit": -1}, "time_limit"),
        ({"threads": 0}, "threads"),
        ({"callback": 3}, "callback"),
        ({"rng": -1}, "rng"),
        ({"data": SPECKLE}, "Projections"),
        ({"data": HARD.select([0]), "method": "flow"}, "at least 2 views"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(dtomo.InputError, match=message):
        dtomo.reconstruct(**{"data": HARD} | arguments)


@pytest.mark.parametrize(
    ("views", "weights", "message"),
    [
        ([0, 1, 2], SPECKLE, "two views, not 3"),
        ([0, 1], SPECKLE[1:], r"\(60, 60\), not \(59, 60\)"),
        ([0, 1], np.where(np.eye(60, k=4), np.nan, 0), r"nan at \[0, 4\]"),
        ([0, 1], np.full((60, 60), -(2**63)), "too large"),
        ([0, 1], np.full((60, 60), 2**63, np.uint64), "too large"),
    ],
)
def test_bad_weights(views, weights, message):
    with pytest.raises(dtomo.InputError, match=message):
        dtomo.max_weight_image(HARD.select(views), weights)


def test_relative_noise_does_not_shrink_the_object():
    suite = dtomo.suites.Suite(
        dtomo.phantoms.ellipses, (15, 20, 40), 12, noise=dtomo.Noise(relative=0.08)
    )
    cases = [suite.sample(seed) for seed in range(6)]
    ratios = [dtomo.reconstruct(data).image.sum() / image.sum() for image, data in cases]
    assert np.mean(ratios) == pytest.approx(1, abs=0.002)
