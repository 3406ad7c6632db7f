"""Short arcs, and verdicts on images whose truth is known."""

import json
import pickle

import numpy as np
import pytest
from scipy import ndimage

import dtomo
from benchmarks.simulated_scans import gear
from dtomo.metrics import matthews
from dtomo.pipeline.geometry_errors import geometry_error
from dtomo.pipeline.parameters import Parameters
from dtomo.pipeline.placing import Placer
from dtomo.scans.deviation import noise_of
from dtomo.scans.merging import merged
from dtomo.scans.scan import as_scan

SCANNER = dtomo.Calibration(0.02, 2e-5, 0.01)
ELLIPSES = dtomo.phantoms.ellipses((128, 128), 12, 5, 14, rng=0)


def holed(side, stretch=1):
    y, x = (np.indices((side, side)) - (side - 1) / 2) / side
    image = np.hypot(y, x * stretch) < 0.45
    for row, column, radius in [(0.2, 0.1, 0.09), (-0.15, 0.15, 0.12), (0, -0.2, 0.1)]:
        image &= np.hypot(y - row, x - column) > radius
    return image


def scanned(image, angles, noise=0.005, kind=dtomo.ParallelBeam, **lengths):
    beam = kind(image.shape, angles, **lengths)
    readings = SCANNER.readings(beam.forward(image))
    return dtomo.Projections(beam, np.random.default_rng(0).normal(readings, noise))


def spread(views):
    return np.arange(views) * 180 / views


@pytest.mark.parametrize("support", ["disc", None])
def test_a_disc_comes_back_from_thirty_degrees(support):
    data = scanned(image := holed(192), np.arange(61) / 2, 0.01)
    result = dtomo.reconstruct(data, support=support, threads=2)
    assert matthews(result.image, image) > 0.97
    assert result.calibration.attenuation == pytest.approx(SCANNER.attenuation, rel=0.05)
    assert np.mean((result.grey > SCANNER.attenuation / 2) != image) < 0.02
    assert (dtomo.reconstruct(data, support=support, threads=1).image == result.image).all()


def test_an_ellipse_is_not_made_round():
    image = holed(128, stretch=1.2)
    result = dtomo.reconstruct(scanned(image, np.arange(-25, 26), 0.01))
    assert matthews(result.image, image) > 0.96


def test_what_is_given_of_a_calibration_stands_over_an_arc():
    given = dtomo.Calibration(hardening=SCANNER.hardening, offset=SCANNER.offset)
    result = dtomo.reconstruct(scanned(image := holed(96), np.arange(50), 0.01), calibration=given)
    assert (result.calibration.hardening, result.calibration.offset) == (2e-5, 0.01)
    assert matthews(result.image, image) > 0.96


def test_merged_views_have_less_noise_and_hardly_smear():
    angles = np.arange(161) / 4
    few, share = merged(as_scan(scanned(holed(128), angles, 0.05)), 16)
    errors = few.readings - scanned(holed(128), few.rays.angles, 0).values
    assert len(errors) == 16
    assert errors[2:-2].std() == pytest.approx(0.05 * share**0.5, rel=0.15)
    assert share < 0.15


def test_no_geometry_error_in_a_fan_is_claimed_from_a_short_arc():
    data = scanned(
        holed(96), np.arange(40), 0.01, dtomo.FanBeam, source_distance=500, detector_distance=170
    )
    readings = np.array(data.values)
    placer = Placer(readings, None, lambda: np.inf, Parameters())
    assert geometry_error(placer, data.geometry) is None


def test_sharp_edges_do_not_hide_a_fans_noise():
    beam = dtomo.FanBeam((256, 256), np.arange(50), 280, source_distance=1400, detector_distance=0)
    readings = 3 * (1 - np.exp(-beam.forward(ndimage.gaussian_filter(holed(256) * 1.0, 0.7)) / 200))
    data = dtomo.Projections(beam, np.random.default_rng(0).normal(readings, 0.005))
    assert noise_of(as_scan(data)) == pytest.approx(0.005, rel=0.4)


def test_a_right_scan_is_confirmed_and_the_check_changes_no_pixel():
    data = scanned(ELLIPSES, spread(12))
    plain, result = dtomo.reconstruct(data), dtomo.reconstruct(data, check=True)
    assert matthews(result.image, ELLIPSES) > 0.98
    assert (plain.verdict, result.verdict, result.advice) == (None, "confirmed", None)
    assert (plain.image == result.image).all()
    assert "Verdict: confirmed." in str(result)


@pytest.mark.parametrize(
    ("angles", "remedy"), [(spread(3), "more views"), (np.arange(4) * 6, "a wider arc")]
)
def test_a_wrong_scan_is_not_confirmed(angles, remedy):
    result = dtomo.reconstruct(scanned(ELLIPSES, angles, 0.02), check=True)
    wrong, doubtful = result.image != ELLIPSES, result.details["doubtful"]
    assert matthews(result.image, ELLIPSES) < 0.9
    assert result.verdict == "unconfirmed"
    assert remedy in result.advice
    assert doubtful.mean() > wrong.mean() / 2
    assert result.expected_error > 0.2


def test_what_lies_out_of_view_is_not_confirmed():
    beam = dtomo.ParallelBeam((128, 128), spread(20), 80)
    data = dtomo.project(holed(128), beam, dtomo.Noise(absolute=0.3), rng=0)
    assert dtomo.reconstruct(data, check=True).verdict != "confirmed"


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"support": np.indices((128, 128))[0] < 80}, "support"),
        ({"calibration": dtomo.Calibration(attenuation=0.008)}, "calibration"),
    ],
)
def test_the_assumption_that_fails_is_named(given, named):
    result = dtomo.reconstruct(scanned(holed(128), spread(12)), check=True, **given)
    assert result.verdict == "inconsistent"
    assert named in result.advice


@pytest.mark.parametrize(("views", "verdict"), [(10, "confirmed"), (3, "unconfirmed")])
def test_noisy_sums_and_their_volumes(views, verdict):
    geometry, noise = dtomo.Lattice(ELLIPSES.shape, views), dtomo.Noise(absolute=1)
    stack = [dtomo.project(ELLIPSES, geometry, noise, rng=seed) for seed in range(4)]
    single = dtomo.Solver(geometry, check=True).solve(stack[0])
    volume = dtomo.reconstruct_volume(stack, check=True)
    for result in single, volume:
        score = matthews(result.image, np.broadcast_to(ELLIPSES, result.image.shape))
        assert score > 0.98 if verdict == "confirmed" else score < 0.95
        assert (result.verdict, result.advice is None) == (verdict, verdict == "confirmed")


@pytest.mark.parametrize("coupling", ["smooth", "none"])
@pytest.mark.parametrize("views", [12, 3])
def test_a_volume_of_scans(views, coupling, tmp_path):
    stack = [scanned(np.roll(ELLIPSES, place, 0), spread(views)) for place in range(6)]
    options = {"coupling": coupling, "slab": 3, "checkpoint": tmp_path}
    assert dtomo.reconstruct_volume(stack, **options).verdict is None
    verdict = dtomo.reconstruct_volume(stack, check=True, **options).verdict
    assert verdict in (["confirmed"] if views == 12 else ["unconfirmed", "inconsistent"])


def test_less_noise_than_there_is():
    data = dtomo.project(ELLIPSES, dtomo.Lattice((128, 128), 10), dtomo.Noise(absolute=4), rng=0)
    result = dtomo.reconstruct(data, noise=dtomo.Noise(absolute=0.3), check=True)
    assert result.verdict == "inconsistent"
    assert "noise that was given" in result.advice


@pytest.mark.parametrize("seed", range(12))
def test_a_puzzle_is_confirmed_just_if_it_has_one_solution(seed):
    image = np.random.default_rng(seed).random((7, 7)) < (0.5, 0.15)[seed % 2]
    data = dtomo.project(image, dtomo.Lattice(image.shape, 2 + seed % 3))
    confirmed = dtomo.reconstruct(data, check=True).verdict == "confirmed"
    assert confirmed == (dtomo.analysis.count(data) == 1)


def test_exact_sums():
    data = dtomo.project(ELLIPSES, dtomo.Lattice(ELLIPSES.shape, 6))
    assert dtomo.reconstruct(data, check=True).verdict == "confirmed"
    assert dtomo.reconstruct_volume([data] * 3, check=True).verdict == "confirmed"
    assert dtomo.reconstruct(data, check=True, time_limit=1e-9).verdict is None
    image = np.random.default_rng(0).random((64, 64)) < 0.5
    missed = dtomo.reconstruct(dtomo.project(image, dtomo.Lattice(image.shape, 5)), check=True)
    assert (missed.exact, missed.verdict) == (False, "inconsistent")


@pytest.mark.parametrize(
    ("views", "flag", "verdict"),
    [(10, "", "confirmed"), (3, "", "unconfirmed"), (3, "--no-check", None)],
)
def test_the_command_checks_and_warns_only_with_reason(views, flag, verdict, run):
    geometry, noise = dtomo.Lattice((128, 128), views), dtomo.Noise(absolute=1)
    dtomo.save("sums.json", dtomo.project(ELLIPSES, geometry, noise, rng=0))
    out, err = run(f"reconstruct sums.json -o found.png --json {flag}")
    assert json.loads(out)["verdict"] == verdict
    assert ("warning" in err) == (verdict == "unconfirmed")


def test_doubtful_regions_are_drawn():
    from matplotlib.figure import Figure

    result = dtomo.reconstruct(scanned(ELLIPSES, spread(3), 0.02), check=True)
    tint = dtomo.plot.image(result, Figure().subplots()).images[1]
    assert (tint.get_array() == result.details["doubtful"]).all()


def test_a_wrong_image_that_meets_three_views_is_doubted():
    """Which images go wrong depends on the processor's rounding, so it takes the first three."""
    wrong = []
    for seed in range(100, 200):
        image = dtomo.phantoms.ellipses((64, 64), 14, 3, 8, rng=seed)
        data = dtomo.project(image, dtomo.Lattice(image.shape, 3))
        result = dtomo.reconstruct(data, "anneal", check=True)
        if result.exact and (result.image != image).mean() > 0.05:
            wrong.append((result, result.image == image))
        if len(wrong) == 3:
            break
    assert len(wrong) == 3
    for result, right in wrong:
        assert result.verdict == "unconfirmed"
        assert right[result.confidence > 0.99].mean() > 0.98
        assert result.confidence[~right].mean() < 0.9


def test_a_gear_whose_views_repeat_is_not_confirmed():
    truth, data = gear(16, 16)
    result = dtomo.reconstruct(data, check=True)
    assert matthews(result.image, truth) < 0.9
    assert result.verdict == "unconfirmed"
    assert "repeat each other" in result.advice
    assert "5.625°" in result.advice


def test_a_gear_from_other_views_and_a_round_part_are_confirmed():
    rings = np.hypot(*np.indices((128, 128)) - 60)
    for data in gear(12, 13)[1], scanned((rings > 20) & (rings < 50), spread(12)):
        assert dtomo.reconstruct(data, check=True).verdict == "confirmed"


def test_twelve_readings_confirm_nothing():
    beam = dtomo.ParallelBeam((64, 64), spread(3), 4, detector_spacing=16)
    data = dtomo.project(holed(64), beam, dtomo.Noise(0.1), rng=0)
    assert dtomo.reconstruct(data, check=True).verdict != "confirmed"


def test_uneven_matter_is_not_inconsistent():
    slope = np.linspace(0.6, 1.4, 128)
    result = dtomo.reconstruct(scanned(holed(128) * slope, spread(20)), check=True)
    assert matthews(result.image, holed(128)) > 0.97
    assert result.verdict == "confirmed"


def test_shuffled_views_are_inconsistent():
    data = scanned(ELLIPSES, spread(30))
    shuffled = dtomo.Projections(data.geometry, np.random.default_rng(0).permutation(data.values))
    assert dtomo.reconstruct(shuffled, check=True).verdict == "inconsistent"


@pytest.mark.parametrize(("views", "noise"), [(6, 0.01), (12, 0.03), (20, 0.06)])
def test_the_expected_error_and_the_size(views, noise):
    data = scanned(ELLIPSES, spread(views), noise, pixel_size=0.5)
    result = dtomo.reconstruct(data, check=True)
    wrong = np.sum(result.image != ELLIPSES) / ELLIPSES.sum()
    assert wrong / 2.5 < result.expected_error < 2.5 * wrong
    [size] = result.sizes.values()
    assert size.value == result.image.sum() / 4
    assert size.low < ELLIPSES.sum() / 4 < size.high
    assert pickle.loads(pickle.dumps(dtomo.reconstruct(data))).sizes == result.sizes


def test_the_summary_gives_the_residual_beside_the_noise():
    data = scanned(holed(128), spread(12), 0.02)
    result, noise = dtomo.reconstruct(data), 0.02 * (2 / np.pi) ** 0.5
    share = noise / (np.mean(data.values) - SCANNER.offset)
    assert result.relative_noise == pytest.approx(share, rel=0.15)
    assert result.relative_residual == pytest.approx(share, rel=0.15)
    assert f"{result.relative_residual:.1%} of the signal" in str(result)


def test_an_enlarged_image_has_one_size_from_any_views(tmp_path):
    shapes = set()
    for views in 6, 10, 20:
        beam = dtomo.ParallelBeam((128, 128), spread(views), 96)
        np.save(tmp_path / "a.npy", dtomo.project(holed(128), beam, dtomo.Noise(0.3), rng=0).values)
        shapes.add(
            dtomo.reconstruct(dtomo.load(tmp_path / "a.npy", angles=beam.angles)).image.shape
        )
    assert shapes == {(168, 168)}
