"""A scanner's faults are found, corrected and reported; and none is found where there is none."""

import json
import pickle
import shutil

import numpy as np
import pytest
from scipy import ndimage

import dtomo
from dtomo import Projections
from dtomo.metrics import matthews
from tests.support.reference import DATA
from tests.support.scans import FAN, PLATE, SCANNER, THETA, measured

CASES = DATA / "scans"
TRUTH = dtomo.load_image(CASES / "truth.png")
FANNED = "--pixel-size 0.2 --detector-spacing 0.6 --source-distance {} --detector-distance {}"


@pytest.fixture
def case(run):
    def case(name, flags="", output="r.npy"):
        angles = "" if "--angles" in flags else "--angles 0:180:15"
        printed = run(f"reconstruct {CASES / name}.npy {angles} {flags} -o {output} --json")
        report = json.loads(printed.out)
        assert ("warning" in printed.err) == bool(report["advice"])
        return np.load(output), report, " ".join(report["notes"])

    return case


@pytest.mark.parametrize(("name", "centre"), [("centre-off", 66.5), ("centre-off-noisy", 64.5)])
def test_the_centre_is_reported(case, name, centre):
    image, report, notes = case(name)
    assert report["geometry"]["centre"] == pytest.approx(centre, abs=0.1)
    assert matthews(image, TRUTH) > 0.99
    assert "centre" in notes


def test_a_centre_that_is_given_stays(case):
    _, report, _ = case("centre-off", "--centre 63.5")
    assert report["geometry"]["centre"] == 63.5
    assert "66.5 fits better" in report["advice"]


@pytest.mark.parametrize(
    ("name", "flags", "is_bad", "named"),
    [
        ("hot-pixels", "", lambda values: values == -1, "[8, 73]"),
        ("dark-cell", "", lambda values: values == 3, "cell 80"),
        ("zero-count", "--incident 5000", lambda values: values == 0, "[4, 60]"),
        ("zero-count", "", lambda values: values == 0, "I₀ = 50"),
        ("flicker", "", np.isnan, "offsets differ"),
    ],
)
def test_bad_readings_are_named_and_left_out(case, name, flags, is_bad, named):
    image, report, notes = case(name, flags)
    bad = np.argwhere(is_bad(np.load(CASES / f"{name}.npy")))
    assert report["details"]["left_out"] == bad.tolist()
    assert named in notes
    assert report["advice"] is None
    assert matthews(image, TRUTH) > 0.99


def test_an_object_wider_than_the_detector(case):
    image, _, notes = case("cut-off", "--size 128")
    assert matthews(image, TRUTH) > 0.98
    assert "No air is seen" in notes
    image = case("cut-off")[0]
    assert matthews(np.pad(image, (128 - len(image)) // 2), TRUTH) > 0.98
    assert "--size" in case("cut-off", "--size 72")[1]["advice"]


@pytest.mark.parametrize("flags", ["--centre 8 --views 0:72:3", "--views 24"])
def test_half_acquisition(case, flags):
    image, report, _ = case("half-acquisition", f"--angles 0:360:5 {flags}")
    assert report["geometry"]["centre"] == pytest.approx(8, abs=0.1)
    assert matthews(image, TRUTH) > 0.995


def test_two_materials(case):
    _, report, _ = case("two-materials")
    assert np.divide(report["levels"], report["levels"][-1]) == pytest.approx([0, 0.6, 1], abs=0.02)


@pytest.mark.parametrize(("name", "depth"), [("views-first", 5), ("views-first-square", 12)])
def test_the_order_of_the_axes(case, name, depth):
    volume, _, notes = case(name)
    assert len(volume) == depth
    assert "view,row,cell" in notes
    assert max(matthews(each, TRUTH) for each in volume) > 0.99


@pytest.mark.parametrize(
    ("name", "flags", "advice"),
    [
        ("clockwise", FANNED.format(60, 120), "negate the angles"),
        (
            "distances-swapped",
            FANNED.format(120, 60),
            "--source-distance 60 and --detector-distance 120",
        ),
        (
            "pitch-only",
            "--source-distance 300 --detector-distance 300 --detector-spacing 0.2",
            "--pixel-size 0.1,",
        ),
        ("flicker", "--angles 0:360:30", "halved"),
    ],
)
def test_geometry_errors_are_named(case, name, flags, advice):
    assert advice in case(name, flags)[1]["advice"]


def test_a_log_of_the_wrong_sign():
    readings = -np.array(measured(PLATE).values)
    assert "wrong sign" in dtomo.reconstruct(Projections(FAN, readings)).advice


def without_waves(angles, values):
    turns = np.radians(angles)
    waves = np.transpose([np.cos(turns), np.sin(turns), turns**0])
    return values - waves @ np.linalg.lstsq(waves, values, rcond=None)[0]


@pytest.mark.parametrize("scanner", [{}, SCANNER])
@pytest.mark.parametrize("views", [6, 12, 60])
def test_a_centre_a_tenth_off(scanner, views):
    kind, angles = dtomo.FanBeam if scanner else dtomo.ParallelBeam, np.arange(views) * 180 / views
    scanner = scanner or {"pixel_size": 0.3}
    data = measured(PLATE, kind(PLATE.shape, angles, 240, centre=143.2, **scanner))
    result = dtomo.reconstruct(Projections(kind(PLATE.shape, angles, 240, **scanner), data.values))
    assert result.geometry.centre == pytest.approx(143.2, abs=0.25)
    assert result.geometry.shifts is None


@pytest.mark.parametrize("views", [12, 50])
@pytest.mark.parametrize("one_jumps", [False, True])
def test_drift(views, one_jumps):
    angles = np.arange(views) * 180 / views
    shifts = without_waves(angles, np.random.default_rng(0).normal(0, 3, views))
    shifts = np.eye(views)[0] * 6 if one_jumps else shifts
    data = measured(PLATE, dtomo.FanBeam(PLATE.shape, angles, shifts=shifts, **SCANNER))
    result = dtomo.reconstruct(
        Projections(dtomo.FanBeam(PLATE.shape, angles, **SCANNER), data.values)
    )
    assert result.geometry.shifts == pytest.approx(shifts, abs=0.25)
    assert matthews(result.image, PLATE) > 0.99


def test_shifts_move_each_view():
    plain, shifted = (dtomo.ParallelBeam(PLATE.shape, [10, 70], shifts=s) for s in (None, [3, -2]))
    expected = [np.roll(view, by) for view, by in zip(plain.forward(PLATE), [3, -2], strict=True)]
    np.testing.assert_allclose(shifted.forward(PLATE), expected, atol=1e-2)
    assert dtomo.project(PLATE, shifted).select([1]).geometry.shifts == (-2,)


@pytest.mark.parametrize(
    ("place", "value"),
    [
        (np.s_[2], 0),
        (np.s_[2], np.nan),
        (np.s_[2], 7),
        (np.s_[:, 99], 0),
        (np.s_[:, 60:72], 0),
        (np.s_[:, :5], 9),
        (np.s_[:, 20], np.inf),
        (np.s_[3, 100:102], 0),
        (np.s_[3, 90], np.ma.masked),
    ],
)
def test_what_is_no_measurement_is_left_out(place, value):
    readings, expected = (
        np.ma.array(measured(PLATE).values),
        np.zeros((10, FAN.detector_count), bool),
    )
    readings[place], expected[place] = value, True
    result = dtomo.reconstruct(Projections(FAN, readings))
    np.testing.assert_array_equal(result.details["left_out"], np.argwhere(expected))
    assert matthews(result.image, PLATE) > 0.985
    assert (result.advice, len(result.notes)) == (None, 1)


def test_rings_are_removed():
    sound = np.array(measured(PLATE).values)
    rings = np.random.default_rng(1).normal(0, 0.03, sound.shape[1])
    result = dtomo.reconstruct(Projections(FAN, sound + rings))
    assert np.nanstd(result.details["readings"] - sound) < 0.7 * rings.std()
    assert "Rings" in str(result)


RADII = np.hypot(*np.indices((128, 128)) - 63.5)
SHARP = {
    "disc": RADII < 50,
    "tube": (RADII < 50) & (RADII > 46),
    "wire": np.roll(RADII < 1.1, (9, 5), (0, 1)),
    "wall": (RADII < 15) | np.pad(np.ones((80, 1), bool), [(24, 24), (90, 37)]),
    "full": RADII < 99,
}


@pytest.mark.parametrize("name", SHARP)
def test_sharp_objects_are_no_faults(name):
    data = dtomo.project(SHARP[name], dtomo.ParallelBeam((128, 128), THETA))
    result = dtomo.reconstruct(data)
    assert (result.notes, result.geometry) == ((), data.geometry)
    np.testing.assert_array_equal(result.image, SHARP[name])


def test_a_volume_is_aligned_along_its_axis_too():
    z, y, x = np.indices((40, 64, 64))
    volume = (np.hypot(np.hypot(x - 31, (y - 33) * 1.3), (z - 20) * 1.7) < 24) & (
        np.hypot(x - 25, y - 30) > 5
    )
    rng, beam = np.random.default_rng(0), dtomo.ParallelBeam((64, 64), THETA, 90)
    across, along = without_waves(THETA, rng.normal(0, 2, 12)), rng.integers(-3, 4, 12)
    along -= int(np.median(along))
    true = dtomo.ParallelBeam((64, 64), THETA, 90, centre=49, shifts=across)
    views = np.swapaxes([true.forward(each) for each in volume], 0, 1)
    views = np.array(
        [ndimage.shift(v, (by, 0), order=0) for v, by in zip(views, along, strict=True)]
    )
    views = rng.normal(views + rng.normal(0, 1, (12, 1, 1)), 0.1)
    views[:, 17, 40] = views[4, 20, 50] = -30
    result = dtomo.reconstruct_volume([Projections(beam, each) for each in views.swapaxes(0, 1)])
    assert matthews(result.image, volume) > 0.99
    assert result.geometry.centre == pytest.approx(49, abs=0.1)
    assert "along the axis" in str(result)
    assert "bad readings were left out" in str(result)


def test_gaps_shifts_and_an_open_centre_are_saved(tmp_path):
    data = dtomo.load(CASES.parent / "shifted.v2.json")
    beam = dtomo.ParallelBeam((2, 3), [0, 60.5], 3, shifts=[0.5, -0.25])
    assert data == Projections(beam, [[0, np.nan, 1], [0.25, 1, 0]])
    dtomo.save(tmp_path / "a.json", data)
    assert (tmp_path / "a.json").read_text() == (CASES.parent / "shifted.v2.json").read_text()

    off = Projections(dtomo.ParallelBeam((128, 128), THETA, 128), np.load(CASES / "centre-off.npy"))
    dtomo.save(tmp_path / "a.json", off)
    assert json.loads((tmp_path / "a.json").read_text())["version"] == 1
    for again in (dtomo.load(tmp_path / "a.json"), pickle.loads(pickle.dumps(off))):
        assert dtomo.reconstruct(again).geometry.centre == pytest.approx(66.5, abs=0.1)


def test_inspect_says_what_would_be_corrected(run):
    from PIL import Image

    printed = run(f"inspect {CASES}/hot-pixels.npy --angles 0:180:15 -o s.png").out
    assert "12 views of 128 cells" in printed
    assert "[8, 73]" in printed
    red = np.ptp(np.asarray(Image.open("s.png")), axis=2) > 0
    np.testing.assert_array_equal(red[::34, ::4], np.load(CASES / "hot-pixels.npy") == -1)


def test_a_slice_with_no_reading_is_air():
    beam = dtomo.ParallelBeam(TRUTH.shape, THETA, 128)
    readings = beam.forward(TRUTH) - 500
    stack = [Projections(beam, each) for each in (readings, readings * np.nan, readings)]
    result = dtomo.reconstruct_volume(stack, coupling="none")
    np.testing.assert_array_equal(result.image, [TRUTH, 0 * TRUTH, TRUTH])


def test_a_version_1_checkpoint_of_sinograms_resumes(tmp_path):
    shutil.copytree(CASES.parent / "checkpoint-scan.v1", tmp_path / "kept")
    image = np.hypot(*np.indices((20, 20)) - 9) < 6
    beam = dtomo.ParallelBeam(image.shape, [0, 90], 20)
    stack, done = [Projections(beam, np.rint(beam.forward(image)))] * 4, []
    result = dtomo.reconstruct_volume(
        stack, slab=2, checkpoint=tmp_path / "kept", callback=lambda count, _: done.append(count)
    )
    assert done == [2, 4]
    saved = np.load(CASES.parent / "checkpoint-scan.v1/volume.npy")
    np.testing.assert_array_equal(result.image[:2], saved[:2])
    assert matthews(result.image[2:], np.array([image] * 2)) > 0.9
