"""Suites, and the runner within one process."""

import csv
import dataclasses
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import ndimage

import dtomo
from dtomo import suites
from dtomo.phantoms import ellipses
from dtomo.suites import SUITES, Suite
from dtomo.suites.bodies import part
from dtomo.suites.outlines import Body, Wave


def test_the_suites_are_the_same_on_every_machine():
    assert len(suites.SUITES) == 28 + 26 + 3 + 3 + 10 + 2 * 10 + 2 * 11
    counts = {
        name: int(suites.SUITES[name].sample(3)[0].sum())
        for name in (
            "batenburg/polygons-12-4/256/4b",
            "balazs/disjoint_components-8/100/2",
            "patra/canonical-5/40/4x",
            "jarray/ellipses-5-4-10/40/4",
        )
    }
    assert list(counts.values()) == [41391, 672, 224, 421]


def test_the_runner_scores_any_function_and_survives_its_errors(tmp_path):
    name, answers = "balazs/disjoint_components-2/20/2", [np.zeros((20, 20)), np.zeros((2, 2))]
    suites.run(lambda data: answers.pop(0), name, images=3, output=tmp_path / "a.csv")
    blank, small, failed = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    size = int(suites.SUITES[name].sample(0)[0].sum())
    assert (blank["suite"], blank["seed"], blank["error"]) == (name, "0", "")
    assert [float(blank[key]) for key in ("pixel_error", "rme", "residual")] == [size, 1, 2 * size]
    assert ("shape" in small["error"], failed["error"][:10]) == (True, "IndexError")
    with pytest.raises(dtomo.InputError, match="no suite"):
        suites.run(dtomo.reconstruct, "nobody/*")


def test_a_method_is_scored_as_its_function_would_be():
    names = ["balazs/disjoint_components-2/20/2", "batenburg/polygons-5-8/256/4"]
    by_name = suites.run("ryser", names, images=3)
    called = suites.run(lambda data: dtomo.reconstruct(data, "ryser"), names, images=3)
    assert [each.error is None for each in by_name] == [True] * 3 + [False] * 3
    assert [replace(each, seconds=0) for each in by_name] == [
        replace(each, seconds=0) for each in called
    ]


def test_each_score_is_on_the_disk_before_the_next_image(tmp_path):
    path, lines = tmp_path / "a.csv", []

    def spy(data):
        lines.append(len(path.read_text().splitlines()) if path.exists() else 0)
        return np.zeros(data.geometry.shape)

    suites.run(spy, "patra/canonical-2/*", images=3, output=path)
    assert lines == [0, 2, 3]


def half_turn(shape, views=8):
    return dtomo.ParallelBeam(shape, np.arange(views) * 180 / views)


def test_different_suites_have_different_names():
    plain = Suite(ellipses, (3, 4, 9), 4, 32)
    others = [
        *({"noise": dtomo.Noise(*levels)} for levels in [(1, 0), (2, 0), (0, 1), (1, 0.01)]),
        *({"directions": [(1, 0), (0, 1), (1, 1), (step, 1)]} for step in (2, 3)),
        *({"directions": partial(half_turn, views=count)} for count in (4, 5)),
        {"directions": dtomo.ParallelBeam((32, 32), [0, 45, 90, 140])},
        {"directions": dtomo.Strips((32, 32), 4)},
        {"family": lambda shape, *rest, rng: ~ellipses(shape, *rest, rng=rng)},
        {"family": lambda shape, *rest, rng: ellipses(shape, *rest, rng=rng).T},
        {"family": partial(ellipses, materials=1)},
    ]
    names = [plain.name, *(replace(plain, **each).name for each in others)]
    assert len(set(names)) == len(names)
    assert names[:2] == ["ellipses-3-4-9/32/4", "ellipses-3-4-9/32/4/noise-1"]
    assert len({each.name for each in SUITES.values()}) == len(SUITES)


def test_a_suite_of_a_beam_and_of_a_cone():
    def ball(shape, radius, rng):
        return radius > np.linalg.norm(np.indices(shape).T - rng.uniform(10, 14, 3), axis=-1).T

    cone = dtomo.ConeBeam((24, 24, 24), range(0, 180, 15), source_distance=90, detector_distance=9)
    both = [Suite(ellipses, (3, 6, 12), half_turn, 48), Suite(ball, (8,), cone)]
    for score in suites.run("sirt", both, images=1):
        assert score.matthews > 0.9, score


def test_a_folder_of_images_of_any_sizes(tmp_path):
    images = [ellipses(shape, 2, 5, 9, rng=1) for shape in [(30, 40), (50, 20)]]
    for name, image in zip(["a.png", "b.tif"], images, strict=True):
        dtomo.save_image(tmp_path / name, image)
    (tmp_path / "README.txt").write_text("Two images.")
    suite = Suite.from_images(tmp_path, 5)
    assert all((suite.sample(seed)[0] == images[seed]).all() for seed in (0, 1))
    assert [each.pixel_error for each in suites.run("auto", suite)] == [0, 0]
    with pytest.raises(dtomo.InputError, match="has 2 images"):
        suite.sample(2)
    name = suite.name
    dtomo.save_image(tmp_path / "a.png", ~images[0])
    assert Suite.from_images(tmp_path, 5).name != name
    with pytest.raises(dtomo.InputError, match="no images"):
        Suite.from_images([], 5)


def test_a_real_scan_is_scored_by_its_other_views():
    truth = np.pad(ellipses((60, 60), 4, 8, 16, rng=2), 14)
    angles = np.arange(0, 180, 2)
    sinogram = 0.03 * dtomo.ParallelBeam(truth.shape, angles, 88, centre=45).forward(truth)
    noisy = np.random.default_rng(0).normal(sinogram, 0.005)
    suite = Suite.from_scan(
        dtomo.Projections(dtomo.ParallelBeam(truth.shape, angles, 88), noisy), 9
    )
    (reference, first), (_, second) = suite.sample(0), suite.sample(1)
    assert dtomo.metrics.matthews(reference, truth) > 0.98
    assert (first.geometry.angles[:2], second.geometry.angles[:2]) == ((0, 20), (2, 22))
    assert first.geometry.centre == pytest.approx(45, abs=0.1)

    [right], [wrong] = (suites.run(lambda _, i=i: i, suite, images=1) for i in (truth, truth.T))
    floor = 0.005 / np.sqrt(np.mean(sinogram**2))
    assert right.prediction_error == pytest.approx(floor, rel=0.2)
    assert wrong.prediction_error > 10 * floor
    assert len(suites.run("fbp", suite, images=50)) == 10
    with pytest.raises(dtomo.InputError, match="the scan has 90"):
        Suite.from_scan(dtomo.Projections(dtomo.ParallelBeam(truth.shape, angles, 88), noisy), 91)


@pytest.mark.parametrize("source", [np.inf, 4.0])
def test_the_simulators_chords_are_those_of_the_projector(source):
    rng, side = np.random.default_rng(3), 600
    body = Body(part(rng, 2), np.array([0, 0.3, 1]), [Wave(0.2, 3 + 2j, 1)])
    y, x = (np.indices((side, side)) + 0.5) * 2 / side - 1
    image = body.levels[body.labels(side)] * (1 + 0.2 * np.cos(3 * x - 2 * y + 1))
    lengths = {"pixel_size": 2 / side, "detector_spacing": 2 / 100}
    beam = dtomo.ParallelBeam(image.shape, [25], 100, **lengths)
    if source < np.inf:
        lengths |= {"source_distance": source, "detector_distance": 0}
        beam = dtomo.FanBeam(image.shape, [25], 100, **lengths)
    chords = body.integrals(25, 1000, source).reshape(100, 10).mean(axis=1)
    assert np.abs(chords - beam.forward(image)[0]).max() < 0.004 * chords.max()


def test_hard_scans_for_tuning_are_not_those_for_reporting():
    for name in [each for each in SUITES if each.startswith("hard/")]:
        truth, data = SUITES[name].sample(0)
        assert data == SUITES[name].sample(0)[1]
        assert data != SUITES[name.replace("hard", "hard-tuning")].sample(0)[1]
        same, more = dataclasses.replace(SUITES[name], directions=33).sample(0)
        assert (same == truth).all()
        assert len(more.values) == 33


@pytest.mark.parametrize("kind", ["text", "truss", "fibres", "circuit", "crystal"])
def test_structured_images_have_the_same_parts_at_both_sizes(kind):
    small, large = (SUITES[name].sample(0)[0] for name in SUITES if f"structured/{kind}/" in name)
    assert (small.shape, large.shape) == ((256, 256), (1000, 1000))
    depths = [ndimage.distance_transform_edt(each)[each].mean() for each in (small, large)]
    assert depths[0] == pytest.approx(depths[1], rel=0.1)
    assert 0.1 < large.mean() < 0.5
