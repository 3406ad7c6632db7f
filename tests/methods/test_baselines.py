"""FBP, SIRT, DART and total variation, and the error on views left out."""

import numpy as np
import pytest
from skimage.transform import iradon

import dtomo
from dtomo.methods import Dart, Sirt, Tv
from dtomo.metrics import matthews, prediction_error

NAMES = ["fbp", "sirt", "dart", "tv"]
FAN = {"source_distance": 150, "detector_distance": 50, "pixel_size": 0.5}


def rods(side=96):
    y, x = (np.indices((side, side)) + 0.5) / side - 0.5
    labels = (np.hypot(y - 0.03, x) < 0.4).astype(np.uint8)
    labels[np.hypot(y + 0.15, x - 0.1) < 0.13] = 2
    labels[np.hypot(y - 0.15, x + 0.12) < 0.1] = 0
    return labels


LEVELS = np.array([0, 0.02, 0.05])


def scan(views, turn=180, kind=dtomo.ParallelBeam, **options):
    beam = kind((96, 96), np.arange(views) * turn / views, **options)
    return dtomo.Projections(beam, beam.forward(LEVELS[rods()]))


def test_fbp_is_that_of_scikit_image():
    beam = dtomo.ParallelBeam((95, 95), np.arange(180), 95, centre=47)
    sinogram = beam.forward(LEVELS[rods(95)])
    grey = dtomo.reconstruct(dtomo.Projections(beam, sinogram), "fbp").grey
    assert np.abs(grey - iradon(sinogram.T, beam.angles))[20:-20, 20:-20].mean() < 1e-4


@pytest.mark.parametrize(
    "data",
    [
        scan(200, 360),
        scan(200, 270, detector_spacing=1.3),
        scan(300, 360, detector_count=70, centre=15),
        scan(240, 360, dtomo.FanBeam, **FAN),
        scan(160, 215, dtomo.FanBeam, **FAN | {"source_distance": 90}),
        scan(360).select([*range(0, 180), *range(180, 360, 3)]),
    ],
    ids=["whole turn", "overlap", "half acquisition", "fan", "short fan", "uneven"],
)
def test_fbp_gives_the_attenuations(data):
    result = dtomo.reconstruct(data, "fbp")
    errors = (result.grey - LEVELS[rods()])[rods() > 0]
    assert np.median(np.abs(errors)) < 4e-4
    assert result.levels == pytest.approx(LEVELS, rel=0.03)


def test_sirt_is_its_formula_on_the_dense_matrix():
    beam = dtomo.FanBeam((12, 12), [0, 50, 100, 170], 12, centre=5.5, **FAN)
    matrix, image = beam.operator() @ np.eye(144), np.zeros(144)
    readings = matrix @ rods(12).ravel()
    result = dtomo.reconstruct(dtomo.Projections(beam, readings.reshape(4, -1)), Sirt(upper=1.5))
    for _ in range(100):
        image += matrix.T @ ((readings - matrix @ image) / matrix.sum(1)) / matrix.sum(0)
        image = image.clip(0, 1.5)
    assert result.grey.ravel() == pytest.approx(image, abs=1e-4)
    assert result.iterations == 100


@pytest.mark.parametrize("method", ["dart", "tv"])
def test_few_views_give_both_materials(method):
    data = scan(8)
    result = dtomo.reconstruct(data, method)
    assert result.levels == pytest.approx(LEVELS, rel=0.05)
    assert np.mean(result.labels != rods()) < 0.01


def test_the_weight_of_tv_follows_the_noise_and_not_the_unit():
    data, rng = scan(10), np.random.default_rng(0)
    noisy = rng.normal(data.values, 0.1)
    clean, loud, scaled = (
        dtomo.reconstruct(dtomo.Projections(data.geometry, each), "tv").details["weight"]
        for each in (data.values, noisy, 1000 * noisy)
    )
    assert loud > 5 * clean
    assert scaled == pytest.approx(loud, rel=0.01)
    assert dtomo.reconstruct(data, Tv(weight=3)).details["weight"] == 3


def test_dart_meets_lattice_sums_that_sirt_misses():
    image = dtomo.phantoms.ellipses((64, 64), 4, 8, 16, rng=1)
    data = dtomo.project(image, dtomo.Lattice(image.shape, 5))
    wrong = [np.sum(dtomo.reconstruct(data, each).image != image) for each in ("dart", "sirt")]
    assert 3 * wrong[0] < wrong[1] < 0.1 * image.sum()
    for name in ("fbp", "tv"):
        with pytest.raises(dtomo.InputError, match="is for a sinogram"):
            dtomo.reconstruct(data, name)


@pytest.mark.parametrize("method", NAMES)
def test_only_the_centre_is_prepared(method):
    readings = np.array(scan(40, detector_count=110, centre=58).values)
    readings[3, 20], readings[5, 60] = 9, np.nan
    data = dtomo.Projections(dtomo.ParallelBeam((96, 96), np.arange(40) * 4.5, 110), readings)
    result = dtomo.reconstruct(data, method, materials=2)
    assert result.geometry.centre == pytest.approx(58, abs=0.3)
    assert result.details["left_out"].tolist() == [[5, 60]]
    assert result.stop_reason == "converged"


@pytest.mark.parametrize("method", NAMES)
def test_what_is_known_is_used(method):
    data, support = scan(30), np.indices((96, 96))[0] > 14
    curve = dtomo.Calibration(0.05, 1e-4, 0.2)
    bent = dtomo.Projections(data.geometry, curve.readings(np.array(data.values) / 0.05))
    result = dtomo.reconstruct(bent, method, calibration=curve, materials=[0.02, 0.05])
    assert (result.calibration, result.levels.tolist()) == (curve, LEVELS.tolist())
    assert np.mean(result.labels != rods()) < 0.02
    assert not dtomo.reconstruct(data, method, support=support).image[~support].any()
    with pytest.raises(dtomo.InputError, match="only with the attenuation"):
        dtomo.reconstruct(data, method, calibration=dtomo.Calibration(hardening=1e-4))


@pytest.mark.parametrize("method", NAMES)
def test_nothing_and_no_time(method):
    data = scan(8)
    assert not dtomo.reconstruct(
        dtomo.Projections(data.geometry, 0 * np.array(data.values)), method
    ).image.any()
    assert dtomo.reconstruct(data, method, time_limit=1e-9).stop_reason == "time_limit"


@pytest.mark.parametrize("method", NAMES)
def test_stacks_and_cones(method):
    z, y, x = np.indices((20, 48, 48)) - np.reshape([9.5, 22, 25], (3, 1, 1, 1))
    truth = (np.sqrt((2 * z) ** 2 + y**2 + x**2) < 17) & (np.hypot(y, x - 5) > 5)
    angles = np.arange(0, 360, 8 if method == "fbp" else 40)
    options = {"sirt": Sirt(iterations=30), "dart": Dart(iterations=4)}.get(method, method)
    stack = [dtomo.project(each, dtomo.ParallelBeam((48, 48), angles)) for each in truth]
    cone = dtomo.ConeBeam(truth.shape, angles, source_distance=150, detector_distance=50)
    for data in stack, dtomo.project(truth, cone):
        result = dtomo.reconstruct_volume(data, options, slab=12)
        assert result.method == method
        assert matthews(result.image, truth) > 0.95
        assert result.levels == pytest.approx([0, 1], rel=0.1)


def test_bad_options():
    for kind, options in [
        (Sirt, {"iterations": 0}),
        (Sirt, {"upper": -1}),
        (Dart, {"free": 2}),
        (Tv, {"weight": 0}),
    ]:
        with pytest.raises(dtomo.InputError, match=next(iter(options))):
            kind(**options)


def test_the_prediction_error_counts_only_views_that_the_result_lacked():
    data = scan(12, detector_count=110, centre=58)
    unaware = dtomo.Projections(
        dtomo.ParallelBeam((96, 96), data.geometry.angles, 110), data.values
    )
    result = dtomo.reconstruct(unaware.select(range(0, 12, 2)), "dart")
    beam = dtomo.ParallelBeam(
        (96, 96), data.geometry.angles[1::2], 110, centre=result.geometry.centre
    )
    misses = beam.forward(result.levels[result.labels]) - data.values[1::2]
    expected = np.linalg.norm(misses) / np.linalg.norm(data.values[1::2])
    assert prediction_error(result, unaware) == pytest.approx(expected, rel=1e-3)
    assert expected < 0.05
    volume = dtomo.reconstruct_volume([unaware.select(range(0, 12, 2))] * 2, "dart")
    assert prediction_error(volume, [unaware] * 2) == pytest.approx(expected, rel=0.5)
    with pytest.raises(dtomo.InputError, match="had all of these views"):
        prediction_error(result, data.select([0, 2]))
    with pytest.raises(dtomo.InputError, match="but the data of"):
        prediction_error(result, scan(12))
