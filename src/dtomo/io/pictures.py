"""The planes of any file that holds an image or a volume. The content tells the format."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import as_pixels, as_shape
from dtomo._support.files import PathLike, decoding, size_of, zarr_marker
from dtomo._support.limits import MAX_SUMS_FILE
from dtomo.errors import InputError
from dtomo.io import arrays, mrc
from dtomo.io.colours import Picture
from dtomo.io.grids import read_pixels
from dtomo.io.ome_zarr import zarr_slices
from dtomo.io.text import decode

_PILLOW = {b"\x89PNG": "Png", b"GIF8": "Gif", b"BM": "Bmp"}
_PILLOW |= {b"P%d%c" % (kind, space): "Ppm" for kind in range(1, 7) for space in b" \t\r\n"}
_PNG_DEPTH = 24  # the place of the bits for each sample


def read_planes(path: PathLike, file: BinaryIO, axes: int) -> Iterator[Picture]:
    """Just one for 2 `axes`, or the slices for 3."""
    file.seek(0)
    start = file.read(256)
    if zarr_marker(path):
        if axes == 2:
            raise InputError("It is OME-Zarr, which is for volumes.")
        for place, plane in enumerate(zarr_slices(path)):
            yield Picture(as_pixels(plane, f"Slice {place}")[..., None])
    elif start.startswith(arrays.TIFF):
        from dtomo.io import tiff

        with tiff.opened(file) as stack:
            if axes == 2 and len(stack) > 1:
                raise InputError(f"It has {len(stack)} frames; save the one you want by itself.")
            yield from (plane.picture() for plane in stack)
    elif start.startswith(arrays.NPY) or mrc.is_mrc(path, start):
        array = arrays.map_npy(path) if start.startswith(arrays.NPY) else mrc.map_mrc(path).array
        if axes == 2 and len(array) == 1 and not start.startswith(arrays.NPY):
            array = array[0]
        if axes == 3 and array.ndim != 3:
            raise InputError(f"A volume has three axes, but this has the shape {array.shape}.")
        for place, plane in enumerate(array if axes == 3 else [array]):
            name = f"Slice {place}" if axes == 3 else "The image"
            white = 255 if array.dtype == bool else None
            yield Picture(as_pixels(plane, name)[..., None], None, white)
    elif kind := next((kind for magic, kind in _PILLOW.items() if start.startswith(magic)), None):
        with decoding("an image"):
            picture = _read_with_pillow(file, kind, start)
        yield picture
    else:
        yield Picture(_read_text(file)[..., None])


def _read_text(file: BinaryIO) -> NDArray[Any]:
    text = decode(file.read()) if size_of(file) <= MAX_SUMS_FILE else None
    if text is None or text.lstrip().startswith("{"):
        raise InputError(
            "This is not a PNG, GIF, BMP, TIFF, PBM, PGM or .npy image, nor text of 0 and 1."
        )
    return read_pixels(text)


def _read_with_pillow(file: BinaryIO, kind: str, start: bytes) -> Picture:
    """Not through `Image.open`, whose limit on the size is a global, and below 16384²."""
    file.seek(0)
    image = getattr(import_module(f"PIL.{kind}ImagePlugin"), f"{kind}ImageFile")(file)
    as_shape((image.height, image.width))
    if (frames := getattr(image, "n_frames", 1)) > 1:
        raise InputError(f"It has {frames} frames; save the one you want by itself.")
    # Pillow stretches values to 8 or 16 bits, and cuts colours to 8.
    stretched = white = 65535 if image.mode.startswith("I") else 255
    if kind == "Ppm" and image.tile[0][0].startswith("ppm") and image.mode != "1":
        white = image.tile[0][3][-1]
    elif kind == "Png" and image.mode not in ("1", "P"):
        white = 2 ** start[_PNG_DEPTH] - 1
    if white > stretched:
        samples = _read_deep_colours(file, image, kind)
    else:
        if image.has_transparency_data and stretched == 255:
            image = image.convert("RGBA")
        elif image.mode in ("1", "P"):
            image = image.convert("L" if image.mode == "1" else "RGB")
        samples = np.atleast_3d(np.asarray(image))
        if white < stretched:
            samples = np.rint(samples * (white / stretched)).astype(np.uint16)
    if samples.shape[2] % 2 == 0:
        return Picture(samples[..., :-1], samples[..., -1], white)
    return Picture(samples, None, white)


def _read_deep_colours(file: BinaryIO, image: Any, kind: str) -> NDArray[Any]:
    if kind == "Png":
        import imagecodecs

        file.seek(0)
        return np.asarray(imagecodecs.png_decode(file.read()))
    file.seek(image.tile[0][2])
    raw = file.read()
    plain = image.tile[0][0] == "ppm_plain"
    values = np.array(raw.split(), np.uint16) if plain else np.frombuffer(raw, ">u2")
    return values.reshape(image.height, image.width, 3)
