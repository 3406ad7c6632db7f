"""Known pixels are hard constraints in every method that takes them; and what confidence means."""

import json
import pickle
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import dtomo
from dtomo import Projections
from tests.native.test_counting import brute_force, puzzle

IMAGE = dtomo.phantoms.ellipses((64, 64), 5, 5, 14, rng=3)
SALTED = IMAGE ^ (np.random.default_rng(0).random(IMAGE.shape) < 0.004)
KNOWN = np.where(
    (SALTED != IMAGE) | (np.random.default_rng(1).random(IMAGE.shape) < 0.1), SALTED, -1
)


def keeps(image, known=KNOWN):
    return ((image == known) | (known < 0)).all()


def sums(views, noise=None):
    return dtomo.project(SALTED, dtomo.Lattice(IMAGE.shape, views), noise, rng=0)


@pytest.mark.parametrize(
    ("views", "options"),
    [
        (2, {}),
        (5, {}),
        (2, {"priors": ~IMAGE}),
        (2, {"method": "ryser"}),
        (5, {"method": "flow"}),
        (6, {"method": "milp"}),
    ],
)
def test_methods_meet_the_sums_and_keep_the_pixels(views, options):
    result = dtomo.reconstruct(sums(views), known=KNOWN, **options)
    assert result.exact
    assert keeps(result.image)


@pytest.mark.parametrize("method", ["anneal", "flow"])
@pytest.mark.parametrize("limit", [None, 0])
def test_with_noise_or_no_time(method, limit):
    data = sums(6, dtomo.Noise(relative=0.03))
    assert keeps(dtomo.reconstruct(data, method, known=KNOWN, time_limit=limit).image)


@pytest.mark.parametrize("materials", [1, 2])
def test_scans(materials):
    labels = SALTED * (1 + (np.arange(64) > 30) * (materials - 1))
    beam = dtomo.ParallelBeam(IMAGE.shape, range(0, 180, 20))
    data = dtomo.project(labels, beam, dtomo.Noise(0.4), 0, materials=materials)
    result = dtomo.reconstruct(data, known=KNOWN)
    assert keeps(result.image)
    assert dtomo.metrics.matthews(result.image, SALTED) > 0.98


@pytest.mark.parametrize("coupling", ["smooth", "none"])
def test_volumes(coupling, tmp_path):
    data, known = [sums(5)] * 5, np.array([KNOWN] * 4 + [np.full_like(KNOWN, -1)])
    options = {"coupling": coupling, "slab": 2, "checkpoint": tmp_path}
    assert keeps(dtomo.reconstruct_volume(data, known=known, **options).image, known)
    with pytest.raises(dtomo.InputError, match="other sums or options"):
        dtomo.reconstruct_volume(data, known=KNOWN, **options)


def test_peeling_goes_on_from_known_pixels():
    data = Projections.from_sums([1, 1], [1, 1])
    assert not dtomo.reconstruct(data, "peel").exact
    result = dtomo.reconstruct(data, "peel", known=[[0, -1], [-1, -1]])
    assert (result.image.tolist(), result.exact, result.unique) == ([[0, 1], [1, 0]], True, True)


@pytest.mark.parametrize("method", ["components", "fuzzy", "best_inner_fit"])
def test_other_methods_refuse(method):
    with pytest.raises(dtomo.InputError, match="cannot keep known"):
        dtomo.reconstruct(sums(2), method, known=KNOWN)


def test_contradictions_name_lines_and_pixels():
    data = Projections.from_sums([1, 1, 1], [1, 1, 1])
    with pytest.raises(dtomo.InfeasibleError, match=r"row 1 is 1.*\(1, 0\), \(1, 2\).*least 2"):
        dtomo.reconstruct(data, known=[[-1] * 3, [1, -1, 1], [-1] * 3])
    # Two rows can use only the first column.
    with pytest.raises(
        dtomo.InfeasibleError, match=r"\(0, 1\), \(0, 2\), \(1, 1\), \(1, 2\)"
    ) as error:
        dtomo.reconstruct(data, known=[[-1, 0, 0], [-1, 0, 0], [-1] * 3])
    assert error.value.lines in ({0: (0, 1), 1: (0,)}, {0: (2,), 1: (1, 2)})
    with pytest.raises(dtomo.InputError, match="there is 2 at"):
        dtomo.reconstruct(data, known=np.full((3, 3), 2))


@pytest.mark.parametrize("seed", [seed for seed in range(70) if seed % 7 < 4])
def test_weights_of_any_scale_give_the_optimum(seed):
    (data, known), rng = puzzle(seed), np.random.default_rng(seed)
    scales = [[1], [1, 1, 1e15], [1e-9, 1, 1e12, 1e300], 10.0 ** np.arange(0, 40, 3)][seed % 4]
    weights = rng.normal(size=known.shape) * rng.choice(scales, known.shape)
    weights = np.where(np.abs(weights) > 1e13, -1e15, weights) if seed % 8 == 1 else weights
    every, infinite = brute_force(data, known), np.where(known < 0, weights, (known - 0.5) * np.inf)
    for given, options in ((weights, {"known": known}), (infinite, {})):
        if not len(every):
            with pytest.raises(dtomo.InfeasibleError, match="known"):
                dtomo.max_weight_image(data, given, **options)
            continue
        best = max(every, key=lambda image: sum(map(Fraction, weights[image].tolist())))
        np.testing.assert_array_equal(dtomo.max_weight_image(data, given, **options), best)


def test_a_vast_penalty_in_a_large_image():
    rng, data = np.random.default_rng(0), sums(2)
    weights, barred = rng.integers(100, size=IMAGE.shape), (KNOWN == 0)
    best = dtomo.max_weight_image(data, np.where(barred, -(10**7), weights))
    found = dtomo.max_weight_image(data, np.where(barred, -1e15, weights / 64))
    assert weights[found].sum() == weights[best].sum()
    assert not found[barred].any()


@pytest.mark.parametrize(
    "grid",
    [
        "0??\n?0?\n??0\n",
        "0 . .\n. 0 .\n. . 0\n",
        "0,?,?\r\n?,0,?\r\n?,?,0",
        "0..\n.0.\n..0",
        "0 -1 -1\n-1 0 -1\n-1 -1 0",
    ],
)
def test_the_command_line(run, grid):
    Path("a.txt").write_text("rows: 1 1 1\ncolumns: 1 1 1\n")
    Path("k.txt").write_text(grid)
    assert "count is 6." in run("inspect a.txt").out
    assert json.loads(run("inspect a.txt --known k.txt --json -o k.png").out)["count"] == 2
    assert "all 2 solutions" in run("reconstruct a.txt --known k.png --all -o all").out
    assert "exactly uniform" in run("reconstruct a.txt --known k.txt --samples 40 -o s.npy").out
    assert len(np.unique(np.load("s.npy"), axis=0)) == 2
    run("reconstruct a.txt --known k.png -o r.npy")
    assert not np.load("r.npy").diagonal().any()


@pytest.mark.parametrize(
    ("views", "noise"), [(2, None), (3, None), (6, dtomo.Noise(relative=0.05))]
)
def test_confidence_can_be_believed(views, noise):
    images = [dtomo.phantoms.ellipses((64, 64), 14, 3, 8, rng=seed) for seed in range(100, 106)]
    data = [dtomo.project(image, dtomo.Lattice((64, 64), views), noise, 0) for image in images]
    results = [pickle.loads(pickle.dumps(dtomo.reconstruct(each))) for each in data]
    right = np.equal([each.image for each in results], images)
    confidence = np.array([each.confidence for each in results])
    assert right.mean() < 1
    assert np.mean(confidence > 0.99) > 0.1
    assert right[confidence > 0.99].mean() > 0.98
    assert confidence.mean() == pytest.approx(right.mean(), abs=0.05)


def test_confidence_waits_until_it_is_read(monkeypatch):
    calls = []
    monkeypatch.setattr(
        "dtomo.checking.confidence.Confidence.__call__", lambda self: calls.append(1) or 0.5
    )
    result = dtomo.reconstruct(sums(2))
    assert (str(result) and repr(result) and calls) == []
    assert (result.confidence, result.confidence, calls) == (0.5, 0.5, [1])


DISC = np.hypot(*(np.indices((96, 96)) - [[[50]], [[45]]])) < 40
DISC[30:70, 25:65] &= ~dtomo.phantoms.ellipses((40, 40), 3, 4, 8, rng=0)


@pytest.mark.parametrize("scanner", [{}, {"source_distance": 250, "detector_distance": 90}])
def test_a_disc_is_fitted_to_a_short_arc(scanner):
    beam = (dtomo.FanBeam if scanner else dtomo.ParallelBeam)(
        DISC.shape, range(20, 51, 2), **scanner
    )
    data = dtomo.project(DISC, beam, dtomo.Noise(0.3), rng=0)
    result = dtomo.reconstruct(data, support="disc")
    radius, row, column = map(float, re.findall(r"\d+\.\d", result.notes[-1]))
    assert (radius, row, column) == pytest.approx((40.7, 50, 45), abs=0.8)
    assert dtomo.metrics.matthews(result.image, DISC) > 0.97
    volume = dtomo.reconstruct_volume([data] * 2, support="disc")
    assert dtomo.metrics.matthews(volume.image[1], DISC) > 0.97


def test_a_support_is_air_outside(run):
    support = np.ones((60, 80), bool)
    support[:, :3] = False
    dtomo.save_image("support.png", support)
    run("reconstruct s.json --noise 2% --support support.png -o r.png")
    assert not dtomo.load_image("r.png")[:, :3].any()
    assert "for a sinogram" in run("reconstruct s.json --support disc -o r.png", status=2).err
    data = Projections.from_sums([1, 1], [1, 1])
    for image in (np.eye(2), 1 - np.eye(2)):
        np.testing.assert_array_equal(dtomo.reconstruct(data, support=image).image, image)
    with pytest.raises(dtomo.InputError, match=r"\(0, 1\) are set, but outside"):
        dtomo.reconstruct(data, support=np.eye(2), known=[[-1, 1], [-1, -1]])
    box = np.pad(np.ones((20, 60), bool), [(22, 22), (2, 2)])
    with pytest.raises(dtomo.InputError, match="not those of a disc"):
        dtomo.reconstruct(
            dtomo.project(box, dtomo.ParallelBeam(box.shape, range(0, 180, 20))), support="disc"
        )
