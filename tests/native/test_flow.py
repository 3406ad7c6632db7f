import itertools

import numpy as np
import pytest

import dtomo
from dtomo.methods import Flow
from dtomo.methods.flow import next_pair
from tests.support import reference

SMOOTH = dtomo.phantoms.ellipses((96, 80), 5, 10, 20, rng=3)
SPECKLE = np.random.default_rng(0).random((24, 24)) < 0.5


def sums(image, directions, noise=None):
    return dtomo.project(image, dtomo.Lattice(image.shape, directions), noise, rng=0)


@pytest.mark.parametrize(
    ("directions", "solver"),
    [(5, "auto"), (6, "auto"), (9, "auto"), (6, "network_simplex"), (6, "cost_scaling")],
)
def test_recovers_a_smooth_image(directions, solver):
    result = dtomo.reconstruct(sums(SMOOTH, directions), Flow(solver=solver))
    np.testing.assert_array_equal(result.image, SMOOTH)
    assert (result.exact, result.residual, result.stop_reason) == (True, 0, "exact")


def test_recovers_the_horse():
    horse = dtomo.load_image(reference.shared("data/images/horse.png"))
    np.testing.assert_array_equal(dtomo.reconstruct(sums(horse, 6), "flow").image, horse)


def test_noisy_sums_give_a_near_image_with_the_mean_total():
    data = sums(SMOOTH, 10, dtomo.Noise(relative=0.02))
    result = dtomo.reconstruct(data, Flow(max_iterations=80))
    assert result.image.sum() == round(np.mean([view.sum() for view in data.values]))
    assert np.mean(result.image != SMOOTH) < 0.02
    assert not result.exact


def test_the_overflow_network_is_idle_on_exact_sums():
    np.testing.assert_array_equal(
        dtomo.reconstruct(sums(SMOOTH, 6), "flow", noise="auto").image, SMOOTH
    )


@pytest.mark.parametrize("views", [3, 4, 5, 6])
def test_few_views_cycle_through_all_pairs(views):
    pairs = list(itertools.combinations(range(views), 2))
    order = [next_pair(step, [0] * views, (0, 1)) for step in range(2 * len(pairs))]
    assert order[0] == (0, 1)
    assert sorted(order[: len(pairs)]) == pairs
    assert order[: len(pairs)] == order[len(pairs) :]


@pytest.mark.parametrize(("first", "second"), [("131212", "243443"), ("1312412312", "2453534545")])
def test_pair_orders_are_those_of_tables_1_and_2(first, second):
    expected = [(int(a) - 1, int(b) - 1) for a, b in zip(first, second, strict=True)]
    misfit = [0] * int(max(second))
    assert [next_pair(step, misfit, (0, 1)) for step in range(len(first))] == expected


def test_many_views_take_the_two_worst_but_never_twice_running():
    misfit = [0, 0, 5, 9, 1, 7, 2]
    assert next_pair(1, misfit, (0, 1)) == (3, 5)
    assert next_pair(1, misfit, (3, 5)) == (2, 3)


def test_stops_when_stalled_and_returns_the_best_image():
    data = sums(SPECKLE, 5)
    result = dtomo.reconstruct(data, Flow(patience=7, near_distance=0))
    residuals = [step.residual for step in result.history]
    assert result.stop_reason == "stalled"
    assert result.iterations == np.argmin(residuals) + 1 + 7
    assert dtomo.metrics.projection_distance(result.image, data) == min(residuals) < residuals[-1]


@pytest.mark.parametrize("norm", [1, 2])
def test_stops_some_iterations_after_coming_near(norm):
    data, distances = sums(SMOOTH, 5), []
    near = {1: 400, 2: 30}[norm]
    result = dtomo.reconstruct(
        data,
        Flow(near_distance=near, near_iterations=3, coarse_iterations=0, norm=norm),
        callback=lambda step: distances.append(
            dtomo.metrics.projection_distance(step.image, data, norm=norm)
        ),
    )
    assert result.stop_reason == "converged"
    assert distances[0] >= near
    assert result.iterations == np.argmax(np.array(distances) < near) + 1 + 3


def test_coarse_images_do_not_count_as_near():
    options = Flow(near_distance=1e9, near_iterations=3, coarse_iterations=5)
    assert dtomo.reconstruct(sums(SPECKLE, 5), options).iterations == 5 + 1 + 3


def test_stops_at_the_iteration_limit():
    result = dtomo.reconstruct(sums(SPECKLE, 5), Flow(max_iterations=4))
    assert (result.stop_reason, result.iterations) == ("max_iterations", 4)


@pytest.mark.parametrize(
    "options",
    [{"patience": 0}, {"slope": np.nan}, {"fine_radius": 1.5}, {"norm": 3}, {"solver": "cs2"}],
)
def test_bad_options_are_named(options):
    with pytest.raises(dtomo.InputError, match=next(iter(options))):
        Flow(**options)
