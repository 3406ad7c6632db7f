"""The search for disjoint components, against brute force and the paper's examples."""

import functools
import itertools
import math
import os
from collections import defaultdict

import numpy as np
import pytest
from scipy import ndimage

import dtomo
from dtomo.components import decode, encode, members, solutions
from dtomo.methods import Components
from tests.support import reference

CLASSES = ["directed", "hv_convex", "polyomino"]


def classify(image):
    """The number of components, the classes that hold them all, and the arrangements."""
    labels, count = ndimage.label(image)
    if count > min(image.shape):
        return count, [], []
    boxes = ndimage.find_objects(labels)
    for axis, used in enumerate([image.any(axis=1).sum(), image.any(axis=0).sum()]):
        if count and sum(box[axis].stop - box[axis].start for box in boxes) > used:
            return count, [], []
    convex = all(
        (np.diff(each.astype(int), prepend=0) == 1).sum(axis=1).max() <= 1
        for each in (image, image.T)
    )
    directed = convex and all(image[box][-1, 0] for box in boxes)
    lefts = [box[1].start for box in boxes]
    orders = {"any": lefts, "canonical": sorted(lefts), "anticanonical": sorted(lefts)[::-1]}
    return (
        count,
        list(itertools.compress(CLASSES, [directed, convex, True])),
        [name for name, order in orders.items() if order == lefts],
    )


def sums_of(image):
    return tuple(image.sum(axis=1).tolist()), tuple(image.sum(axis=0).tolist())


@functools.cache
def all_by_sums(shape):
    groups = defaultdict(list)
    for image in reference.all_images(shape).reshape(-1, *shape).astype(bool):
        groups[sums_of(image)].append((image, *classify(image)))
    return groups


def all_with_sums(rows, columns):
    """Row by row, with no thought for components."""
    if not rows:
        yield []
        return
    for chosen in itertools.combinations(np.flatnonzero(columns), rows[0]):
        row = np.isin(range(len(columns)), chosen)
        if (columns - row).max() < len(rows):
            yield from ([row, *rest] for rest in all_with_sums(rows[1:], columns - row))


def keys(images):
    return sorted(image.tobytes() for image in images)


def check(sums, group, shapes, rng, with_options=True):
    data = dtomo.Projections.from_sums(*sums)
    least = int(rng.integers(4))
    most, order = least + int(rng.integers(2)), rng.choice(["any", "canonical", "anticanonical"])
    model = (
        rng.integers(5, size=data.geometry.shape) / 4
        if least % 2
        else rng.integers(2, size=data.geometry.shape)
    )
    options = [((least, most), "any"), ((0, 99), str(order))]
    for count, arrangement in [((0, 99), "any"), *options * with_options]:
        expected = [
            image
            for image, pieces, classes, arrangements in group
            if shapes in classes and count[0] <= pieces <= count[1] and arrangement in arrangements
        ]
        found = solutions(data, shapes, count, arrangement=arrangement)
        assert keys(found) == keys(expected)
        assert found.count() == len(expected)
        if not expected and count == (0, 99):
            break
        if len(expected) > 1:
            method = Components(shapes=shapes, count=count, arrangement=arrangement)
            best = dtomo.reconstruct(data, method, priors=model)
            assert best.image.tobytes() in keys(expected)
            most_overlap = max(model[image].sum() for image in expected)
            assert model[best.image].sum() == best.details["score"] == most_overlap


@pytest.mark.parametrize("shapes", CLASSES)
@pytest.mark.parametrize("shape", list(itertools.product(range(1, 5), repeat=2)), ids=str)
def test_every_small_image(shape, shapes):
    rng = np.random.default_rng(0)
    every = 1 if shape != (4, 4) or os.environ.get("DTOMO_EXHAUSTIVE") else 5
    for place, (sums, group) in enumerate(all_by_sums(shape).items()):
        check(sums, group, shapes, rng, with_options=place % every == 0)


@pytest.mark.parametrize("seed", range(40))
def test_random_larger_images(seed):
    rng = np.random.default_rng(seed)
    image = dtomo.phantoms.disjoint_components(rng.integers(5, 7, 2), rng.integers(1, 5), rng=rng)
    image = np.insert(image[:: rng.choice([1, -1])], rng.integers(6), 0, axis=seed % 2)
    rows, columns = sums = sums_of(image)
    group = [
        (each, *classify(each)) for each in map(np.array, all_with_sums(rows, np.array(columns)))
    ]
    for shapes in CLASSES:
        check(sums, group, shapes, rng)


@pytest.mark.parametrize("shapes", ["directed", "hv_convex"])
def test_large_images_are_among_their_solutions(shapes):
    for seed in range(10):
        image = dtomo.phantoms.disjoint_components((40, 50), 4, rng=seed)
        image = image if shapes == "directed" else image[::-1]
        data = dtomo.Projections.from_sums(*sums_of(image))
        found = list(solutions(data, shapes))
        assert image.tobytes() in keys(found)
        assert len(set(keys(found))) == len(found) == solutions(data, shapes).count()
        assert all(
            sums_of(each) == sums_of(image) and shapes in classify(each)[1] for each in found
        )
        best = dtomo.reconstruct(data, Components(shapes=shapes), priors=image)
        np.testing.assert_array_equal(best.image, image)


def test_hv_convex_members_of_large_convex_shapes():
    for seed in range(20):
        image = dtomo.phantoms.polygons((120, 150), 1, 12, rng=seed)
        labels, _ = ndimage.label(image)
        largest = np.bincount(labels[image]).argmax()
        part = (labels == largest)[ndimage.find_objects(labels)[largest - 1]]
        assert part.tobytes() in keys(members(*sums_of(part), "hv_convex"))


EXAMPLE_3_1 = dtomo.Projections.from_sums([1, 2, 1, 1, 2], [1, 2, 3, 1])
EXAMPLE_5_1 = dtomo.Projections.from_sums([1, 2, 2, 2, 1], [1, 2, 2, 2, 1])


@pytest.mark.parametrize(
    ("data", "shapes", "expected"),
    [(EXAMPLE_3_1, "directed", 2), (EXAMPLE_5_1, "directed", 7), (EXAMPLE_5_1, "hv_convex", 12)],
)
def test_the_papers_examples(data, shapes, expected):
    assert len(list(solutions(data, shapes))) == solutions(data, shapes).count() == expected
    assert solutions(data.select([1, 0]), shapes).count() == expected


@pytest.mark.parametrize(("shapes", "published"), [("hv_convex", 68), ("polyomino", 111)])
def test_published_counts_of_polyominoes_in_a_3_by_3_box(shapes, published):
    full = [sums for sums in all_by_sums((3, 3)) if min(sums[0] + sums[1]) > 0]
    assert sum(len(list(members(*sums, shapes))) for sums in full) == published


def test_counts_are_exact_beyond_64_bits_and_listing_is_lazy():
    found = solutions(dtomo.Projections.from_sums([1] * 60, [1] * 60))
    assert next(found).sum() == 60
    assert (found.nodes, found.depth) == (61, 60)
    assert found.count() == math.factorial(60)


def rectangles(rows, columns):
    if rows.sum() == len(rows) * len(columns):
        yield np.ones((len(rows), len(columns)))


def test_a_class_of_ones_own():
    for sums, group in all_by_sums((3, 4)).items():
        expected = [
            image
            for image, _, classes, _ in group
            if classes
            and all(image[box].all() for box in ndimage.find_objects(ndimage.label(image)[0]))
        ]
        assert keys(solutions(dtomo.Projections.from_sums(*sums), rectangles)) == keys(expected)


def test_a_class_built_on_a_native_one_counts_each_member_once():
    def twice(rows, columns):
        return 2 * list(members(rows, columns, "hv_convex"))

    assert solutions(EXAMPLE_5_1, twice).count() == 12


@pytest.mark.parametrize(
    ("member", "message"),
    [(None, "list of images"), ([[[1]]], "shape"), ([np.ones((3, 3))], "other sums"),
     ([[[1, 0, 1], [1, 0, 1], [0, 1, 0]]], "3 pieces")],
)  # fmt: skip
def test_a_faulty_class_is_refused(member, message):
    with pytest.raises(dtomo.InputError, match=message):
        next(members([2, 2, 1], [2, 1, 2], lambda rows, columns: member))


@pytest.mark.parametrize("shapes", CLASSES)
def test_a_score_and_bound_of_ones_own(shapes):
    weights = np.random.default_rng(0).normal(size=(5, 5)) - 1

    def score(image):
        return weights[image].sum()

    def bound(partial):
        return score(partial) + weights[~partial.any(axis=1)].clip(0).sum()

    best = max(map(score, solutions(EXAMPLE_5_1, shapes)))
    plain, bounded = (
        dtomo.reconstruct(EXAMPLE_5_1, Components(shapes=shapes, score=score, bound=each))
        for each in (None, bound)
    )
    assert score(plain.image) == score(bounded.image) == best
    assert plain.stop_reason == bounded.stop_reason == "optimal"
    assert bounded.details["nodes"] < plain.details["nodes"]


def test_no_solution_is_an_error_only_for_reconstruct():
    data = dtomo.Projections.from_sums([2, 1], [1, 2])
    assert list(solutions(data)) == []
    with pytest.raises(dtomo.InfeasibleError, match="directed shapes"):
        dtomo.reconstruct(data, "components")
    assert dtomo.reconstruct(data, Components(shapes="hv_convex")).exact


def test_a_search_cut_short_is_never_complete_or_infeasible():
    found = solutions(EXAMPLE_5_1, time_limit=0)
    for ask in (found.__next__, found.__next__, found.count):
        with pytest.raises(TimeoutError):
            ask()
    result = dtomo.reconstruct(
        dtomo.Projections.from_sums([2, 1], [1, 2]), "components", time_limit=0
    )
    assert (result.stop_reason, result.exact) == ("time_limit", False)

    def interrupted(rows, columns):
        raise KeyboardInterrupt

    found = solutions(EXAMPLE_5_1, interrupted)
    with pytest.raises(KeyboardInterrupt):
        next(found)
    with pytest.raises(RuntimeError, match="cut short"):
        next(found)


def test_branch_and_bound_that_is_stopped_is_not_called_optimal():
    result = dtomo.reconstruct(EXAMPLE_5_1, "components", priors=np.eye(5), callback=lambda _: True)
    assert (result.stop_reason, result.exact) == ("callback", True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solutions(EXAMPLE_5_1, "round"), "'round'"),
        (lambda: solutions(EXAMPLE_5_1, count=(3, 2)), "at least 3"),
        (lambda: solutions(EXAMPLE_5_1, count="3"), "count"),
        (lambda: solutions(EXAMPLE_5_1, arrangement="ring"), "'ring'"),
        (lambda: solutions(dtomo.project(np.eye(3), dtomo.Lattice((3, 3), 3))), "no others"),
        (lambda: solutions(dtomo.Projections.from_sums([0.5], [0.5])), "exact sums"),
        (lambda: solutions(dtomo.Projections.from_sums([2, 0], [2, 0])), "must hold 2"),
        (lambda: dtomo.reconstruct(EXAMPLE_5_1, "components", noise="auto"), "exact sums"),
        (lambda: Components(bound=len), "needs the score"),
        (lambda: dtomo.reconstruct(EXAMPLE_5_1, Components(score=lambda _: np.nan)), "nan"),
        (lambda: dtomo.reconstruct(EXAMPLE_5_1, Components(score=len), priors=np.eye(5)), "both"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(dtomo.InputError, match=message):
        call()


@pytest.mark.parametrize("shapes", CLASSES)
def test_the_code_gives_the_image_back_or_is_refused(shapes):
    coded = 0
    for group in all_by_sums((3, 3)).values():
        for image, _, classes, _ in group:
            parts = [image[box] for box in ndimage.find_objects(ndimage.label(image)[0])]
            alone = all(
                sum(
                    pieces == 1 and shapes in kinds
                    for _, pieces, kinds, _ in all_by_sums(part.shape)[sums_of(part)]
                )
                == 1
                for part in parts
            )
            if shapes in classes and alone:
                np.testing.assert_array_equal(decode(encode(image, shapes)), image)
                coded += 1
            else:
                with pytest.raises(dtomo.InputError, match="component"):
                    encode(image, shapes)
    assert coded > 100


def test_version_1_codes_open():
    code = b"DTC\x01\x00\x02\x82\x01\x02" + b"\x01\x81\x01" + b"\x01" * 130
    code += b"\x00\x01\x00\x01" + b"\x01\x02\x01\x82\x01"
    np.testing.assert_array_equal(decode(code), [[1] + [0] * 129, [0] + [1] * 129])


def test_the_code_of_a_class_of_ones_own_needs_that_class():
    code = encode(np.eye(3), rectangles)
    np.testing.assert_array_equal(decode(code, rectangles), np.eye(3))
    with pytest.raises(dtomo.InputError, match="your own"):
        decode(code)


def test_a_damaged_code_is_refused():
    code = encode(dtomo.phantoms.disjoint_components((12, 12), 3, rng=0))
    for place in range(len(code)):
        for damaged in (code[:place], code[:place] + bytes([code[place] ^ 4]) + code[place + 1 :]):
            with pytest.raises(dtomo.InputError):
                decode(damaged)
