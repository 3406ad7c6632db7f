"""VectorBeam, and the flags that make one."""

import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import dtomo
from dtomo.metrics import matthews
from tests.support.chords import BALLS, any_views, chords, circle, voxels

SHAPE = 36, 40, 40


def noisy(values):
    return np.random.default_rng(0).normal(values, 0.005 * np.max(values))


@pytest.mark.parametrize("method", ["auto", "tv", "dart", "sirt", "fbp"])
def test_an_image_from_any_views(method):
    vectors = any_views(60 if method == "fbp" else 14, 2, np.random.default_rng(1))
    balls = BALLS * [1.5, 1.5, 1, 1.5, 1]
    beam, truth = dtomo.VectorBeam((60, 64), vectors, 90), voxels((60, 64), balls) > 0
    data = dtomo.Projections(beam, noisy(chords(vectors, 90, balls=balls)))
    result = dtomo.reconstruct(data.select(range(1, len(vectors))), method, check=method == "auto")
    assert matthews(result.image, truth) > (0.97 if method == "auto" else 0.9)
    assert result.levels[1] == pytest.approx(1, abs=0.12)
    assert dtomo.metrics.prediction_error(result, data) < 0.15
    assert result.verdict in (None, "confirmed")


def test_a_volume_from_all_around():
    vectors = any_views(10, 3, np.random.default_rng(2))
    data = dtomo.Projections(
        dtomo.VectorBeam(SHAPE, vectors, 48, 46), noisy(chords(vectors, 48, 46))
    )
    result = dtomo.reconstruct_volume(data, check=True)
    assert matthews(result.image, voxels(SHAPE) > 0) > 0.98
    assert result.verdict == "confirmed"
    assert result.relative_residual < 2 * result.relative_noise
    assert np.abs(result.grey - voxels(SHAPE, fine=2)).mean() < 0.02
    assert pickle.loads(pickle.dumps(data)) == data


def test_a_long_helix_goes_in_slabs_of_few_views_and_resumes(tmp_path):
    shape, vectors = (96, 36, 36), np.vstack([circle(9, rise=24) for _ in range(5)])
    vectors[:, [2, 5]] += np.repeat(np.arange(-2, 3) * 24, 9)[:, None]
    balls = np.vstack([BALLS * [0.9, 0.9, 0.9, 0.9, 1] + [0, 0, z, 0, 0] for z in (-29, 0, 29)])
    beam = dtomo.VectorBeam(shape, vectors, 44, 24)
    data = dtomo.Projections(beam, noisy(chords(vectors, 44, 24, balls=balls, fine=2)))
    sent = []

    class Counting(ThreadPoolExecutor):
        def submit(self, function, slab):
            sent.append(slab.sums.shape[1])
            return super().submit(function, pickle.loads(pickle.dumps(slab)))

    with Counting(1) as pool:
        options = {"slab": 24, "checkpoint": tmp_path, "executor": pool}
        first = np.array(dtomo.reconstruct_volume(data, **options).image)
        (tmp_path / "slab-24.json").unlink()
        again = dtomo.reconstruct_volume(data, **options)
    assert matthews(first, voxels(shape, balls) > 0) > 0.97
    assert (again.image == first).all()
    assert len(sent) == 5
    assert max(sent) < 30
    left_out = re.search(r"(\d+) bad reading", str(again))
    assert not left_out or int(left_out[1]) < 44  # views of air alone are not blank


def test_what_cannot_be_cut_within_memory_is_refused_before_it_is_read():
    beam = dtomo.VectorBeam((3000,) * 3, circle(3, 9000, 0, tip=0.6), 4, 4)
    with pytest.raises(MemoryError, match="cross 3000 slices"):
        dtomo.reconstruct_volume(dtomo.Projections(beam, np.zeros((3, 4, 4))))


def scanner(**more):
    return {"source_distance": 120, "detector_distance": 40, "shape": SHAPE} | more


# dtomo's cone has its y and z the other way from ASTRA's.
@pytest.mark.parametrize(
    ("given", "path"),
    [({"laminography": 25}, {"tip": np.radians(25)}), ({"helix": 14}, {"rise": 14})],
)
def test_the_common_paths(given, path):
    vectors = circle(8, **path).reshape(8, 4, 3) * [1, -1, -1] * [[1], [1], [1], [-1]]
    vectors[:, :2, 2] -= vectors[:, 0, 2].mean() * ("helix" in given)
    exact = chords(vectors, 50, 52)
    options = {"signal": "integrals", "angles": 45 * (np.arange(8) + 0.3)}
    beam = dtomo.load(exact, scanner=scanner(**given), **options).geometry
    assert np.linalg.norm(beam.forward(voxels(SHAPE, fine=3)) - exact) < 0.03 * np.linalg.norm(
        exact
    )


@pytest.mark.parametrize("curved", [False, True])
def test_an_orbit_has_the_offsets_of_its_cone(curved):
    given = scanner(
        centre=27.2, centre_row=20.5, shifts=[1, 0, -2], axis=(15, 21, 18), curved=curved
    )
    options = {"signal": "integrals", "angles": [10, 100, 230], "cone": True}
    cone, orbit = (
        dtomo.load(np.zeros((3, 52, 50)), scanner=given | more, **options).geometry
        for more in ({}, {"helix": 1e-9})
    )
    assert isinstance(orbit, dtomo.VectorBeam)
    assert np.allclose(cone.forward(voxels(SHAPE)), orbit.forward(voxels(SHAPE)), atol=0.02)


def test_a_curved_fan_finds_its_centre_and_has_a_true_fbp():
    angles, balls = np.arange(0, 360, 2), BALLS * [2, 2, 1, 2, 1]
    turns = np.radians(angles)[:, None]
    along, across = (
        np.hstack([-np.sin(turns), np.cos(turns)]),
        np.hstack([np.cos(turns), np.sin(turns)]),
    )
    exact = chords(np.hstack([-70 * along, 0 * along, across]), 100, curved=True, balls=balls)
    fan = {"source_distance": 70, "detector_distance": 0, "curved": True}
    data = dtomo.Projections(dtomo.FanBeam((80, 80), angles, 96, **fan), noisy(exact[:, 4:]))
    result, truth = dtomo.reconstruct(data.select(range(0, 180, 11))), voxels((80, 80), balls, 3)
    assert result.geometry.centre == pytest.approx(45.5, abs=0.15)
    assert matthews(result.image, truth > 0.5) > 0.98
    assert dtomo.reconstruct(data, "fbp").grey[truth == 1].mean() == pytest.approx(1, abs=0.015)


def test_a_parallel_stack_may_lean():
    turns, lean = np.radians(np.arange(0, 180, 18))[:, None], np.radians(6)
    along = np.sin(turns) * [-1, 0, 0] + np.cos(turns) * [0, -1, 0]
    across, down = np.cos(turns) * [1, 0, 0] + np.sin(turns) * [0, -1, 0], np.array([0, 0, 1])
    steps = np.cos(lean) * across - np.sin(lean) * down, np.sin(lean) * across + np.cos(lean) * down
    views = noisy(chords(np.hstack([along, 0 * along, *steps]), 40, 36, parallel=True))
    stack = dtomo.load_stack(views, angles=np.degrees(turns[:, 0]), scanner={"tilt": 6})
    assert matthews(dtomo.reconstruct_volume(stack).image, voxels(SHAPE) > 0) > 0.98


def changed(**items):
    vectors = circle(3)
    for name, value in items.items():
        first = {"source": 0, "middle": 3, "across": 6, "down": 9}[name]
        vectors[1, first : first + 3] = value
    return vectors


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vectors": circle(3)[:, :6]}, r"shape \(3, 6\)"),
        ({"vectors": changed(across=np.nan)}, r"nan at \[1, 6\]"),
        ({"vectors": changed(across=0)}, "View 1: the step from cell to cell is 0"),
        ({"vectors": changed(across=[0, 0, 2])}, "View 1: the steps .* are parallel"),
        ({"vectors": changed(source=0, middle=0)}, "View 1: the source is the detector's middle"),
        ({"vectors": changed(source=[0, 0, 99], middle=[0, 0, -9])}, "View 1: the rays run along"),
        ({"vectors": changed(source=[3, 1, 0])}, "View 1: the source lies inside the volume"),
        ({"vectors": changed(source=0), "parallel": True}, "View 1: the rays' direction is 0"),
        ({"vectors": changed(down=[0.5, 0, 1]), "curved": True}, "View 1: a curved detector's"),
        ({"pixel_size": 0.01}, "100 pixels wide"),
        ({"detector_rows": None}, "detector_rows must be given"),
        ({"shape": (4,)}, "A shape is"),
    ],
)
def test_refusals(arguments, message):
    given = {"shape": SHAPE, "vectors": circle(3), "detector_count": 9, "detector_rows": 8}
    with pytest.raises(dtomo.InputError, match=message):
        dtomo.VectorBeam(**given | arguments)
