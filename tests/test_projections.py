import math
import pickle

import numpy as np
import pytest

import dtomo
from tests.support.reference import IMAGE_A

SUMS_A = [
    [2, 4, 5, 1],
    [1, 3, 4, 2, 1, 1],
    [0, 0, 3, 2, 3, 3, 1, 0, 0],
    [0, 2, 2, 2, 2, 2, 1, 1, 0],
]


def test_the_four_classical_views():
    assert dtomo.project(IMAGE_A, dtomo.Lattice((4, 6), 4)) == dtomo.Projections.from_sums(*SUMS_A)


def test_antidiagonals_without_diagonals():
    data = dtomo.Projections.from_sums(*SUMS_A[:2], antidiagonals=SUMS_A[3])
    assert data == dtomo.Projections.from_sums(*SUMS_A).select([0, 1, -1])


def test_standard_directions_are_batenburgs_and_then_longer():
    directions = dtomo.Lattice((2, 2), 4096).directions
    assert directions[:16] == (
        *[(1, 0), (0, 1), (1, 1), (1, -1), (1, 2), (2, -1), (1, -2), (2, 1)],
        *[(2, 3), (3, -2), (2, -3), (3, 2), (1, 3), (3, -1), (1, -3), (3, 1)],
    )
    lengths = [dx * dx + dy * dy for dx, dy in directions]
    assert lengths[16:] == sorted(lengths[16:])
    dtomo.Lattice((2, 2), directions)  # refuses repeats
    steps = [(x, y) for x in range(-80, 80) for y in range(1, 80) if math.gcd(x, y) == 1]
    shorter = sum(x * x + y * y < lengths[-1] for x, y in steps) + 1
    assert shorter == sum(length < lengths[-1] for length in lengths)


@pytest.mark.parametrize(
    ("directions", "message"),
    [
        ([(2, 2)], r"\(2, 2\).*\(1, 1\)"),
        ([(0, 0)], r"\(0, 0\)"),
        ([(1, 2), (-1, -2)], r"\(1, 2\) and \(-1, -2\)"),
        ([(1, 0.5)], r"\(1, 0.5\)"),
        ((1, 0), "two whole numbers"),
        ([], "at least 1"),
        (0, "at least 1"),
        (10**9, "too many"),
        ("4", "number of directions"),
    ],
)
def test_bad_directions(directions, message):
    with pytest.raises(dtomo.InputError, match=message):
        dtomo.Lattice((4, 4), directions)


@pytest.mark.parametrize("shape", [4, (4,), (0, 4), (4, 2.5), (1, 2, 3, 4), (10**6, 10**6)])
def test_bad_shapes(shape):
    with pytest.raises(dtomo.InputError):
        dtomo.Lattice(shape, 2)


@pytest.mark.parametrize("direction", [(2, 3), (3, -2), (-5, -2)])
def test_the_mojette_layout_is_accepted(direction):
    dx, dy = direction if direction[1] > 0 else (-direction[0], -direction[1])
    row, column = np.indices(IMAGE_A.shape)
    keys = (dy * column - dx * row).ravel()
    bins = np.bincount(keys - keys.min(), IMAGE_A.ravel())
    geometry = dtomo.Lattice(IMAGE_A.shape, [direction])
    assert len(bins) > geometry.line_counts[0]
    assert dtomo.Projections(geometry, [bins]) == dtomo.project(IMAGE_A, geometry)
    bins[1] = 1
    with pytest.raises(dtomo.InputError, match="bin 1"):
        dtomo.Projections(geometry, [bins])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([[1, 1]], "2 views"),
        ([[1, 1], [1, 1]], "2 values.*3 columns"),
        ([[1, 1], [1, np.nan, 0]], r"View 1.*nan at \[1\]"),
        ([[1, 1e300], [1, 1, 0]], "too large"),
        ([[1, "1"], [1, 1, 0]], "real numbers"),
        ([[1, [1]], [1, 1, 0]], "ragged"),
    ],
)
def test_bad_values(values, message):
    with pytest.raises(dtomo.InputError, match=message):
        dtomo.Projections(dtomo.Lattice((2, 3), 2), values)


def test_values_are_frozen_copies_that_pickle():
    rows = np.array([1, 1])
    data = dtomo.Projections.from_sums(rows, [2, 0])
    rows[0] = 5
    dtomo.reconstruct(data)
    copy = pickle.loads(pickle.dumps(data))
    assert copy == data
    assert copy.values[0].tolist() == [1, 1]
    assert not copy.values[0].flags.writeable


def test_small_integer_types_do_not_overflow():
    sums = np.full(20, 20, np.uint8)
    assert dtomo.reconstruct(dtomo.Projections.from_sums(sums, sums)).image.all()


LAYOUTS = {
    "list": lambda array: array.tolist(),
    "transposed": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 2, axis=1)[:, ::2],
    "read-only": lambda array: np.broadcast_to(array, array.shape),
    "big-endian": lambda array: array.astype(">i4"),
    "uint8": lambda array: array.astype(np.uint8),
    "float16": lambda array: array.astype(np.float16),
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_any_array_layout_gives_the_same(layout):
    data = dtomo.project(layout(IMAGE_A), dtomo.Lattice((4, 6), 2))
    assert data == dtomo.Projections.from_sums(*SUMS_A[:2])
    np.testing.assert_array_equal(dtomo.max_weight_image(data, layout(IMAGE_A * 3)), IMAGE_A)


def test_true_stored_as_255_counts_once():
    image = (IMAGE_A * np.uint8(255)).view(bool)
    assert dtomo.project(image, dtomo.Lattice((4, 6), 1)).values[0].tolist() == SUMS_A[0]


@pytest.mark.parametrize(
    ("image", "message"),
    [(IMAGE_A * 255, r"255 at \[0, 1\].*threshold"), (IMAGE_A.T, r"\(4, 6\), not \(6, 4\)")],
)
def test_bad_images(image, message):
    with pytest.raises(dtomo.InputError, match=message):
        dtomo.project(image, dtomo.Lattice((4, 6), 2))


def test_noise_has_the_stated_deviation_and_follows_its_seed():
    image, geometry = np.ones((20_000, 40), bool), dtomo.Lattice((20_000, 40), 1)
    noise = dtomo.Noise(absolute=3, relative=0.1)
    data = dtomo.project(image, geometry, noise, rng=1)
    assert data.values[0].mean() == pytest.approx(40, abs=0.15)
    assert data.values[0].std() == pytest.approx(5, abs=0.15)
    assert data == dtomo.project(image, geometry, noise, rng=1)
    assert data != dtomo.project(image, geometry, noise, rng=2)
    with pytest.raises(dtomo.InputError, match="relative"):
        dtomo.Noise(relative=-1)
