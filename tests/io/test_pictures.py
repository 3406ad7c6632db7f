"""Pictures as microscopes, scanners and image editors write them."""

import imagecodecs
import numpy as np
import PIL.Image
import PIL.ImageOps
import pytest
import tifffile

import dtomo
from dtomo.io.scanners.tiffs import Pages
from tests.support.reference import DATA, IMAGE_A

CASES = DATA / "pictures"
VOLUME = np.stack([np.roll(IMAGE_A, shift, 1) for shift in range(6)])
GREY = VOLUME * np.uint8(255)


def read_sinograms(path):
    pages = Pages([path])[:, :, :]
    return pages[0] if len(pages) == 1 else pages


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


def is_image_a(path, **options):
    image, volume = dtomo.load_image(path, **options), dtomo.load_volume(path, **options)
    return np.array_equal(image, IMAGE_A) and np.array_equal(volume, IMAGE_A[None])


def test_the_cases():
    for name in ("one-directory.tif", "lzw.tif"):
        np.testing.assert_array_equal(dtomo.load_volume(CASES / name), VOLUME)
        np.testing.assert_array_equal(read_sinograms(CASES / name), GREY)
        with pytest.raises(dtomo.InputError, match="6 frames"):
            dtomo.load_image(CASES / name)
    for name in ("white-is-zero.tif", "doubles.tif", "red-label.png"):
        assert is_image_a(CASES / name)
    assert is_image_a(CASES / "twelve-bit.pgm", threshold=2000)
    for name, message in [("two-channels.tif", "2 channels"), ("cut.tif", "declares 6 slices")]:
        for read in (dtomo.load_image, dtomo.load_volume, read_sinograms):
            with pytest.raises(dtomo.InputError, match=message):
                read(CASES / name)


LAYOUTS = [
    {},
    {"metadata": None},
    {"imagej": True, "metadata": {"axes": "ZYX"}},
    {"imagej": True, "metadata": {"axes": "TYX"}, "truncate": True, "byteorder": ">"},
    {"imagej": True, "metadata": {"axes": "ZYX"}, "compression": "lzw", "predictor": True},
    {"ome": True, "metadata": {"axes": "ZYX"}},
    {"bigtiff": True, "tile": (16, 16), "compression": "zlib"},
    {"volumetric": True, "tile": (2, 16, 16)},
]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_are_read_whole_or_refused(path, layout):
    tifffile.imwrite(path, VOLUME * np.uint16(300), photometric="minisblack", **layout)
    np.testing.assert_array_equal(dtomo.load_volume(path), VOLUME)
    content, refused = path.read_bytes(), 0
    for length in range(8, len(content), len(content) // 90):
        path.write_bytes(content[:length])
        try:
            np.testing.assert_array_equal(dtomo.load_volume(path), VOLUME)
        except dtomo.InputError:
            refused += 1
    assert refused > 10


def test_pages_written_one_by_one_keep_their_order(path):
    for metadata in ({}, None):
        with tifffile.TiffWriter(path) as tiff:
            for place, page in enumerate(GREY):
                tiff.write(page, metadata=metadata, compression=["lzw", None][place % 2])
            tiff.write(GREY[0, ::2, ::2], subfiletype=1, metadata=metadata)
        np.testing.assert_array_equal(dtomo.load_volume(path), VOLUME)


@pytest.mark.parametrize(
    ("shape", "axes", "message"),
    [
        ((2, 3, 4, 6), "TZYX", "2 time points and 3 slices"),
        ((6, 4, 6), "CYX", "6 channels"),
    ],
)
def test_hyperstacks_are_refused(path, shape, axes, message):
    tifffile.imwrite(path, GREY.reshape(shape), imagej=True, metadata={"axes": axes})
    with pytest.raises(dtomo.InputError, match=message):
        dtomo.load_volume(path)


@pytest.mark.parametrize("dtype", ["?", "u1", "i2", "u4", "i8", "u8", "f2", "f4", "f8"])
def test_types_and_white_is_zero(path, dtype):
    tifffile.imwrite(path, IMAGE_A.astype(dtype), photometric="minisblack")
    assert is_image_a(path)
    tifffile.imwrite(path, (~IMAGE_A).astype(dtype), photometric="miniswhite")
    assert is_image_a(path)


def test_large_integers_stay_apart(path):
    tifffile.imwrite(path, IMAGE_A + np.int64(2**60))
    assert is_image_a(path)


@pytest.mark.parametrize("compression", ["group3", "group4", "tiff_ccitt", "tiff_lzw", "packbits"])
def test_what_libtiff_compresses(path, compression):
    first, *rest = map(PIL.Image.fromarray, VOLUME)
    first.save(path, compression=compression, save_all=True, append_images=rest)
    np.testing.assert_array_equal(dtomo.load_volume(path), VOLUME)
    first.save(path, compression=compression, tiffinfo={262: 0})
    with PIL.Image.open(path) as shown:
        np.testing.assert_array_equal(dtomo.load_image(path, threshold=127), np.asarray(shown))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_as_pillow_shows_it(path, orientation):
    tifffile.imwrite(path, GREY[0], extratags=[(274, "H", 1, orientation)])
    stored = PIL.Image.fromarray(GREY[0])
    stored.getexif()[274] = orientation
    shown = np.asarray(PIL.ImageOps.exif_transpose(stored))
    np.testing.assert_array_equal(dtomo.load_image(path), shown > 0)
    np.testing.assert_array_equal(read_sinograms(path), shown)


def test_palettes_and_opacity(path):
    table = np.zeros((3, 256), np.uint16)
    table[0, 0] = 65535
    tifffile.imwrite(path, (~VOLUME).astype(np.uint8), photometric="palette", colormap=table)
    np.testing.assert_array_equal(dtomo.load_volume(path), VOLUME)
    for mode in ("LA", "RGBA"):
        picture = PIL.Image.new(mode, (6, 4))
        picture.putalpha(PIL.Image.fromarray(GREY[0]))
        picture.save(path)
        assert is_image_a(path)


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp", "ppm", "gif"])
@pytest.mark.parametrize("colours", [[(76, 76, 76), (255, 0, 0)], [(0, 0, 0), (0, 0, 1)]])
def test_colours_of_equal_luminance_differ(tmp_path, suffix, colours):
    PIL.Image.fromarray(np.uint8(colours)[IMAGE_A * 1]).save(tmp_path / f"a.{suffix}")
    assert is_image_a(tmp_path / f"a.{suffix}")


@pytest.mark.parametrize("white", [15, 255, 1000, 65535])
def test_a_threshold_is_in_the_files_units(tmp_path, white):
    values, path = np.arange(24).reshape(4, 6) % 3 + np.where(IMAGE_A, 10, 7), tmp_path / "a"
    stored = values.astype(">u2" if white > 255 else "u1")
    for magic, samples in [
        (b"P2", " ".join(map(str, values.flat)).encode()),
        (b"P5", stored.tobytes()),
        (b"P6", stored.repeat(3).tobytes()),
    ]:
        path.write_bytes(magic + b"\n# made here\n6 4\n%d\n" % white + samples)
        assert is_image_a(path, threshold=9)
    path.write_bytes(imagecodecs.png_encode(np.dstack([values.astype(np.uint16)] * 3)))
    assert is_image_a(path, threshold=9)
    tifffile.imwrite(path, values.astype(np.uint8), bitspersample=4)
    assert is_image_a(path, threshold=9)


def test_pillows_limit_is_neither_used_nor_changed(tmp_path, monkeypatch):
    class Watched(type(PIL.Image)):
        def __setattr__(self, name, value):
            assert name != "MAX_IMAGE_PIXELS"
            super().__setattr__(name, value)

    monkeypatch.setattr(PIL.Image, "MAX_IMAGE_PIXELS", 2)
    monkeypatch.setattr(PIL.Image, "__class__", Watched)
    for suffix in ("png", "tif", "gif", "bmp", "pbm"):
        dtomo.save_image(tmp_path / f"a.{suffix}", IMAGE_A)
        assert is_image_a(tmp_path / f"a.{suffix}")


@pytest.mark.parametrize("shape", [(1, 1), (3, 8), (20, 17)])
def test_pillow_reads_the_png_that_is_written_without_it(shape, tmp_path):
    image = np.random.default_rng(0).random(shape) < 0.5
    dtomo.save_image(tmp_path / "a.png", image.T.copy().T)
    with PIL.Image.open(tmp_path / "a.png") as picture:
        picture.verify()
    with PIL.Image.open(tmp_path / "a.png") as picture:
        np.testing.assert_array_equal(np.asarray(picture), image)
