"""Sizes, grey volumes and surfaces, against known solids. trimesh reads the files."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
import tifffile
import trimesh

import dtomo
from benchmarks import meshes
from dtomo.volume import surface

ANGLES = np.arange(12) * 15
ROWS, COLUMNS = np.indices((192, 192)) / 4 - 3 / 8


def stack(fine, depth=6):
    """Of 48² slices with pixels of 0.5, from an image four times as fine."""
    lengths = {"detector_spacing": 0.5, "pixel_size": 0.125}
    paths = dtomo.ParallelBeam(fine.shape, ANGLES, 48, **lengths).forward(fine)
    beam, rng = dtomo.ParallelBeam((48, 48), ANGLES, 48, pixel_size=0.5), np.random.default_rng(0)
    return [dtomo.Projections(beam, rng.normal(paths, 0.02)) for _ in range(depth)]


def rod():
    radii = np.hypot(ROWS - 23.5, COLUMNS - 23.5)
    return 0.5 * (radii < 18) + 0.5 * (np.hypot(ROWS - 20, COLUMNS - 26) < 7)


def test_a_hollow_ball_from_a_cone(tmp_path):
    result = dtomo.reconstruct_volume(meshes.scan(64))
    dtomo.save_mesh(tmp_path / "ball.stl", result)
    mesh = trimesh.load(tmp_path / "ball.stl")
    true = 4 / 3 * np.pi * (meshes.OUTER**3 - meshes.INNER**3) * 64**3
    assert (mesh.is_volume, mesh.euler_number) == (True, 4)
    assert mesh.volume == pytest.approx(true, rel=0.005)
    assert meshes.errors(tmp_path / "ball.stl", 64)[0] < 0.075
    assert result.sizes[1].low < true < result.sizes[1].high < 1.05 * true


def test_a_flat_face_lies_between_the_voxels_steps(tmp_path):
    box = (np.abs(ROWS - 23.5) < 12) & (COLUMNS > 10.25) & (COLUMNS < 36.75)
    dtomo.save_mesh(tmp_path / "box.ply", dtomo.reconstruct_volume(stack(box)))
    x, y, z = trimesh.load(tmp_path / "box.ply").vertices.T / 0.5
    faces = (np.abs(y - 23.5) < 6) & (np.abs(z - 2.5) < 2)
    assert np.median(x[faces & (x < 20)]) == pytest.approx(10.25, abs=0.15)
    assert np.median(x[faces & (x > 20)]) == pytest.approx(36.75, abs=0.15)
    assert (z.min(), z.max()) == pytest.approx((-0.5, 5.5), abs=0.01)


@pytest.mark.parametrize("suffix", ["stl", "ply"])
def test_blocks_join_into_one_closed_surface(suffix, tmp_path, monkeypatch):
    volume = np.random.default_rng(0).random((40, 12, 14)) < 0.5
    volume[15:32] = False
    dtomo.save_mesh(tmp_path / f"whole.{suffix}", volume)
    monkeypatch.setattr(surface, "_BLOCK_VOXELS", 1)
    dtomo.save_mesh(tmp_path / f"blocks.{suffix}", volume)
    merge = suffix == "stl"  # a PLY must share its vertices by itself
    whole, blocks = (
        trimesh.load(tmp_path / f"{name}.{suffix}", process=merge) for name in ("whole", "blocks")
    )
    assert blocks.is_volume
    assert (len(blocks.vertices), len(blocks.faces)) == (len(whole.vertices), len(whole.faces))
    assert blocks.volume == pytest.approx(whole.volume)


def test_a_single_voxel_and_a_single_pore_are_kept(tmp_path):
    volume = np.zeros((12, 12, 24), bool)
    volume[2:10, 2:10, 2:10], volume[5, 5, 5], volume[5, 5, 18] = True, False, True
    dtomo.save_mesh(tmp_path / "a.ply", volume)
    assert trimesh.load(tmp_path / "a.ply").euler_number == 3 * 2


def test_what_has_no_mesh_is_refused(tmp_path):
    with pytest.raises(dtomo.InputError, match="for a volume"):
        dtomo.save_mesh(tmp_path / "a.stl", np.ones((4, 4)))
    with pytest.raises(dtomo.InputError, match="no material 2"):
        dtomo.save_mesh(tmp_path / "a.stl", np.ones((4, 4, 4)), material=2)
    with pytest.raises(dtomo.InputError, match="stl or"):
        dtomo.save_mesh(tmp_path / "a.obj", np.ones((4, 4, 4)))


def test_each_material_through_the_command_line(run):
    np.save("scan.npy", np.swapaxes([each.values for each in stack(rod())], 0, 1))
    flags = "--angles 0:180:15 --order view,row,cell --pixel-size 0.5 --unit mm --json"
    report = json.loads(
        run(f"reconstruct scan.npy {flags} -o v.tif --mesh m{{}}.stl --grey g.tif").out
    )
    for label, area in (1, 18**2 - 7**2), (2, 7**2):
        true, size = np.pi * area * 6 * 0.5**3, report["sizes"][str(label)]
        assert size["low"] < true < size["high"] < 1.2 * true
        assert trimesh.load(f"m{label}.stl").volume == pytest.approx(true, rel=0.04)
    with tifffile.TiffFile("g.tif") as file:
        assert (file.imagej_metadata["unit"], report["unit"]) == ("mm", "mm")
        assert np.abs(file.asarray() - rod().reshape(48, 4, 48, 4).mean((1, 3))).mean() < 0.02


@pytest.mark.parametrize("method", ["auto", "tv"])
def test_the_grey_volume_shows_what_the_labels_dropped(method):
    faint = np.hypot(ROWS - 34, COLUMNS - 30) < 6
    slices = stack((np.hypot(ROWS - 16, COLUMNS - 20) < 9) + 0.2 * faint)
    result = dtomo.reconstruct_volume(slices, method, materials=[1])
    slices.clear()
    assert result.image[:, 32:37, 28:33].mean() < 0.3
    assert result.grey[:, 32:37, 28:33].mean() == pytest.approx(0.2, abs=0.05)


def test_a_pickle_has_the_sizes_and_needs_no_scan():
    result = dtomo.reconstruct_volume(stack(rod())[:4])
    other = pickle.loads(pickle.dumps(result))
    assert (other.sizes, other.grey) == (result.sizes, None)
    assert replace(result, advice=None).grey.shape == result.image.shape


def test_a_thin_rod_keeps_most_of_its_volume(tmp_path):
    dtomo.save_mesh(tmp_path / "a.stl", np.pad(np.full((24, 2, 2), 255, np.uint8), 4))
    assert 0.75 * 96 < trimesh.load(tmp_path / "a.stl").volume < 96
