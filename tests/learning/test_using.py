"""Reconstructions with a learnt prior. They need no PyTorch."""

import json
import subprocess
import sys

import numpy as np
import pytest

import dtomo
from dtomo.geometry.base import scan_rays
from dtomo.methods.learnt.frame import Frame
from dtomo.metrics import matthews
from dtomo.pipeline.parameters import IN_USE, Guiding, Parameters
from dtomo.scans.scan import scan_of
from tests.support.priors import NOISE, SIDE, beam, page, random_prior, sample
from tests.support.reference import DATA

VIEWS = 5  # from which the samples read a page, and the plain search does not
BRIEF = dtomo.methods.Anneal(effort=0.25)
ELLIPSES = [dtomo.phantoms.ellipses((SIDE, SIDE), 5, 6, 18, rng=seed) for seed in range(3)]


def sums(image, views=VIEWS, noise=None):
    return dtomo.project(image, dtomo.Lattice(image.shape, views), noise, rng=0)


def wrong_priors(kind):
    """One for other images, one that has learnt nothing, and one whose numbers overflow."""
    return [sample(kind), random_prior(kind), random_prior(kind, (16, 16, 16, 16), deviation=2000)]


@pytest.mark.parametrize("shape", [(SIDE, SIDE), (75, 131)])
def test_a_prior_reads_text_that_the_plain_search_cannot(shape):
    image = dtomo.suites.structured.text(shape, rng=1000)
    assert not dtomo.reconstruct(sums(image), BRIEF).exact
    for threads in 1, 2:
        result = dtomo.reconstruct(
            sums(image), priors=sample("lattice"), threads=threads, check=True
        )
        np.testing.assert_array_equal(result.image, image)
        assert (result.exact, result.details["learnt"], result.verdict) == (True, True, "confirmed")
    assert result.confidence.min() > 0.9


def test_known_pixels_make_up_for_views():
    image = page(1001)
    known = np.where(np.indices(image.shape)[1] < SIDE // 2, image, -1)
    data, options = sums(image, 3), {"priors": sample("lattice")}
    assert not dtomo.reconstruct(data, BRIEF, **options).exact
    np.testing.assert_array_equal(dtomo.reconstruct(data, known=known, **options).image, image)


def test_a_prior_helps_with_noisy_sums():
    data = sums(image := page(1002), VIEWS + 2, NOISE)
    plain = dtomo.reconstruct(data, noise=NOISE)
    for noise in NOISE, "auto":
        result = dtomo.reconstruct(data, noise=noise, priors=sample("lattice"))
        assert result.details["learnt"]
        assert matthews(plain.image, image) < 0.9 < 0.95 < matthews(result.image, image)


@pytest.mark.parametrize("attenuation", [1, 0.02])
def test_a_prior_reads_text_from_a_scan_and_finds_its_attenuation(attenuation):
    paths = dtomo.project(image := page(1003), beam(10), NOISE, rng=0)
    data = dtomo.Projections(paths.geometry, attenuation * np.array(paths.values))
    result = dtomo.reconstruct(data, priors=sample("beam"))
    assert result.details["learnt"]
    assert (
        matthews(dtomo.reconstruct(data).image, image) < 0.9 < 0.97 < matthews(result.image, image)
    )
    assert result.calibration.attenuation == pytest.approx(attenuation, rel=0.05)


@pytest.mark.parametrize("views", [2, 3, 4, 6])
def test_a_wrong_prior_spoils_no_exact_image(views):
    for image in ELLIPSES:
        plain = dtomo.reconstruct(data := sums(image, views), check=True)
        for prior in wrong_priors("lattice"):
            result = dtomo.reconstruct(data, priors=prior, check=True)
            assert result.exact >= plain.exact
            if np.array_equal(plain.image, image):
                np.testing.assert_array_equal(result.image, image)
                assert result.verdict == plain.verdict


@pytest.mark.parametrize(
    "geometry",
    [dtomo.Lattice((SIDE, SIDE), 6), beam(6), dtomo.ParallelBeam((SIDE, SIDE), np.arange(20, 80))],
    ids=["lattice", "few views", "arc"],
)
def test_a_wrong_prior_spoils_no_noisy_image(geometry):
    data = dtomo.project(ELLIPSES[0], geometry, NOISE, rng=0)
    plain = dtomo.reconstruct(data, check=True)
    assert matthews(plain.image, ELLIPSES[0]) > 0.97
    for prior in wrong_priors("lattice" if isinstance(geometry, dtomo.Lattice) else "beam"):
        result = dtomo.reconstruct(data, priors=prior, check=True)
        assert not result.details["learnt"]
        np.testing.assert_array_equal(result.image, plain.image)
        assert result.verdict == plain.verdict


def test_views_that_determine_any_image_need_no_prior():
    image = np.random.default_rng(0).random((24, 24)) < 0.5
    geometry = dtomo.Lattice(image.shape, dtomo.planning.sufficient_directions(image.shape))
    result = dtomo.reconstruct(dtomo.project(image, geometry), priors=sample("lattice"))
    np.testing.assert_array_equal(result.image, image)


@pytest.fixture
def credulous():
    """The prior's image is taken however badly it predicts."""
    token = IN_USE.set(Parameters(guiding=Guiding(most_error=1e9, most_misfit=1e9)))
    yield
    IN_USE.reset(token)


@pytest.mark.usefixtures("credulous")
def test_letters_that_the_views_hardly_show_are_not_confirmed():
    drawn = 0
    for seed, views in enumerate([4, 5, 6, 7]):
        data = dtomo.project(image := page(seed + 1010), beam(views), NOISE, rng=0)
        result = dtomo.reconstruct(data, priors=sample("beam"), check=True)
        if matthews(result.image, image) < 0.95:
            drawn += result.details["learnt"]
            assert result.verdict != "confirmed"
    assert drawn


def test_a_volume_is_served_slice_by_slice(tmp_path):
    volume = np.array([page(seed) for seed in range(1020, 1023)])
    options = {"priors": sample("lattice"), "checkpoint": tmp_path / "slabs", "slab": 2}
    result = dtomo.reconstruct_volume([*map(sums, volume)], check=True, **options)
    np.testing.assert_array_equal(result.image, volume)
    assert (result.coupling, result.verdict) == ("smooth", "confirmed")
    del result
    with pytest.raises(dtomo.InputError, match="other"):
        dtomo.reconstruct_volume(
            [*map(sums, volume)], **options | {"priors": random_prior("lattice")}
        )

    scans = [dtomo.project(each, beam(10), NOISE, rng=0) for each in volume]
    result = dtomo.reconstruct_volume(scans, priors=sample("beam"))
    assert matthews(result.image, volume) > 0.97


def test_a_prior_helps_a_stack_of_noisy_sums():
    volume = np.array([page(seed) for seed in range(1020, 1023)])
    slices = [sums(each, VIEWS + 2, NOISE) for each in volume]
    result = dtomo.reconstruct_volume(slices, noise=NOISE, priors=sample("lattice"))
    assert matthews(result.image, volume) > 0.95


@pytest.mark.parametrize("noise", [None, NOISE])
def test_a_wrong_prior_spoils_no_stack(noise):
    z, y, x = np.indices((8, 64, 64))
    slices = [sums(each, 6, noise) for each in np.sin(x / 6) + np.sin(y / 7) + np.sin(z / 5) > 0.4]
    plain = dtomo.reconstruct_volume(slices, check=True)
    result = dtomo.reconstruct_volume(slices, check=True, priors=sample("lattice"))
    np.testing.assert_array_equal(result.image, plain.image)
    assert result.verdict == plain.verdict == "confirmed"


def test_a_scan_with_one_view_that_is_not_blank_goes_without_the_prior():
    readings = beam(3).forward(ELLIPSES[0]) * [[1], [np.nan], [np.nan]]
    result = dtomo.reconstruct(dtomo.Projections(beam(3), readings), priors=sample("beam"))
    assert not result.details["learnt"]


def test_an_easy_image_with_known_pixels_is_found_before_the_prior_is_tried():
    data = sums(ELLIPSES[0], 6)
    known = np.where(np.eye(SIDE), ELLIPSES[0], -1)
    result = dtomo.reconstruct(data, known=known, priors=sample("lattice"))
    assert (result.exact, len(result.history), result.details["learnt"]) == (True, 1, False)


def test_a_batch_takes_a_prior():
    images = [page(1030), page(1031)]
    solver = dtomo.Solver(dtomo.Lattice((SIDE, SIDE), VIEWS))
    results = solver.solve_many(map(sums, images), priors=sample("lattice"))
    np.testing.assert_array_equal([each.image for each in results], images)


@pytest.mark.parametrize("kind", ["lattice", "beam"])
@pytest.mark.parametrize("seconds", [0, 0.01, 0.1, 0.4])
def test_a_run_that_is_stopped_still_has_an_image(kind, seconds):
    geometry = dtomo.Lattice((SIDE, SIDE), 4) if kind == "lattice" else beam(10)
    data = dtomo.project(page(0), geometry, NOISE if seconds > 0.05 else None, rng=0)
    result = dtomo.reconstruct(data, priors=sample(kind), time_limit=seconds)
    assert result.image.shape == (SIDE, SIDE)
    assert seconds or result.stop_reason == "time_limit"


@pytest.mark.parametrize("start", [0, 37, 200, -90])
@pytest.mark.parametrize("scale", [1, 2])
def test_the_networks_frame_shows_the_same_object(start, scale):
    image = dtomo.phantoms.polygons((80, 100), 2, 5, rng=1)
    fan = dtomo.FanBeam(
        image.shape, start + np.arange(30), source_distance=300, detector_distance=9
    )
    frame = Frame.of(scan_of(scan_rays(fan), fan.forward(image)), image, scale)
    assert (np.mean(frame.scan.rays.angles) + 1) % 360 == pytest.approx(1)
    inner = frame.entered(image)
    misfit = frame.scan.rays.forward(inner) - frame.scan.readings
    assert np.abs(misfit).sum() < 0.03 * frame.scan.readings.sum()
    assert matthews(frame.left(inner) > 0.5, image) > 0.97


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": random_prior("beam")}, "learnt for a beam, and this is a lattice"),
        ({"method": "flow"}, "does not use a learnt prior"),
        ({"materials": 2}, "for one material"),
        ({"prior_weights": [1]}, "goes alone"),
        ({"priors": [random_prior("lattice"), ELLIPSES[0]]}, "goes alone"),
        ({"priors": "text.prior"}, "load_prior"),
    ],
)
def test_what_a_prior_cannot_do_is_refused(options, message):
    with pytest.raises(dtomo.InputError, match=message):
        dtomo.reconstruct(sums(ELLIPSES[0]), **{"priors": random_prior("lattice")} | options)


def test_the_command_takes_a_prior(run):
    dtomo.save("text.json", sums(image := page(1040)))
    printed = run(f"reconstruct text.json -o r.png --prior {DATA}/text-lattice.v1.prior --json")
    assert json.loads(printed.out)["exact"]
    np.testing.assert_array_equal(dtomo.load_image("r.png"), image)


def test_without_pytorch_a_prior_serves_and_learning_says_what_to_install():
    script = """
import sys; sys.modules["torch"] = None
import dtomo
from tests.support.priors import page, sample
lattice = dtomo.Lattice((96, 96), 5)
assert dtomo.reconstruct(dtomo.project(page(0), lattice), priors=sample("lattice")).exact
dtomo.learn([page(0), page(1)], lattice)
"""
    ended = subprocess.run(
        [sys.executable, "-c", script], cwd=DATA.parents[1], capture_output=True, text=True
    )
    assert ended.stderr.endswith("which needs torch: install dtomo's extra 'learn'.\n")
