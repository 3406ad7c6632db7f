"""Counts, samples and lists of solutions, against brute force and published figures."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

import dtomo
from dtomo import Projections, _core, analysis
from dtomo.geometry.base import rays_of
from dtomo.lattice import counting
from dtomo.lattice.question import Question
from tests.support import reference

FINCHES = Projections.from_sums(
    [14, 13, 14, 10, 12, 2, 10, 1, 10, 11, 6, 2, 17],
    [4, 4, 11, 10, 10, 8, 9, 10, 8, 9, 3, 10, 4, 7, 9, 3, 3],
)
VIEWS = [2, [(0, 1), (1, 0)], [(1, 1), (1, -1)], [(1, 0), (1, 2)], 3, 4, 1]


def brute_force(data, known=None):
    shape = data.geometry.shape
    size = math.prod(shape)
    images = (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)
    units = [
        np.concatenate(dtomo.project(e.reshape(shape), data.geometry).values) for e in np.eye(size)
    ]
    fit = (images @ np.float32(units) == np.concatenate(data.values)).all(axis=1)
    if known is not None:
        fit &= ((images == known.ravel()) | (known.ravel() < 0)).all(axis=1)
    return images[fit].reshape(-1, *shape)


def puzzle(seed):
    """One in five has a known pixel flipped, which often leaves no solution."""
    rng, shape = np.random.default_rng(seed), [(4, 4), (3, 5), (5, 3)][seed % 3]
    image = rng.random(shape) < 0.5
    known = np.where(rng.random(shape) < rng.choice([0, 0.15, 0.3]), image, -1)
    known[0, 1] = ~image[0, 1] if seed % 5 == 0 else known[0, 1]
    return dtomo.project(image, dtomo.Lattice(shape, VIEWS[seed % len(VIEWS)])), known


@pytest.mark.parametrize("seed", range(70))
def test_against_brute_force(seed):
    data, known = puzzle(seed)
    every = brute_force(data, known)
    assert analysis.count(data, known=known) == len(every)
    if not len(every):
        with pytest.raises(dtomo.InfeasibleError, match=r"\(\d, \d\)"):
            list(analysis.solutions(data, known=known))
        return
    keys = {each.tobytes() for each in every}
    assert {each.tobytes() for each in analysis.sample(data, 30, known=known, rng=0)} <= keys
    assert analysis.is_unique(data, known=known) == (len(every) == 1)
    agreed = np.where((every == every[0]).all(axis=0), every[0], -1)
    np.testing.assert_array_equal(analysis.determined_pixels(data, known=known), agreed)
    if len(data.values) > 1:
        listed = [each.tobytes() for each in analysis.solutions(data, known=known)]
        assert sorted(listed) == sorted(keys)


def without_loops(n, degree):
    return Projections.from_sums([degree] * n, [degree] * n), -1 + np.eye(n, dtype=int)


def test_published_counts():
    assert analysis.count(FINCHES) == 67_149_106_137_567_626
    assert analysis.count(Projections.from_sums([1] * 300, [1] * 300)) == math.factorial(300)
    # Sequences A058527 and A000166 of the OEIS.
    assert analysis.count(Projections.from_sums([4] * 8, [4] * 8)) == 116_963_796_250
    data, known = without_loops(12, 1)
    assert analysis.count(data, known=known) == 176_214_841
    assert analysis.count(Projections.from_sums([2, 0], [2, 0])) == 0


def test_beyond_the_budget_there_is_an_estimate():
    image = np.random.default_rng(0).random((60, 60)) < 0.4
    with pytest.raises(dtomo.InputError, match=r"about \d\.\d\de9\d\d, with a standard error"):
        analysis.count(dtomo.project(image, dtomo.Lattice(image.shape, 2)))
    for data, known in [(FINCHES, None), without_loops(9, 3)]:
        log, error = counting.Open(Question(data, None, known, None)).estimate()
        assert error < 0.05
        assert 10**log == pytest.approx(analysis.count(data, known=known), rel=4 * error)


RING = np.where(np.eye(5) + np.roll(np.eye(5), 1, axis=1), -1, 0)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize(
    ("data", "known"),
    [
        (Projections.from_sums([3, 2, 2, 1], [1, 2, 3, 2]), None),
        without_loops(3, 1),  # no trade leads from one of its two solutions to the other
        without_loops(4, 2),
        without_loops(5, 1),
        (without_loops(5, 1)[0], RING),
        (dtomo.project(np.indices((4, 4))[0] % 2, dtomo.Lattice((4, 4), VIEWS[2])), None),
    ],
)
def test_samples_are_uniform(data, known, exact):
    every = [each.tobytes() for each in analysis.solutions(data, known=known)]
    images = analysis.sample(data, 6000, known=known, rng=1, exact=exact)
    drawn = [each.tobytes() for each in images]
    assert images.method == ("exact" if exact else "chain")
    assert len(every) > 1
    assert set(drawn) == set(every)
    assert chisquare(list(Counter(drawn).values())).pvalue > 1e-3
    repeats = np.mean([a == b for a, b in itertools.pairwise(drawn)])
    assert repeats == pytest.approx(1 / len(every), abs=0.025)


@pytest.mark.parametrize("views", [1, 3])
def test_samples_of_other_numbers_of_views(views):
    data = dtomo.project(
        np.indices((4, 4))[1] % 2 if views == 3 else np.eye(3),
        dtomo.Lattice((4, 4) if views == 3 else (3, 3), views),
    )
    drawn = Counter(each.tobytes() for each in analysis.sample(data, 3000, rng=0))
    assert len(drawn) == len(brute_force(data))
    assert len(drawn) == 1 or chisquare(list(drawn.values())).pvalue > 1e-3


def test_the_chain_agrees_with_exact_samples_of_the_finches():
    means = [
        np.mean(list(analysis.sample(FINCHES, 3000, rng=0, exact=e)), axis=0) for e in (True, False)
    ]
    np.testing.assert_allclose(*means, atol=0.055)


def test_a_large_matrix_gets_the_chain():
    image = np.random.default_rng(0).random((150, 130)) < 0.3
    data = dtomo.project(image, dtomo.Lattice(image.shape, 2))
    images = analysis.sample(data, 2, rng=0)
    first, second = images
    assert (images.method, dtomo.project(second, data.geometry)) == ("chain", data)
    assert np.mean(first != second) == pytest.approx(0.42, abs=0.02)
    with pytest.raises(dtomo.InputError, match="budget"):
        analysis.sample(data, 1, exact=True)


def test_local_search_meets_just_the_sums_that_an_image_has():
    rays = rays_of(dtomo.Lattice((3, 4), 3))
    lines, rng, met = rays.lines(), np.random.default_rng(0), 0
    matrix = np.zeros((sum(rays.counts), 12), int)
    matrix[lines, np.arange(12)[:, None]] = 1
    possible = reference.all_images((3, 4)).reshape(-1, 12) @ matrix.T
    for turn in range(100):
        needs = possible[rng.integers(len(possible))].copy()
        needs[rng.integers(7, 13, 2)] += [turn % 2, -(turn % 2)]
        found = _core.System(lines, needs.astype(np.int32)).search(rng.random(12) < 0.5, 10**5, 99)
        assert (found is not None) == (possible == needs).all(axis=1).any()
        assert found is None or (matrix @ found == needs).all()
        met += found is not None
    assert 10 < met < 90
