"""From sinograms to images: other libraries' conventions, real scans, calibration, bad input."""

import json

import numpy as np
import pytest
import scipy.io
import tifffile
from skimage.transform import radon

import dtomo
from dtomo import Calibration, Projections
from dtomo.noise import deviations
from tests.support.reference import DATA, shared
from tests.support.scans import FAN, PLATE, SCANNER, THETA, TRUE, measured


def blob(shape):
    side = min(shape) - 12
    image = dtomo.phantoms.ellipses((side, side), 5, 4, 9, rng=2)
    image &= np.hypot(*np.indices(image.shape) - side / 2) < side / 2
    return np.pad(image, [((size - side) // 2, (size - side + 1) // 2) for size in shape])


@pytest.mark.parametrize("circle", [True, False])
@pytest.mark.parametrize("shape", [(64, 64), (65, 65), (60, 71), (71, 60), (61, 70)])
def test_scikit_image_sinograms(shape, circle):
    image = blob(shape)
    sinogram = radon(image.astype(float), THETA, circle)
    given = None if shape[0] == shape[1] else shape
    data = Projections.from_skimage(sinogram, THETA, circle, shape=given)
    assert np.abs(data.geometry.forward(image) - sinogram.T).max() < 0.5
    np.testing.assert_array_equal(dtomo.reconstruct(data).image, image)


def test_a_single_pixel_is_no_offset():
    data = dtomo.project([[1]], dtomo.ParallelBeam((1, 1), THETA))
    assert dtomo.reconstruct(data).image.all()


@pytest.mark.parametrize("side", [4, 5])
def test_one_pixel_from_scikit_image(side):
    image = np.zeros((side, side))
    image[1, 2] = 1
    data = Projections.from_skimage(radon(image, THETA, False), THETA, False)
    np.testing.assert_array_equal(dtomo.reconstruct(data).image, image)


def test_the_scanner_is_estimated_and_small_holes_stay_open():
    from scipy import ndimage

    result = dtomo.reconstruct(measured(PLATE))
    assert dtomo.metrics.matthews(result.image, PLATE) > 0.99
    holes, count = ndimage.label(~PLATE)
    assert max(ndimage.mean(result.image, holes, np.arange(1, count + 1))) < 0.4
    assert result.calibration.attenuation == pytest.approx(0.06, rel=0.03)
    assert result.calibration.hardening == pytest.approx(0.0003, rel=0.15)
    assert result.calibration.offset == pytest.approx(0.05, abs=0.005)
    assert deviations(result.noise, np.array([0.0, 1.5])) == pytest.approx(0.008, rel=0.2)
    assert (result.stop_reason, result.advice, result.exact) == ("converged", None, False)


@pytest.mark.parametrize("name", ["attenuation", "hardening", "offset"])
def test_what_is_given_is_kept(name):
    given, noise = Calibration(**{name: getattr(TRUE, name)}), dtomo.Noise(0.01)
    result = dtomo.reconstruct(measured(PLATE), calibration=given, noise=noise)
    assert (getattr(result.calibration, name), result.noise) == (getattr(TRUE, name), noise)
    assert dtomo.metrics.matthews(result.image, PLATE) > 0.99


@pytest.mark.parametrize("scale", [1e-6, 255])
def test_the_unit_of_the_readings_is_no_matter(scale):
    image = blob((90, 90))
    data = Projections.from_skimage(scale * radon(image * 1.0, THETA), THETA)
    np.testing.assert_array_equal(dtomo.reconstruct(data).image, image)


@pytest.mark.parametrize("seed", range(3))
def test_strong_noise_does_not_drive_the_attenuation_up(seed):
    image = dtomo.phantoms.ellipses((128, 128), 6, 8, 24, rng=seed)
    beam = dtomo.ParallelBeam(image.shape, FAN.angles)
    noise = dtomo.Noise(0.05 * beam.forward(image).max())
    result = dtomo.reconstruct(dtomo.project(image, beam, noise, rng=1))
    assert result.calibration.attenuation == pytest.approx(1, abs=0.15)
    assert dtomo.metrics.rme(result.image, image) < 0.12


def test_a_simulation_is_met_exactly():
    result = dtomo.reconstruct(dtomo.project(PLATE, FAN))
    assert (result.exact, result.calibration) == (True, Calibration(1, 0, 0))


def test_many_views():
    beam = dtomo.FanBeam(PLATE.shape, np.arange(0, 360, 6), **SCANNER)
    assert dtomo.metrics.matthews(dtomo.reconstruct(measured(PLATE, beam)).image, PLATE) > 0.995


@pytest.mark.parametrize("value", [False, True])
def test_blank_and_full_images(value):
    image = np.full((40, 50), value)
    beam = dtomo.ParallelBeam(image.shape, THETA)
    for noise in (None, dtomo.Noise(0.2)):
        found = dtomo.reconstruct(dtomo.project(image, beam, noise, rng=0)).image
        assert dtomo.metrics.pixel_error(found, image) <= 4 * value * bool(noise)


def test_a_wrong_centre_gets_advice_and_an_open_one_is_found():
    values = measured(
        PLATE, dtomo.FanBeam(PLATE.shape, FAN.angles, 240, centre=126, **SCANNER)
    ).values
    wrong, left_open = (
        Projections(dtomo.FanBeam(PLATE.shape, FAN.angles, 240, centre=centre, **SCANNER), values)
        for centre in (119.5, None)
    )
    assert "centre 126.0" in dtomo.reconstruct(wrong).advice
    assert "centre 126.0" in dtomo.reconstruct_volume([wrong] * 2).advice
    assert dtomo.metrics.matthews(dtomo.reconstruct(left_open).image, PLATE) > 0.99


def test_a_run_out_of_time_has_an_image_and_a_calibration():
    result = dtomo.reconstruct(measured(PLATE), time_limit=0)
    assert result.stop_reason == "time_limit"
    assert result.calibration.attenuation > 0


@pytest.mark.parametrize("coupling", ["smooth", "none"])
def test_volumes_share_one_calibration(coupling):
    z, y, x = np.indices((7, 160, 160))
    volume = PLATE & (np.hypot(x - 70 - z / 2, y - 80) > 12)
    slices = [measured(image, seed=seed) for seed, image in enumerate(volume)]
    result = dtomo.reconstruct_volume(slices, coupling=coupling)
    assert dtomo.metrics.matthews(result.image, volume) > 0.99
    assert result.calibration.attenuation == pytest.approx(0.06, rel=0.03)
    assert result.advice is None


def test_blank_slices_do_not_calibrate_a_volume():
    volume = np.zeros((12, 40, 40), bool)
    volume[5] = np.hypot(*np.indices((40, 40)) - 18) < 9
    beam, rng = dtomo.ParallelBeam((40, 40), FAN.angles), np.random.default_rng(0)
    slices = [Projections(beam, rng.normal(3 * beam.forward(each), 0.05)) for each in volume]
    np.testing.assert_array_equal(dtomo.reconstruct_volume(slices, coupling="none").image, volume)


def test_paths_undo_readings_even_past_the_top_of_the_curve():
    paths = np.linspace(-1, 400, 50)
    np.testing.assert_allclose(TRUE.paths(TRUE.readings(paths)), paths, atol=1e-9)
    assert TRUE.readings(10) == pytest.approx(0.05 + 0.6 - 0.03)


def test_version_1_sinograms_open_and_come_back(tmp_path):
    data = dtomo.load(DATA / "fan.v1.json")
    options = {"source_distance": 9, "detector_distance": 3, "centre": 1.25, "pixel_size": 0.5}
    beam = dtomo.FanBeam((2, 3), [0, 60.5], 3, **options)
    assert data == Projections(beam, [[0, 0.5, 1], [0.25, 1, 0]])
    for each in (data, dtomo.project(PLATE, dtomo.ParallelBeam(PLATE.shape, THETA))):
        dtomo.save(tmp_path / "a.json", each)
        assert dtomo.load(tmp_path / "a.json") == each


def test_real_scans():
    folder, scores = shared("data/sinograms"), []
    for name in ("ta", "tb", "tc"):
        data = dtomo.load(folder / f"htc2022_{name}_full.mat").select(range(0, 360, 36))
        truth = dtomo.load_image(folder / f"htc2022_{name}_full_recon_fbp_seg.png")
        scores.append(dtomo.metrics.matthews(dtomo.reconstruct(data).image, truth))
    assert np.mean(scores) > 0.98


def test_helsinki_files_bring_their_geometry(tmp_path):
    parameters = {
        "angles": [0.0, 30, 60],
        "distanceSourceOrigin": 400,
        "distanceSourceDetector": 500,
        "pixelSizePost": 0.25,
        "effectivePixelSizePost": 0.2,
        "scanner": "a name",
    }
    sinogram = np.arange(60.0).reshape(3, 20) / 7
    scan = {"CtDataLimited": {"sinogram": sinogram, "parameters": parameters}}
    scipy.io.savemat(tmp_path / "a.mat", scan, do_compression=True)
    options = {"detector_distance": 100, "detector_spacing": 0.25, "pixel_size": 0.2}
    beam = dtomo.FanBeam((16, 16), [0, 30, 60], 20, source_distance=400, **options)
    assert dtomo.load(tmp_path / "a.mat") == Projections(beam, sinogram)
    del parameters["angles"]
    scipy.io.savemat(tmp_path / "a.mat", scan)
    with pytest.raises(dtomo.InputError, match="angles is missing"):
        dtomo.load(tmp_path / "a.mat")


def square():
    beam = dtomo.ParallelBeam((40, 40), np.arange(0, 180, 4.5), 40)
    return Projections(beam, beam.forward(blob((40, 40))).T)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Projections(FAN, FAN.forward(PLATE).T), "transposed"),
        (lambda: Projections.from_skimage(np.zeros((12, 30)), THETA), "transposed"),
        (lambda: dtomo.reconstruct(square()), "transposed"),
        (lambda: Projections(FAN, FAN.forward(PLATE)[1:]), "9 views.*10 angles"),
        (lambda: Projections.from_skimage(np.zeros((30, 12))), "angles are missing"),
        (lambda: Projections.from_skimage(np.zeros((30, 12)), THETA, shape=(9, 9)), "circle"),
        (lambda: dtomo.ParallelBeam((4, 4), []), "angles are missing"),
        (lambda: dtomo.ParallelBeam((4, 4), [0, np.nan]), r"angles.*nan at \[1\]"),
        (lambda: dtomo.ParallelBeam((4, 4), [0], 4, centre=100), "centre"),
        (lambda: dtomo.ParallelBeam((4, 4), [0, 90], 2**29), "too many"),
        (lambda: dtomo.FanBeam((400, 400), [0], source_distance=9, detector_distance=0), "source"),
        (
            lambda: dtomo.reconstruct(
                Projections(FAN, 900 * np.exp(-np.array(measured(PLATE).values)))
            ),
            "log was not taken",
        ),
        (lambda: dtomo.reconstruct(Projections(FAN, FAN.forward(PLATE) * np.nan)), "no usable"),
        (lambda: dtomo.ParallelBeam((4, 4), [0, 90], shifts=[1]), "each of the 2 views"),
        (lambda: dtomo.reconstruct(measured(PLATE), "flow"), "cannot take a sinogram"),
        (lambda: dtomo.analysis.is_unique(measured(PLATE)), "sinogram"),
        (lambda: dtomo.max_weight_image(measured(PLATE).select([0, 1]), PLATE), "Lattice"),
        (lambda: dtomo.reconstruct(Projections.from_sums([1], [1]), calibration=TRUE), "sinogram"),
        (lambda: Calibration(attenuation=0), "above 0"),
    ],
)
def test_bad_input_is_told_its_cause(call, message):
    with pytest.raises(dtomo.InputError, match=message):
        call()


def test_radians_get_a_warning():
    with pytest.warns(UserWarning, match="radians"):
        dtomo.ParallelBeam((4, 4), np.linspace(0, np.pi, 20))
    dtomo.project(PLATE, dtomo.ParallelBeam(PLATE.shape, np.arange(180))).select([0, 1, 2])


def test_the_command_line(run):
    image = blob((64, 64))
    beam = dtomo.ParallelBeam(image.shape, np.arange(0, 360, 5), 64)
    np.save("a.npy", beam.forward(image))
    np.savetxt("angles.txt", beam.angles)
    tifffile.imwrite("bright.tif", (50_000 * np.exp(-0.03 * beam.forward(image))).astype(np.uint16))
    np.save("turned.npy", beam.forward(image).T)
    for source in (
        "turned.npy --angles 0:360:5 --views 12",
        "a.npy --angles 0:360:5 --views 12",
        "a.npy --angles angles.txt --views 0:36:3 --attenuation 1",
        "bright.tif --angles 0:360:5 --views 0,4,8,12,16,20,24,28,32 --incident 50000",
    ):
        report = json.loads(run(f"reconstruct {source} -o r.png --json").out)
        np.testing.assert_array_equal(dtomo.load_image("r.png"), image)
    assert report["calibration"]["attenuation"] == pytest.approx(0.03, rel=0.01)

    for source, message in [
        ("a.npy", "angles are missing"),
        ("a.npy --angles 0:350:5", "no axis of that fits the 70 angles"),
        ("bright.tif --angles 0:360:5 --signal integrals", "--incident I0"),
        ("a.npy --angles 0:360:5 --source-distance 99", "both"),
        ("a.npy --angles 0:360:0", "--angles"),
        ("s.json --centre 3", "for a sinogram"),
    ]:
        assert message in run(f"reconstruct {source} -o r.png", status=2).err

    np.save("stack.npy", [beam.forward(image)] * 3)
    run("reconstruct stack.npy --angles 0:360:5 --views 12 -o v.npy")
    np.testing.assert_array_equal(np.load("v.npy"), [image] * 3)
    run("project p.png --angles 0:180:20 -o beam.json")
    run("reconstruct beam.json -o r.png")
    assert run("compare r.png p.png").out.startswith("0 of")


@pytest.mark.parametrize("spacing", [0.001, 0.05])
def test_a_detector_of_a_few_pixels_is_refused_at_once(spacing):
    beam = dtomo.ParallelBeam((64, 64), range(0, 180, 20), 64, detector_spacing=spacing)
    data = Projections(beam, np.tile(np.hanning(64), (9, 1)))
    for solve, given in [(dtomo.reconstruct, data), (dtomo.reconstruct_volume, [data])]:
        with pytest.raises(dtomo.InputError, match=f"pixel_size={spacing}"):
            solve(given)


def test_noiseless_chords_from_many_views_end_the_search_early(monkeypatch):
    """No image of square pixels meets a smooth object's chords, so more attempts cannot help."""
    from dtomo.pipeline import sharpening

    stages = []
    attempt = sharpening._Sharpener.attempt

    def counted(self, start, stage):
        stages.append(stage.steps)
        return attempt(self, start, stage)

    monkeypatch.setattr(sharpening._Sharpener, "attempt", counted)
    side, radius, views = 320, 100.3, 48
    places = np.arange(side) - (side - 1) / 2
    chords = 2 * np.sqrt(np.maximum(radius**2 - places**2, 0))
    beam = dtomo.ParallelBeam((side, side), np.arange(views) * 180 / views, side)
    result = dtomo.reconstruct(dtomo.Projections(beam, [chords] * views))
    assert dtomo.metrics.matthews(result.image, np.hypot(places, places[:, None]) < radius) > 0.997
    assert stages == [30]
