"""The faults that people report with other tools: each is corrected with a note, or else named."""

import json
import shutil

import numpy as np
import pytest

import dtomo
from benchmarks.instrument_faults import volume_scan
from dtomo.metrics import matthews
from dtomo.scans.scan import as_scan
from dtomo.scans.symptoms import fringes_of
from dtomo.suites.faults import FAULTS, FaultyScans
from tests.support.reference import DATA


@pytest.fixture
def case(run, tmp_path):
    def case(name, flags="", status=0):
        shutil.copytree(DATA / "faults" / name, tmp_path, dirs_exist_ok=True)
        command = (tmp_path / "command.txt").read_text().removeprefix("dtomo ").strip()
        report = json.loads(run(f"{command} {flags} --json", status).out)
        return matthews(np.load("found.npy"), np.load("truth.npz")["truth"]), report

    return case


@pytest.mark.parametrize(
    ("name", "least", "note"),
    [
        ("wrapped", 0.97, "unwrapped"),
        ("zero_borders", 0.97, "hold 0 were taken for gaps"),
        ("module_gaps", 0.98, "hold 4294967295"),
        ("flats_before_and_after", 0.965, "interpolated between 2"),
        ("film_and_damping", 0.965, "levels off towards 30"),
        ("scatter", 0.975, "counts"),
        ("leaning_axis", 0.98, "lean by 4.0"),
        ("source_row", 0.98, "level with row -0."),
        ("cone_jitter", 0.98, "drift along the axis"),
    ],
)
def test_what_is_corrected(case, name, least, note):
    score, report = case(name)
    assert score > least
    assert note in " ".join(report["notes"])
    assert report["verdict"] != "inconsistent"


@pytest.mark.parametrize(
    ("name", "least", "words"),
    [
        ("saturated", 0.94, "saturation"),
        ("starved_rays", 0.8, "photon starvation"),  # what surrounds the metal is barely found
        ("fringes", 0.95, "fringes"),
        ("last_view_repeats", 0.9, "repeated view"),
        ("curved_detector", 0.85, "--curved"),
        ("laminography", 0.85, "--laminography 30"),
        ("helix", 0.85, "--helix 12."),
    ],
)
def test_what_is_named(case, name, least, words):
    score, report = case(name)
    assert score > least
    assert words in report["advice"]
    assert report["verdict"] != "confirmed"


@pytest.mark.parametrize(
    ("name", "flag"),
    [
        ("curved_detector", "--curved"),
        ("laminography", "--laminography 30"),
        ("helix", "--helix 12.9"),
    ],
)
def test_the_flag_that_is_named_helps(case, name, flag):
    score, report = case(name, flag)
    assert score > 0.98
    assert "bad reading" not in " ".join(report["notes"])


@pytest.mark.parametrize("kind", FAULTS)
def test_a_twin_with_no_fault_is_left_alone(kind):
    truth, data = FaultyScans(kind, tuning=True).scan(0, faulty=False)
    result = dtomo.reconstruct(data, check=True)
    assert matthews(result.image, truth > 0) > 0.98
    assert result.verdict == "confirmed"
    assert all("were taken for" in note or "divided by" in note for note in result.notes)
    assert "fill" not in str(result.notes)


@pytest.mark.parametrize("kind", ["saturated", "starved", "scatter", "fringes"])
def test_the_response_at_another_strength(kind):
    truth, data = dtomo.suites.SUITES[f"hard-faults-tuning/{kind}"].sample(0)
    assert matthews(dtomo.reconstruct(data).image, truth > 0) > 0.975


def test_a_cones_roll_is_found_and_a_level_one_has_none():
    truth, data = volume_scan("roll", 100)
    result = dtomo.reconstruct_volume(data)
    assert result.geometry.tilt == pytest.approx(-4.9, abs=0.3)
    assert matthews(result.image, truth > 0) > 0.97
    level = dtomo.reconstruct_volume(volume_scan("roll", 100, faulty=False)[1]).geometry
    assert (level.tilt, level.centre_row) == (0, 23.5)


def test_noise_that_fades_towards_the_ends_is_no_fringe():
    truth = np.hypot(*np.indices((200, 200)) - 95) < 12
    beam = dtomo.ParallelBeam(truth.shape, np.arange(12) * 15, 200, centre=99.5)
    noise = np.random.default_rng(0).normal(0, 5, (12, 200)) * np.hanning(200) ** 0.5
    data = dtomo.Projections(beam, beam.forward(truth) + noise)
    assert fringes_of(as_scan(data)) < 0
    result = dtomo.reconstruct(data)
    assert "fringes" not in str(result.notes)
    assert matthews(result.image, truth) > 0.9
