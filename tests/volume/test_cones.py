"""Cone beams, against exact projections of ellipsoids."""

import json
import os
import pickle
from concurrent.futures import Future, ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
import tifffile

import dtomo
from benchmarks.ellipsoids import Ellipsoid, paths, voxels
from dtomo.metrics import matthews
from tests.support.reference import DATA

DISTANCES = {"source_distance": 140, "detector_distance": 70}
FLAGS = "--angles 0:360:24 --source-distance 140 --detector-distance 70 --detector-spacing 1.5"


def ellipsoid(centre, radii, label, within):
    return Ellipsoid(np.array(centre, float), np.diag(1 / np.array(radii, float)), label, within)


# Its ends leave the volume, and its dense part lies far from the orbit's plane.
PART = [
    ellipsoid((1, -1, 0), (20, 17, 45), 1, 0),
    ellipsoid((7, 3, 16), (6, 6, 5), 2, 1),
    ellipsoid((-7, -4, -17), (6, 5, 4), 0, 1),
    ellipsoid((-5, 5, 2), (5, 5, 7), 0, 1),
]


def cone(**options):
    return dtomo.ConeBeam((48, 56, 56), np.arange(15) * 24, 56, 48, **DISTANCES, **options)


def measured(beam, levels=(0, 0.02, 0.04)):
    return np.random.default_rng(0).normal(paths(PART, beam, levels), 0.004)


def write_counts(folder, beam, name="view_{:04}.tif"):
    folder.mkdir()
    for place, view in enumerate(measured(beam)):
        tifffile.imwrite(folder / name.format(place), np.uint16(50000 * np.exp(-view)))


def test_it_finds_two_materials_to_the_ends():
    beam = cone()
    result = dtomo.reconstruct_volume(dtomo.Projections(beam, measured(beam)), check=True)
    truth = voxels(PART, beam)
    for part in np.s_[:], np.s_[:5], np.s_[-5:]:
        assert matthews(result.image[part], truth[part]) > 0.975
    assert matthews(result.labels == 2, truth == 2) > 0.85
    assert result.levels == pytest.approx([0, 0.02, 0.04], rel=0.1)
    assert (result.geometry, result.verdict) == (beam, "confirmed")


def test_fans_would_be_wrong_and_a_note_says_so(tmp_path):
    np.save(tmp_path / "scan.npy", measured(beam := cone()))
    options = {"angles": beam.angles, "scanner": DISTANCES, "order": "view,row,cell"}
    assert "cone=True" in dtomo.load_stack(tmp_path / "scan.npy", **options)[0].notes[-1]
    assert "cone" not in " ".join(dtomo.load(tmp_path / "scan.npy", slices=24, **options).notes)


def test_an_offset_tilted_detector_with_bad_readings_and_an_unknown_centre():
    true = cone(centre=29, centre_row=15, tilt=2)
    readings = measured(true, (0, 0.02, 0.02))
    readings[:, 30, 20], readings[3, 11, 33], readings[5, 40] = 9, 7, np.nan
    result = dtomo.reconstruct_volume(dtomo.Projections(cone(centre_row=15, tilt=2), readings))
    assert result.geometry.centre == pytest.approx(29, abs=0.2)
    assert matthews(result.image, voxels(PART, true)) > 0.985
    assert result.advice is None


def test_slabs_join_resume_and_run_elsewhere(tmp_path):
    data = dtomo.Projections(beam := cone(), measured(beam))
    whole = dtomo.reconstruct_volume(data, slab=16, threads=2)
    assert min(map(matthews, whole.image, voxels(PART, beam))) > 0.95

    def kill(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dtomo.reconstruct_volume(data, slab=16, checkpoint=tmp_path, callback=kill)
    seen, options = [], {"slab": 16, "checkpoint": tmp_path}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        resumed = dtomo.reconstruct_volume(
            data, executor=pool, callback=lambda done, _: seen.append(done), **options
        )
    assert seen == [16, 32, 48]
    assert (resumed.labels == whole.labels).all()


def test_a_killed_dask_worker_loses_nothing():
    distributed = pytest.importorskip("distributed")
    data = dtomo.Projections(beam := cone(), measured(beam))
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(**options, silence_logs=50) as cluster,
        cluster.get_client() as client,
    ):
        victims = [*client.run(os.getpid).values()][:1]

        def kill(done, total):
            while done and victims:
                os.kill(victims.pop(), 9)

        found = dtomo.reconstruct_volume(data, slab=8, executor=client, callback=kill)
    assert not victims
    assert (found.labels == dtomo.reconstruct_volume(data, slab=8).labels).all()


def test_a_support_and_known_voxels_are_kept():
    data = dtomo.Projections(beam := cone(), measured(beam))
    support, known = np.ones((56, 56), bool), np.full(beam.shape, -1)
    support[:, 46:], known[10, 2, 3] = False, 1
    result = dtomo.reconstruct_volume(data, support=support, known=known, materials=2)
    assert not result.image[:, :, 46:].any()
    assert result.image[10, 2, 3]


def test_too_few_views_are_not_confirmed():
    data = dtomo.Projections(beam := cone(), measured(beam)).select([0, 1])
    result = dtomo.reconstruct_volume(data, check=True)
    assert matthews(result.image, voxels(PART, beam)) < 0.95
    assert result.verdict != "confirmed"


@pytest.mark.parametrize("kind", ["cone", "fans", "lattice"])
def test_a_time_limit_keeps_only_finished_slabs(kind, tmp_path):
    data = dtomo.Projections(beam := cone(), measured(beam))
    if kind != "cone":
        plane = (56, 56)
        flat = (
            dtomo.FanBeam(plane, beam.angles, **DISTANCES)
            if kind == "fans"
            else dtomo.Lattice(plane, 6)
        )
        data = [dtomo.project(each > 0, flat) for each in voxels(PART, beam)]
    stopped = dtomo.reconstruct_volume(data, time_limit=1e-6, checkpoint=tmp_path, check=True)
    assert (stopped.complete, stopped.exact, stopped.verdict) == (False, False, None)
    assert "more time" in stopped.advice
    resumed = dtomo.reconstruct_volume(data, time_limit=1000, checkpoint=tmp_path)
    assert resumed.complete
    assert matthews(resumed.image, voxels(PART, beam)) > 0.97


def test_the_small_volume_stands_in_when_time_is_up():
    beam = dtomo.ConeBeam((112,) * 3, np.arange(15) * 24, 112, 112, pixel_size=0.5, **DISTANCES)
    part = [each._replace(centre=each.centre * 2, shape=each.shape / 2) for each in PART]
    data = dtomo.Projections(beam, paths(part, beam, (0, 0.02, 0.02), 1))

    class Late:
        def submit(self, solve, slab):
            (future := Future()).set_result(
                solve(replace(slab, settings=replace(slab.settings, deadline=0)))
            )
            return future

    result = dtomo.reconstruct_volume(data, executor=Late(), materials=1)
    assert not result.complete
    assert matthews(result.image, voxels(part, beam)) > 0.93


def test_slices_that_nothing_sees():
    tall = dtomo.ConeBeam((90, 56, 56), np.arange(15) * 24, 56, 30, **DISTANCES)
    result = dtomo.reconstruct_volume(dtomo.Projections(tall, measured(tall)), check=True)
    assert (result.verdict, result.advice[:9]) == ("unconfirmed", "58 slices")
    readings = measured(cone())
    readings[:, :14] = np.nan
    assert not dtomo.reconstruct_volume(dtomo.Projections(cone(), readings), slab=4).image[:4].any()
    assert not dtomo.reconstruct_volume(dtomo.Projections(cone(), 0 * measured(cone()))).image.any()


def test_the_command_on_a_folder_of_counts(run):
    write_counts(Path("scan"), beam := cone())
    out, _ = run(f"reconstruct scan --cone {FLAGS} -o part.tif --plot cuts.png --json")
    assert matthews(dtomo.load_volume("part.tif"), voxels(PART, beam)) > 0.975
    assert json.loads(out)["geometry"]["pixel_size"] == pytest.approx(1)
    assert Path("cuts.png").stat().st_size > 5000
    run(f"reconstruct scan --cone {FLAGS} -o top.tif --slices 2:9 --no-check")
    assert matthews(dtomo.load_volume("top.tif"), voxels(PART, beam)[2:9]) > 0.96
    assert "--cone" in run(f"inspect scan {FLAGS}").out
    assert "48×56×56" in run(f"inspect scan --cone {FLAGS}").out
    assert "--source-distance" in run("reconstruct scan --cone --angles 0:360:24 -o x.tif", 2).err


def test_project_save_and_load(run):
    dtomo.save_volume("part.tif", truth := voxels(PART, cone()) > 0)
    run(f"project part.tif --cone {FLAGS} -o cone.npz")
    data = dtomo.load("cone.npz")
    assert data == dtomo.project(truth, data.geometry) == pickle.loads(pickle.dumps(data))
    assert dtomo.load("cone.npz", views=[1, 4]) == data.select([1, 4])
    run("reconstruct cone.npz -o found.tif --no-check")
    assert matthews(dtomo.load_volume("found.tif"), truth) > 0.98
    noisy = dtomo.Projections(beam := cone(tilt=1, centre_row=20), measured(beam))
    dtomo.save("noisy.npz", noisy)
    assert dtomo.load("noisy.npz") == noisy
    with pytest.raises(dtomo.InputError, match="npz"):
        dtomo.save("noisy.json", noisy)
    with pytest.raises(dtomo.InputError, match="reconstruct_volume"):
        dtomo.reconstruct(noisy)
    with pytest.raises(dtomo.InputError, match="reconstruct_volume"):
        dtomo.Solver(beam)
    with pytest.raises(dtomo.InputError, match="cone's rows"):
        dtomo.save_stack("rows.json", dtomo.load_stack("noisy.npz"))


def test_the_first_version_of_the_format():
    data = dtomo.load(DATA / "cone.v1.npz")
    beam = dtomo.ConeBeam(
        (2, 3, 3), [0, 90], 4, 2, source_distance=30, detector_distance=10, tilt=1
    )
    assert data == dtomo.Projections(beam, np.arange(16).reshape(2, 2, 4) / 4)


SKYSCAN = """[System]\nScanner=SkyScan1172\n[Acquisition]\nFilename Prefix=part_
Number Of Files= 16\nNumber of Columns= 56\nImage Pixel Size (um)= 1000.0\nObject to Source (mm)=140
Camera to Source (mm)=210\nOptical Axis (line)= 27\nRotation Step (deg)={}\n"""


@pytest.mark.parametrize("step", [24, -24])
def test_a_scanners_own_description(step, tmp_path):
    name, text, row = "part_.log", SKYSCAN, 20
    write_counts(folder := tmp_path / "scan", beam := cone(centre_row=row), "part_{:04}.tif")
    tifffile.imwrite(folder / "part_arc.tif", np.zeros((3, 3), np.uint16))
    (folder / name).write_text(text.format(step))
    result = dtomo.reconstruct_volume(dtomo.load_stack(folder if step > 0 else folder / name))
    assert result.geometry.angles == beam.angles
    assert matthews(result.image, voxels(PART, beam)) > 0.97

    (folder / name).write_text(text.format("many"))
    with pytest.raises(dtomo.InputError, match=f"{name}.*Step.*many"):
        dtomo.load(folder)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"shape": (8, 8)}, "slice, row, column"),
        ({"tilt": 60}, "tilt"),
        ({"detector_spacing": 100}, "factor of 24"),
        ({"source_distance": 4}, "outside the image"),
        ({"centre_row": 1e6}, "45°"),
    ],
)
def test_what_no_cone_can_be(options, words):
    with pytest.raises(dtomo.InputError, match=words):
        dtomo.ConeBeam(**{"shape": (8, 8, 8), "angles": [0, 90]} | DISTANCES | options)
