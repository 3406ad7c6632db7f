"""Strips, peeling, the planner and canonical sets."""

import itertools
import math
import pickle
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
from scipy import ndimage

import dtomo
from dtomo import Lattice, Strips, planning
from dtomo.components import splits
from dtomo.geometry.base import rays_of
from tests.native.test_components import classify
from tests.support import reference

each_kind = pytest.mark.parametrize("kind", [Lattice, Strips])

FOUR = [(1, -2), (2, -1), (1, -3), (3, -1)]
NINE = [(1, -1), *FOUR, (2, -3), (3, -2), (1, -4), (4, -1)]
THESIS = {(4, 5): NINE[:3], (7, 8): FOUR, (8, 9): NINE[:5], (7, 40): FOUR, (18, 19): NINE}


def noise(shape, seed=0):
    return np.random.default_rng(seed).random(shape) < 0.5


def area_below(level, corners, key):
    """Of a polygon clipped to key <= level, by the shoelace formula."""
    kept = []
    for here, there in zip(corners, corners[1:] + corners[:1], strict=True):
        if key(*here) <= level:
            kept.append(here)
        if (key(*here) - level) * (key(*there) - level) < 0:
            share = Fraction(level - key(*here), key(*there) - key(*here))
            kept.append(tuple(a + share * (b - a) for a, b in zip(here, there, strict=True)))
    pairs = zip(kept, kept[1:] + kept[:1], strict=True)
    return abs(sum(x * v - y * u for (x, y), (u, v) in pairs)) / Fraction(2)


@pytest.mark.parametrize("direction", [(0, 1), (1, 1), (-1, 2), (3, 1), (-2, 3), (5, 3)])
def test_strips_hold_the_exact_areas(direction):
    image, (dx, dy) = noise((3, 4)), direction
    levels = range(min(-dx * 3, 0), dy * 4 + max(-dx * 3, 0) + 1)
    squares = [
        [(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)] for y, x in np.argwhere(image).tolist()
    ]
    below = [
        sum(area_below(at, each, lambda x, y: dy * x - dx * y) for each in squares) for at in levels
    ]
    data = dtomo.project(image, Strips(image.shape, [(-dx, -dy)]))
    assert data.values[0].tolist() == [float(b - a) for a, b in itertools.pairwise(below)]


def test_strips_are_saved_and_differ_from_lines(tmp_path):
    data = dtomo.project(noise((5, 6)), Strips((5, 6), 9))
    dtomo.save(tmp_path / "s.json", data)
    assert dtomo.load(tmp_path / "s.json") == pickle.loads(pickle.dumps(data)) == data
    assert data.geometry != Lattice((5, 6), 9)


@each_kind
def test_intensities_give_the_sums_back(kind):
    data = dtomo.project(noise((7, 8)), kind((7, 8), FOUR))
    seen = [900 * np.exp(-0.3 * view) for view in data.values]
    assert dtomo.Projections.from_intensities(data.geometry, seen, 900, 0.3) == data
    seen[1][4] = 0
    with pytest.raises(dtomo.InputError, match=r"view 1 has 0 at \[4\]"):
        dtomo.Projections.from_intensities(data.geometry, seen, 900)


@each_kind
@pytest.mark.parametrize("shape", THESIS, ids=str)
def test_noise_comes_back_from_the_slopes_of_the_thesis(kind, shape):
    for seed, sides in itertools.product(range(10), (shape, shape[::-1])):
        geometry, image = kind(sides, THESIS[shape]), noise(sides, seed)
        result = dtomo.reconstruct(dtomo.project(image, geometry))
        np.testing.assert_array_equal(result.image, image)
        assert (result.method, result.exact) == ("peel", True)


def test_the_nine_slopes_fall_short_of_19_by_20():
    assert not planning.is_sufficient((19, 20), NINE)
    assert planning.missing_directions((19, 20), NINE) == [(0, 1)]
    assert len(rays_of(Strips((19, 20), NINE)).peeler().schedule().order) == 192


def matrix_of(geometry):
    units = np.eye(math.prod(geometry.shape)).reshape(-1, *geometry.shape)
    return np.array([np.concatenate(dtomo.project(unit, geometry).values) for unit in units]).T


@each_kind
def test_katzs_test_is_full_rank_and_gives_rays_or_a_ghost(kind):
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(60):
        shape = tuple(rng.integers(1, 10, 2).tolist())
        geometry = kind(shape, reference.random_directions(rng, rng.integers(1, 5)))
        matrix, ghost = matrix_of(geometry), planning.ghost(shape, geometry.directions)
        sufficient = planning.is_sufficient(shape, geometry.directions)
        assert sufficient == (np.linalg.matrix_rank(matrix) == matrix.shape[1]) == (ghost is None)
        outcomes.add(sufficient)
        if not sufficient:
            assert ghost.any()
            np.testing.assert_allclose(matrix @ ghost.ravel(), 0, atol=1e-9)
            with pytest.raises(dtomo.InputError, match="add"):
                planning.sufficient_rays(geometry)
            continue
        plan, image = planning.sufficient_rays(geometry), rng.random(shape) < 0.5
        rows = matrix[np.cumsum([0, *geometry.line_counts])[plan.rays[:, 0]] + plan.rays[:, 1]]
        ordered = rows[:, np.ravel_multi_index(plan.pixels.T, shape)]
        assert ordered.diagonal().all()
        assert not np.triu(ordered, 1).any()
        assert plan.exposure == pytest.approx(rows.sum() / image.size)
        np.testing.assert_array_equal(plan.reconstruct(rows @ image.ravel()), image)
    assert outcomes == {True, False}


def test_the_thesis_estimates_its_exposure():
    assert planning.sufficient_rays(Strips((7, 8), FOUR)).estimated_exposure == 56 / 22


@pytest.mark.parametrize(("change", "message"), [(0.1, "noisy"), (1, "No image"), (50, "No image")])
def test_wrong_sums_of_planned_rays_are_refused(change, message):
    plan = planning.sufficient_rays(Strips((4, 5), NINE[:3]))
    sums = plan.measure(dtomo.project(np.zeros((4, 5)), plan.geometry))
    sums[-1] += change
    with pytest.raises(dtomo.InputError, match=message):
        plan.reconstruct(sums)


@each_kind
def test_peeling_proves_only_what_all_solutions_share(kind):
    rng, outcomes, shape = np.random.default_rng(1), set(), (3, 4)
    for _ in range(150):
        directions = rng.permutation(reference.DIRECTIONS[:4])[: rng.integers(1, 4)].tolist()
        image = rng.random(shape) < rng.random()
        result = dtomo.reconstruct(dtomo.project(image, kind(shape, directions)), "peel")
        found = reference.solutions(
            shape, directions, [reference.line_sums(image, d) for d in directions]
        )
        determined, order = result.details["determined"].ravel(), result.details["order"]
        assert (found[:, determined >= 0] == determined[determined >= 0]).all()
        assert result.exact == (determined >= 0).all() == (result.advice is None)
        assert sorted(np.ravel_multi_index(order.T, shape)) == list(np.flatnonzero(determined >= 0))
        if kind is Lattice:
            for (row, column), (view, line) in zip(order, result.details["rays"], strict=True):
                assert reference.line_indices(shape, directions[view])[row, column] == line
        outcomes.add(result.stop_reason)
    assert outcomes == {"exact", "stalled"}


def test_full_and_empty_rays_settle_all_their_pixels():
    assert dtomo.reconstruct(dtomo.project(np.tri(30), Lattice((30, 30), 2)), "peel").exact


@each_kind
def test_contradictions_and_noise_are_named(kind):
    geometry = kind((7, 8), FOUR)
    first, second = (dtomo.project(each, geometry) for each in (noise((7, 8)), noise((7, 8))[::-1]))
    with pytest.raises(dtomo.InfeasibleError, match=r"number \d+ of the \(") as caught:
        dtomo.reconstruct(dtomo.Projections(geometry, first.values[:2] + second.values[2:]))
    assert len(caught.value.lines) == 1
    values = [view.astype(float) for view in first.values]
    values[2][5] += 0.013
    with pytest.raises(dtomo.InputError, match=r"number 5 of the \(1, -3\).*noisy"):
        dtomo.reconstruct(dtomo.Projections(geometry, values), "peel")


def test_strips_that_contradict_their_neighbours_are_named():
    with pytest.raises(dtomo.InfeasibleError, match="number 1 is 0"):
        dtomo.reconstruct(dtomo.Projections(Strips((1, 1), [(1, 1)]), [[0.5, 0]]))


def test_other_methods_take_exact_strips():
    image = dtomo.phantoms.ellipses((80, 90), 4, 8, 20, rng=0)
    data = dtomo.project(image, Strips(image.shape, 6))
    np.testing.assert_array_equal(dtomo.reconstruct(data).image, image)
    np.testing.assert_array_equal(dtomo.reconstruct_volume([data] * 2).image[1], image)
    assert dtomo.reconstruct(data.select([2, 4]), "ryser").unique is False


@pytest.mark.parametrize("shape", [(1, 1), (5, 3), (12, 12), (30, 100), (400, 400)])
def test_planned_directions_are_the_shortest_that_suffice(shape):
    directions = planning.sufficient_directions(shape)
    longest = max(math.hypot(*step) for step in directions)
    shorter = [step for step in Lattice(shape, 400).directions if math.hypot(*step) < longest]
    assert planning.is_sufficient(shape, directions)
    assert not shorter or not planning.is_sufficient(shape, shorter)
    result = dtomo.reconstruct(dtomo.project(noise(shape), Lattice(shape, directions)))
    np.testing.assert_array_equal(result.image, noise(shape))
    turn = np.empty(shape, int)
    turn[tuple(result.details["order"].T)] = range(turn.size)
    for place in range(0, turn.size, 1 + turn.size // 30):
        view, line = result.details["rays"][place]
        assert turn[reference.line_indices(shape, directions[view]) == line].max() == place


@pytest.mark.parametrize(("side", "cap"), [(5, 2.3), (7, 3.2), (11, 3.7), (6, 50)])
def test_a_cap_gives_the_fewest(side, cap):
    directions = planning.sufficient_directions((side, side), max_length=cap)
    allowed = [step for step in Lattice((1, 1), 40).directions if math.hypot(*step) <= cap]
    assert planning.is_sufficient((side, side), directions)
    assert all(math.hypot(*step) <= cap for step in directions)
    for fewer in itertools.combinations(allowed, len(directions) - 1):
        assert not fewer or not planning.is_sufficient((side, side), fewer)
    with pytest.raises(dtomo.InputError, match="longer"):
        planning.sufficient_directions((side, side), max_length=1.5)


def boxes_of(image):
    return tuple(
        (y.start, y.stop, x.start, x.stop) for y, x in ndimage.find_objects(ndimage.label(image)[0])
    )


def test_splits_agree_with_brute_force():
    shape, groups = (3, 3), defaultdict(list)
    geometry = Strips(shape, FOUR)
    for image in reference.all_images(shape).reshape(-1, *shape).astype(bool):
        touching = all(a[1::2] == b[::2] for a, b in itertools.pairwise(boxes_of(image)))
        group = groups[np.concatenate(dtomo.project(image, geometry).values).tobytes()]
        group.append((image, touching and "hv_convex" in classify(image)[1]))
    for group in groups.values():
        found = splits(dtomo.project(group[0][0], geometry))
        assert [each.image.tolist() for each in found] == [
            each.tolist() for each, fits in group if fits
        ]


@each_kind
@pytest.mark.parametrize("mirrored", [False, True])
def test_the_true_split_is_found_for_all_kinds_of_corner(kind, mirrored):
    rng, corners = np.random.default_rng(2), set()
    for _ in range(25):
        image = dtomo.phantoms.canonical(rng.integers(8, 50, 2), rng.integers(1, 8), rng=rng)
        corners |= {(image[y - 1, x - 1], image[y, x]) for y, _, x, _ in boxes_of(image)[1:]}
        image = image[:, ::-1] if mirrored else image
        geometry = kind(image.shape, [(dx, -dy) for dx, dy in FOUR] if mirrored else FOUR)
        data = dtomo.project(image, geometry)
        found = splits(data)
        assert any(each.boxes == boxes_of(image) and (each.image == image).all() for each in found)
        assert all(dtomo.project(each.image, geometry) == data for each in found)
    assert len(corners) == 4


def test_splitting_refuses_other_directions_and_keeps_its_time():
    with pytest.raises(dtomo.InputError, match="anti-canonical"):
        splits(dtomo.project(np.eye(3), Strips((3, 3), 4)))
    with pytest.raises(TimeoutError):
        splits(dtomo.project(np.eye(3), Strips((3, 3), FOUR)), time_limit=0)
