"""Several materials, uneven matter and the grey image: in Python, in volumes and in the CLI."""

import json

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import dtomo
from benchmarks.real_slices import tooth
from benchmarks.simulated_scans import blobs, disc, layered
from dtomo import Calibration, InputError, Projections
from tests.support.reference import shared

LABELS = layered(3, 128)
LEVELS = np.array([0, 0.007, 0.013, 0.02])
BEAM = dtomo.ParallelBeam(LABELS.shape, np.arange(0, 180, 12))


def measured(attenuations, noise=0.003, seed=0):
    paths = BEAM.forward(attenuations)
    readings = 0.03 + paths - 0.04 * paths**2
    return Projections(BEAM, np.random.default_rng(seed).normal(readings, noise))


@pytest.mark.parametrize("materials", ["auto", 3, LEVELS, LEVELS[:0:-1]])
def test_labels_and_levels_are_found(materials):
    result = dtomo.reconstruct(measured(LEVELS[LABELS]), materials=materials)
    assert dtomo.metrics.pixel_error(result.labels, LABELS) < 0.005 * LABELS.size
    np.testing.assert_allclose(result.levels, LEVELS, rtol=0.04)
    np.testing.assert_array_equal(result.image, result.labels > 0)
    assert result.calibration.offset == pytest.approx(0.03, abs=0.003)
    assert np.abs(result.grey - LEVELS[LABELS]).mean() < 0.0003
    assert "of 3 materials" in str(result)


def test_five_materials():
    labels = dtomo.phantoms.ellipses(BEAM.shape, 10, 10, 20, materials=5, rng=4) * disc(128, 0.95)
    result = dtomo.reconstruct(measured(0.005 * labels, 0.002))
    assert dtomo.metrics.pixel_error(result.labels, labels) < 0.01 * labels.size


def test_one_material_stays_one():
    result = dtomo.reconstruct(measured(0.02 * (LABELS > 0)))
    assert result.levels == pytest.approx([0, 0.02], rel=0.02)
    np.testing.assert_array_equal(result.labels, result.image)


@pytest.mark.parametrize("materials", ["auto", 1])
def test_graded_matter_gets_no_pores(materials):
    body = disc(128, 0.8)
    result = dtomo.reconstruct(measured(body * np.linspace(0.012, 0.02, 128)), materials=materials)
    assert result.image[ndimage.binary_erosion(body, iterations=2)].all()
    assert dtomo.metrics.matthews(result.image, body) > 0.98
    assert materials == "auto" or "grey image, segmented" in result.notes[-1]


def test_a_sinogram_with_little_air_is_seen_as_clean():
    beam = dtomo.ParallelBeam((256, 256), np.arange(0, 180, 15), 256)
    truth = blobs(196, 100)
    np.testing.assert_array_equal(dtomo.reconstruct(dtomo.project(truth, beam)).labels, truth)


@pytest.mark.parametrize("share", [0.08, 0.15])
def test_strong_noise_does_not_drive_the_attenuation_up(share):
    paths = BEAM.forward(LABELS > 0)
    noisy = np.random.default_rng(0).normal(paths, share * paths.max())
    result = dtomo.reconstruct(Projections(BEAM, noisy))
    assert result.levels == pytest.approx([0, 1], rel=0.15)
    assert dtomo.metrics.matthews(result.image, LABELS) > 0.8


@pytest.mark.parametrize("materials", [3, [1, 2, 3], [2, 5, 7]])
def test_lattice_sums_of_whole_numbers(materials):
    data = dtomo.project(LABELS, dtomo.Lattice(LABELS.shape, 10), materials=materials)
    values = np.append(0, [1, 2, 3] if materials == 3 else materials)[LABELS]
    np.testing.assert_array_equal(data.values[0], values.sum(axis=1))
    result = dtomo.reconstruct(data, materials=materials)
    assert result.exact
    np.testing.assert_array_equal(result.levels[result.labels], values)


def test_one_lattice_level_need_not_be_1():
    data = dtomo.project(LABELS > 0, dtomo.Lattice(LABELS.shape, 6), materials=[4])
    result = dtomo.reconstruct(data, materials=[4])
    assert result.exact
    np.testing.assert_array_equal(result.image, LABELS > 0)


def test_noisy_lattice_sums_of_several_materials():
    lattice, noise = dtomo.Lattice(LABELS.shape, 12), dtomo.Noise(relative=0.01)
    result = dtomo.reconstruct(dtomo.project(LABELS, lattice, noise, 0, materials=3), materials=3)
    assert dtomo.metrics.pixel_error(result.labels, LABELS) < 0.02 * LABELS.size


@pytest.mark.parametrize("materials", ["auto", 3, [1, 2]])
@pytest.mark.parametrize("shape", [(2, 2), (3, 40), (64, 64)])
@pytest.mark.parametrize(("value", "limit"), [(0, None), (1, None), (1, 0)])
def test_blank_full_and_stopped(materials, shape, value, limit):
    data = dtomo.project(np.full(shape, value), dtomo.ParallelBeam(shape, range(0, 180, 20)))
    result = dtomo.reconstruct(data, materials=materials, time_limit=limit)
    assert result.labels.shape == shape
    assert result.labels.max() < len(result.levels)
    assert limit == 0 or (result.image == value).all()


@pytest.mark.parametrize("materials", [0, 9, 1.5, True, "two", None, [], [1, 1], [-1], [np.nan]])
def test_bad_materials(materials):
    with pytest.raises(InputError, match="materials"):
        dtomo.reconstruct(measured(LEVELS[LABELS]), materials=materials)


def test_the_papers_methods_are_for_one_material():
    data = dtomo.project(LABELS, dtomo.Lattice(LABELS.shape, 4), materials=3)
    with pytest.raises(InputError, match="material"):
        dtomo.reconstruct(data, "flow", materials=3)


@pytest.mark.parametrize("coupling", ["auto", "none"])
def test_slices_share_their_levels_and_resume(coupling, tmp_path):
    volume = np.array([LABELS] * 3 + [np.minimum(LABELS, 1)] * 3)
    slices = [measured(LEVELS[each], seed=seed) for seed, each in enumerate(volume)]
    options = {"coupling": coupling, "checkpoint": tmp_path / "run"}
    result = dtomo.reconstruct_volume(slices, **options)
    np.testing.assert_allclose(result.levels, LEVELS, rtol=0.04)
    assert dtomo.metrics.pixel_error(result.labels, volume) < 0.01 * volume.size
    np.testing.assert_array_equal(dtomo.reconstruct_volume(slices, **options).labels, result.labels)


def test_labels_through_the_command_line(run):
    run("phantom ellipses --size 96 --count 4 --radii 10 22 --materials 3 -o l.png")
    run("project l.png -d 10 --materials 3 -o l.json")
    run("reconstruct l.json --materials 1,2,3 -o r.png --labels r.tif")
    run("reconstruct l.json --materials 3 -o r3.png --plot f.png --reference l.png")
    truth = dtomo.phantoms.ellipses((96, 96), 4, 10, 22, materials=3, rng=0)
    np.testing.assert_array_equal(tifffile.imread("r.tif"), truth)
    report = json.loads(run("compare r.tif l.png --json").out)
    assert (report["pixel_error"], report["matthews_by_label"]) == (0, [1, 1, 1])
    assert json.loads(run("compare r.tif l.json --json").out) == {"residual": 0}
    assert "sinogram" in run("reconstruct s.json -o r2.png --grey g.tif", 2).err
    assert "--materials" in run("reconstruct l.json -o r2.png --materials few", 2).err


def test_a_scan_through_the_command_line(run):
    dtomo.save("scan.json", measured(LEVELS[LABELS]))
    line = "reconstruct scan.json -o r.png --labels l.npy --grey g.npy --plot f.png --json"
    assert json.loads(run(line).out)["levels"] == pytest.approx(LEVELS, rel=0.04)
    assert np.mean(np.load("l.npy") != LABELS) < 0.005
    assert np.abs(np.load("g.npy") - LEVELS[LABELS]).mean() < 0.0003


def test_a_volume_through_the_command_line(run):
    np.save("v.npy", volume := np.array([LABELS, np.roll(LABELS, 1, 0)]))
    run("project v.npy -d 10 --materials 3 -o v.json")
    run("reconstruct v.json --materials 3 -o r.npy --labels l.tif")
    np.testing.assert_array_equal(tifffile.imread("l.tif"), volume)
    assert json.loads(run("compare l.tif v.npy --json").out)["pixel_error"] == 0


def test_a_given_attenuation_is_that_of_the_densest():
    result = dtomo.reconstruct(measured(LEVELS[LABELS]), calibration=Calibration(attenuation=0.02))
    np.testing.assert_allclose(result.levels, LEVELS, rtol=0.04)


def test_the_tooth_has_dentine_and_enamel():
    case = tooth(shared("data"))
    result = dtomo.reconstruct(case.views(10))
    assert len(result.levels) == 3
    assert dtomo.metrics.matthews(result.labels, case.labels) > 0.988
    assert dtomo.metrics.matthews(result.labels == 2, case.labels == 2) > 0.96


def test_strips_are_for_one_material():
    labels, strips = [[1, 2], [0, 1]], dtomo.Strips((2, 2), [(1, 0), (1, 1)])
    data = dtomo.project(np.eye(2), strips)
    for call in (
        lambda: dtomo.project(labels, strips, materials=2),
        lambda: dtomo.reconstruct(data, materials=2),
        lambda: dtomo.metrics.projection_distance(labels, data),
    ):
        with pytest.raises(dtomo.InputError, match="one material"):
            call()
