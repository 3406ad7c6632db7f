"""Materials and corrections must earn their place, however a sinogram was prepared."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import dtomo
from benchmarks.simulated_scans import layered
from dtomo.metrics import matthews

ROWS, COLUMNS = np.indices((128, 128)) - 63.5
RADII, ANGLES = np.hypot(ROWS, COLUMNS), np.arange(12) * 15
RECORDED = json.loads((Path(__file__).parents[1] / "data/hard_scores.json").read_text())


def disc(row, column, radius):
    return np.hypot(ROWS - row, COLUMNS - column) < radius


def scanned(image, noise, angles=ANGLES, seed=0):
    beam = dtomo.ParallelBeam(image.shape, angles, 128)
    return dtomo.Projections(beam, np.random.default_rng(seed).normal(beam.forward(image), noise))


@pytest.mark.parametrize(("name", "score"), RECORDED.items())
def test_hard_scans_keep_their_recorded_scores(name, score):
    suite, seed = name.split()
    truth, data = dtomo.suites.SUITES[suite].sample(int(seed))
    assert matthews(dtomo.reconstruct(data).image, truth > 0) > score - 0.01


@pytest.mark.parametrize(
    ("image", "angles"),
    [
        (disc(9, -14, 2), ANGLES),
        ((RADII // 9 % 2 == 0) & (RADII < 55), ANGLES),
        (layered(1, 128) > 0, np.repeat([0, 60, 120], 4)),
    ],
    ids=["pin", "rings", "repeated angles"],
)
def test_a_faultless_scan_gets_no_correction(image, angles):
    data = scanned(image, 0.05, angles)
    result = dtomo.reconstruct(data)
    assert (result.geometry, result.notes, result.advice) == (data.geometry, (), None)


def test_dense_pins_are_no_bad_readings():
    body, pins = disc(0, 0, 45) & ~disc(10, 12, 14), disc(-20, 5, 1.6) | disc(15, -25, 1.6)
    result = dtomo.reconstruct(scanned(body + 14 * pins, 0.3))
    assert not len(result.details["left_out"])
    assert matthews(result.image, body) > 0.95
    assert (result.labels[pins] > 1).mean() > 0.5


def test_matter_of_a_thirtieth_counts():
    light, dense = disc(0, 0, 50), disc(12, -9, 12)
    result = dtomo.reconstruct(scanned(np.where(dense, 1, light / 30), 0.03))
    assert matthews(result.image, light) > 0.97
    assert result.levels == pytest.approx([0, 1 / 30, 1], rel=0.1)


@pytest.mark.parametrize("light", [0.45, 0.05])
def test_light_matter_may_lie_in_other_slices(light):
    rod = disc(5, -9, 30)
    slices = [scanned(rod * (1 if place < 4 else light), 0.05, seed=place) for place in range(8)]
    result = dtomo.reconstruct_volume(slices)
    assert result.levels == pytest.approx([0, light, 1], rel=0.05)
    assert matthews(result.labels[6] == 1, rod) > 0.97


def test_a_stack_with_no_readings_is_refused():
    data = dtomo.Projections(dtomo.ParallelBeam((8, 8), ANGLES, 8), np.full((12, 8), np.nan))
    with pytest.raises(dtomo.InputError, match="No slice has any reading"):
        dtomo.reconstruct_volume([data] * 3)


def test_a_slab_keeps_a_small_part_far_from_what_was_studied():
    rod, grain = disc(-25, -25, 18), disc(35, 30, 2.5)
    images = [rod | grain if place == 37 else rod | disc(-25, -25, 20) for place in range(70)]
    slices = [scanned(1.0 * image, 0.5, seed=place) for place, image in enumerate(images)]
    result = dtomo.reconstruct_volume(slices, coupling="none")
    assert matthews(result.image[37] & ~rod, grain) > 0.6


@pytest.mark.parametrize("change", ["blur", "pad", "offset"])
def test_how_a_sinogram_was_prepared_hardly_matters(change):
    truth = layered(2, 128)
    data, pad = scanned(np.array([0, 0.4, 1, 1])[truth], 1), 30 * (change == "pad")
    readings = {
        "blur": ndimage.gaussian_filter1d(data.values, 1),
        "pad": np.pad(data.values, [(0, 0), (pad, pad)]),
        "offset": np.add(data.values, 9),
    }[change]
    other = dtomo.Projections(dtomo.ParallelBeam(truth.shape, ANGLES, 128 + 2 * pad), readings)
    plain, changed = (matthews(dtomo.reconstruct(each).image, truth > 0) for each in (data, other))
    assert changed == pytest.approx(plain, abs=0.01)


def test_the_working_size_follows_the_noise_unless_it_is_given():
    truth = np.kron(disc(0, 0, 50) & ~disc(10, 12, 14), np.ones((3, 3), bool))
    beam = dtomo.ParallelBeam(truth.shape, ANGLES, 384)
    quiet, noisy = (dtomo.project(truth, beam, dtomo.Noise(each), rng=0) for each in (1, 30))
    assert dtomo.reconstruct(quiet).details["bin"] == 1 < dtomo.reconstruct(noisy).details["bin"]
    result = dtomo.reconstruct(quiet, dtomo.methods.Anneal(bin=4))
    assert result.details["bin"] == 4
    assert matthews(result.image, truth) > 0.98


def test_a_centre_that_is_to_be_found_makes_another_geometry():
    unknown, given = (dtomo.ParallelBeam((9, 9), ANGLES, 9, centre=each) for each in (None, 4))
    assert unknown != given == dtomo.ParallelBeam((9, 9), ANGLES, 9, centre=4.0)
    assert "centre=None" in repr(unknown)


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("materials", ["auto", 2])
@pytest.mark.parametrize("angles", [ANGLES, np.arange(60)], ids=["half a turn", "short arc"])
def test_an_empty_scan_is_air(noise, materials, angles):
    data = scanned(np.zeros((128, 128)), noise, angles)
    result = dtomo.reconstruct(data, materials=materials, check=True)
    assert not result.image.any()
    assert result.verdict == ("unconfirmed" if noise else "confirmed")


def test_a_stopped_run_keeps_what_was_given():
    result = dtomo.reconstruct(scanned(disc(0, 0, 30), 0.1), materials=[1, 2], time_limit=0)
    assert result.levels.tolist() == [0, 1, 2]


def test_a_resumed_stack_is_the_same(tmp_path):
    slices = [scanned(disc(5, -9, 30 - at), 0.5, ANGLES[::4], at) for at in range(4)]

    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    options = {"slab": 2, "threads": 1}
    dtomo.reconstruct_volume(slices, checkpoint=tmp_path, time_limit=0, **options)
    with pytest.raises(KeyboardInterrupt):
        dtomo.reconstruct_volume(slices, checkpoint=tmp_path, callback=stop, **options)
    resumed = dtomo.reconstruct_volume(slices, checkpoint=tmp_path, **options)
    np.testing.assert_array_equal(
        resumed.labels, dtomo.reconstruct_volume(slices, **options).labels
    )
