import numpy as np
import PIL.Image
import pytest
import tifffile

import dtomo
from dtomo._support.files import writing
from tests.support.reference import DATA, IMAGE_A

VERSION_1 = (DATA / "image-a.v1.json").read_text()
SUMS_A = dtomo.project(IMAGE_A, dtomo.Lattice(IMAGE_A.shape, 4))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_files_open(tmp_path, encoding):
    (tmp_path / "a.json").write_text(VERSION_1, encoding)
    assert dtomo.load(tmp_path / "a.json") == SUMS_A


def test_noisy_sums_come_back_to_the_last_bit(tmp_path):
    geometry = dtomo.Lattice(IMAGE_A.shape, [(-1, 0), (3, -2)])
    data = dtomo.project(IMAGE_A, geometry, dtomo.Noise(0.3), rng=0)
    dtomo.save(tmp_path / "a.json", data)
    assert dtomo.load(tmp_path / "a.json") == data


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 4', "version 4.*upgrade"),
        ('"version": 1', '"version": "1"', "whole number"),
        ('"version": 1', '"version": 1, "version": 1', "twice"),
        ('"values"', '"sums"', '"values" is missing'),
        ("dtomo-projections", "other", "format"),
        ("lattice", "helix", "helix"),
        ("[4, 6]", "[30000, 30000]", "30000 rows"),
        ("[2, 4, 5, 1]", "[2, 4, NaN, 1]", r"nan at \[2\]"),
        ("[2, 4, 5, 1]", "[2, 4, null, 1]", "View 0"),
        ("[2, 4, 5, 1],", "[2, 4, 5, 1]", "line 7"),
        pytest.param("[2, 4, 5, 1]", "[" * 100_000, "nested", id="nested"),
    ],
)
def test_bad_files_are_named_with_their_fault(tmp_path, old, new, message):
    (tmp_path / "a.json").write_text(VERSION_1.replace(old, new))
    with pytest.raises(dtomo.InputError, match=rf"a\.json: .*{message}"):
        dtomo.load(tmp_path / "a.json")


@pytest.mark.parametrize("name", ["white-254.png", "zero-one.png", "alpha-only.png", "palette.gif"])
def test_bright_or_opaque_is_the_object(name):
    np.testing.assert_array_equal(dtomo.load_image(DATA / name), IMAGE_A)
    np.testing.assert_array_equal(dtomo.load_image(DATA / name, invert=True), ~IMAGE_A)


@pytest.mark.parametrize("image", [IMAGE_A, np.zeros((3, 2), bool), np.ones((1, 9), bool)])
def test_images_come_back(tmp_path, image):
    dtomo.save_image(tmp_path / "a.png", image)
    np.testing.assert_array_equal(dtomo.load_image(tmp_path / "a.png"), image)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_grey_image_needs_a_threshold(tmp_path, dtype):
    grey = np.linspace(0, np.iinfo(dtype).max, 24).astype(dtype).reshape(4, 6)
    PIL.Image.fromarray(grey).save(tmp_path / "a.png")
    with pytest.raises(dtomo.InputError, match=r"24 grey values.*threshold"):
        dtomo.load_image(tmp_path / "a.png")
    assert dtomo.load_image(tmp_path / "a.png", threshold=grey[2, -1]).sum() == 6


@pytest.mark.parametrize("length", [0, 20, 50])
def test_a_cut_image_is_refused(tmp_path, length):
    (tmp_path / "a.png").write_bytes((DATA / "white-254.png").read_bytes()[:length])
    with pytest.raises(dtomo.InputError, match=r"a\.png"):
        dtomo.load_image(tmp_path / "a.png")


def test_version_1_stacks_open_and_come_back(tmp_path):
    slices = dtomo.load_stack(DATA / "stack.v1.json")
    assert slices == [dtomo.Projections.from_sums([1], row) for row in ([1, 0], [0.25, 0.5])]
    dtomo.save_stack(tmp_path / "a.json", slices)
    assert dtomo.load_stack(tmp_path / "a.json") == slices
    with pytest.raises(dtomo.InputError, match="load_stack"):
        dtomo.load(tmp_path / "a.json")


BLANK_SLICES = np.stack([IMAGE_A, IMAGE_A & False, IMAGE_A | True])


@pytest.mark.parametrize(("dark", "bright"), [(0, 1), (0, 255), (3, 7), (200, 60_000)])
def test_a_volume_has_one_threshold(tmp_path, dark, bright):
    grey = np.where(BLANK_SLICES, bright, dark).astype(np.uint16)
    tifffile.imwrite(tmp_path / "a.tif", grey, photometric="minisblack")
    np.save(tmp_path / "a.npy", np.asfortranarray(grey.astype(">f4")))
    for name in ("a.tif", "a.npy"):
        np.testing.assert_array_equal(dtomo.load_volume(tmp_path / name), BLANK_SLICES)
        np.testing.assert_array_equal(
            dtomo.load_volume(tmp_path / name, invert=True), ~BLANK_SLICES
        )


def test_other_programs_read_saved_volumes(tmp_path):
    for name in ("a.tif", "a.npy"):
        dtomo.save_volume(tmp_path / name, BLANK_SLICES)
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), BLANK_SLICES)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), BLANK_SLICES * 255)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.arange(8).reshape(2, 2, 2), "threshold"),
        (np.zeros(4), "three axes"),
        (np.zeros((0, 2, 2)), "no slices"),
        (np.full((2, 2, 2), np.nan), "Slice 0"),
        (np.full((2, 2, 2), None), "pickled"),
    ],
)
def test_bad_volumes(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(dtomo.InputError, match=rf"a\.npy: .*{message}"):
        dtomo.load_volume(tmp_path / "a.npy")


def test_a_cut_tiff_is_refused(tmp_path):
    dtomo.save_volume(tmp_path / "a.tif", BLANK_SLICES)
    content = (tmp_path / "a.tif").read_bytes()
    for length in range(0, len(content) - 8, 7):
        (tmp_path / "b.tif").write_bytes(content[:length])
        with pytest.raises(dtomo.InputError, match=r"b\.tif"):
            dtomo.load_volume(tmp_path / "b.tif")


def test_a_failed_write_keeps_the_old_file(tmp_path):
    def fail():
        with writing(tmp_path / "a.json") as file:
            file.write(b"new")
            raise KeyboardInterrupt

    (tmp_path / "a.json").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        fail()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("suffix", [".png", ".tif", ".gif", ".bmp", ".pbm", ".npy", ".txt"])
def test_every_format_of_image_comes_back(tmp_path, suffix):
    for image in (IMAGE_A, IMAGE_A & False, IMAGE_A | True, IMAGE_A[:, 1:2]):
        dtomo.save_image(tmp_path / f"a{suffix}", image)
        np.testing.assert_array_equal(dtomo.load_image(tmp_path / f"a{suffix}"), image)


@pytest.mark.parametrize(
    "text",
    [
        "# a comment\n011\n100\n",
        "Sample 7\n0,1,1\r\n1,0,0\r\n",
        "0\t255\t255\n255\t0\t0",
        "0.0e+00 1.0e+00 1.0e+00\n1.0e+00 0.0e+00 0.0e+00\n",
        "[[0, 1, 1], [1, 0, 0]]",
        "A = [0 1 1; 1 0 0];",
        "P2 3 2 9 0 9 9 9 0 0\n",
        "P1 3 2 1 0 0 0 1 1\n",
    ],
)
def test_images_as_text(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    assert dtomo.load_image(tmp_path / "a.txt").tolist() == [[0, 1, 1], [1, 0, 0]]


def test_a_ragged_text_image_is_refused(tmp_path):
    for text, message in [("011\n10\n", "line 2 has 2 values"), ("O11\n100\n", "line 1")]:
        (tmp_path / "a.txt").write_text(text)
        with pytest.raises(dtomo.InputError, match=message):
            dtomo.load_image(tmp_path / "a.txt")


def test_the_limit_on_pixels(tmp_path):
    kept = PIL.Image.MAX_IMAGE_PIXELS
    (tmp_path / "a.pbm").write_bytes(b"P4 16384 16384\n" + bytes(2**25))
    assert dtomo.load_image(tmp_path / "a.pbm").shape == (16384, 16384)
    assert kept == PIL.Image.MAX_IMAGE_PIXELS
    (tmp_path / "a.pbm").write_bytes(b"P4 99999 99999\n\0")
    with pytest.raises(dtomo.InputError, match="too large"):
        dtomo.load_image(tmp_path / "a.pbm")
