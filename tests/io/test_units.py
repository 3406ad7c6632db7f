"""The size of a voxel in TIFF, MRC and OME-Zarr, as other readers find it."""

import mrcfile
import ngff_zarr
import numpy as np
import PIL.Image
import pytest
import zarr

import dtomo

VOLUME = np.random.default_rng(0).random((70, 9, 300)) < 0.5


@pytest.mark.parametrize(("unit", "name"), [("mm", "mm"), ("µm", "micron"), ("Å", r"\u00C5")])
def test_a_tiff_has_imagejs_unit(unit, name, tmp_path):
    dtomo.save_volume(tmp_path / "v.tif", VOLUME, pixel_size=0.25, unit=unit)
    with PIL.Image.open(tmp_path / "v.tif") as file:
        assert {f"unit={name}", "spacing=0.25"} <= set(file.tag_v2[270].split())
        assert file.tag_v2[282] == 4


def test_mrc_has_angstroms(tmp_path):
    dtomo.save_volume(tmp_path / "v.mrc", VOLUME, pixel_size=0.25, unit="nm")
    with mrcfile.open(tmp_path / "v.mrc") as file:
        assert file.voxel_size.x == pytest.approx(2.5)


def test_ome_zarr_is_valid_and_comes_back(tmp_path):
    dtomo.save_volume(path := tmp_path / "v.ome.zarr", ~VOLUME[:3])
    dtomo.save_volume(path, VOLUME, pixel_size=0.25, unit="um")
    [image] = ngff_zarr.from_ngff_zarr(path, validate=True).images
    assert (image.scale["z"], image.axes_units["x"]) == (0.25, "micrometer")
    np.testing.assert_array_equal(image.data, VOLUME)
    np.testing.assert_array_equal(dtomo.load_volume(path), VOLUME)
    assert [each.name for each in tmp_path.iterdir()] == [path.name]


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_another_writers_ome_zarr_is_read(version, tmp_path):
    image = ngff_zarr.to_ngff_image(VOLUME[None] * np.uint8(1), dims=[*"czyx"])
    scales = ngff_zarr.to_multiscales(image, scale_factors=[])
    ngff_zarr.to_ngff_zarr(tmp_path / "v.zarr", scales, version=version)
    np.testing.assert_array_equal(dtomo.load_volume(tmp_path / "v.zarr"), VOLUME)


def test_nothing_is_lost_to_a_zarr(tmp_path):
    zarr.open_group(tmp_path / "own.zarr").create_array("raw", data=np.ones(3))
    with pytest.raises(dtomo.InputError, match="is a folder"):
        dtomo.save_volume(tmp_path / "own.zarr", VOLUME)
    dtomo.save_volume(tmp_path / "v.zarr", VOLUME)
    with pytest.raises(dtomo.InputError, match="Slice 69"):
        dtomo.save_volume(
            tmp_path / "v.zarr", np.concatenate([~VOLUME[1:], np.full((1, 9, 300), 0.5)])
        )
    np.testing.assert_array_equal(dtomo.load_volume(tmp_path / "v.zarr"), VOLUME)


def test_an_unknown_unit_is_refused(tmp_path):
    with pytest.raises(dtomo.InputError, match="not 'ell'"):
        dtomo.save_volume(tmp_path / "v.tif", VOLUME, unit="ell")


def test_a_volume_goes_to_zarr_and_is_compared(run):
    dtomo.save_volume("v.tif", np.array([dtomo.load_image("p.png")] * 3))
    run("project v.tif -d 6 -o v.json")
    run("reconstruct v.json -o r.zarr --labels l.zarr")
    assert run("compare r.zarr v.tif").out.startswith("0 of")


def test_images_of_different_sizes_are_compared_about_their_middles(run):
    larger = np.pad(dtomo.load_image("p.png"), 7)
    larger[0, 0] = True
    dtomo.save_image("larger.png", larger)
    assert run("compare larger.png p.png").out.startswith("1 of")
    dtomo.save_image("odd.png", larger[1:])
    assert "even numbers" in run("compare odd.png p.png", 2).err


def test_a_unit_needs_a_length(run):
    assert "give --pixel-size" in run("reconstruct s.json --unit mm -o r.tif", 2).err
