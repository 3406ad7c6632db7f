"""Binary images in picture files, .npy arrays and text."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._checks import Image, as_image, as_pixels, as_shape
from dtomo._files import PathLike, check_destination, decoding, reading, writing
from dtomo.errors import InputError
from dtomo.io import arrays
from dtomo.io.grids import read_pixels
from dtomo.io.text import decode
from dtomo.limits import MAX_SUMS_FILE

_PICTURES = {
    ".png": "PNG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".gif": "GIF",
    ".bmp": "BMP",
    ".pbm": "PPM",
}
SUFFIXES = (*_PICTURES, ".npy", ".txt")
_UNKNOWN = "This is not a PNG, GIF, BMP, TIFF, PBM, PGM or .npy image, nor text of 0 and 1."
_PILLOW_LIMIT = threading.Lock()


def load_image(path: PathLike, *, threshold: float | None = None, invert: bool = False) -> Image:
    """Reads a binary image. Bright is the object; where only opacity varies, opaque is.

    Parameters
    ----------
    path : path
        A PNG, GIF, BMP, TIFF, PBM, PGM or ``.npy`` file, or text with a line for each row.
    threshold : float, optional
        The object is what lies above this grey value. Needed if there are more than two values.
    invert : bool
        Makes the rest the object.
    """
    with reading(path) as file:
        grey, white = _read_grey(path, file)
        threshold = choose_threshold(grey, white, threshold)
    return np.asarray((grey > threshold) != invert)


def load_prior(path: PathLike) -> NDArray[Any]:
    """Reads a binary image as `load_image` does, or a grey one as probabilities."""
    with reading(path) as file:
        grey, white = _read_grey(path, file)
    return np.asarray(
        grey > choose_threshold(grey, white, None) if _is_binary(grey) else grey / white
    )


def save_image(path: PathLike, image: ArrayLike) -> None:
    """Writes a binary image as its name says: PNG, TIFF, GIF, BMP or PBM, with the object in white;
    ``.npy`` of bool; or ``.txt`` of 0 and 1."""
    target, pixels = check_destination(path, SUFFIXES), as_image(image)
    if target.suffix.lower() in _PICTURES:
        return save_picture(target, pixels)
    with writing(target) as file:
        if target.suffix.lower() == ".npy":
            np.save(file, pixels)
        else:
            np.savetxt(file, pixels, "%d")


def save_determined(path: PathLike, determined: NDArray[np.int8]) -> None:
    """Writes 0 as black, 1 as white, and what is undetermined as grey."""
    save_picture(path, np.array([0, 255, 128], np.uint8)[np.maximum(determined, -1)])


def save_picture(path: PathLike, pixels: NDArray[Any]) -> None:
    """Writes bool, grey or RGB pixels."""
    import PIL.Image

    target = check_destination(path, tuple(_PICTURES) if pixels.dtype == bool else (".png",))
    with writing(target) as file:
        PIL.Image.fromarray(pixels).save(file, _PICTURES[target.suffix.lower()])


def white_of(grey: NDArray[Any]) -> float:
    if grey.dtype.kind not in "iu":
        return 1
    # Wider integers are NumPy's default, and say nothing of a picture's depth.
    return np.iinfo(grey.dtype).max if grey.itemsize <= 2 else 255 if grey.max() <= 255 else 65535


def _read_grey(path: PathLike, file: BinaryIO) -> tuple[NDArray[Any], float]:
    """The grey values, and the value of white."""
    import PIL.Image

    if file.read(len(arrays.NPY)) == arrays.NPY:
        array = arrays.map_npy(path)
        grey = as_pixels(array.view(np.uint8) if array.dtype == bool else array, "The image")
        return grey, white_of(grey)
    with decoding("an image"), _any_size():
        try:
            picture = PIL.Image.open(file, formats=tuple(set(_PICTURES.values())))
        except PIL.UnidentifiedImageError:
            return _read_text(file), 1
        as_shape((picture.height, picture.width))
        if (frames := getattr(picture, "n_frames", 1)) > 1:
            raise InputError(f"It has {frames} frames; save the one you want by itself.")
        picture.load()
        grey, white = _grey_of(picture)
    return as_pixels(grey, "The image"), white


def _read_text(file: BinaryIO) -> NDArray[Any]:
    file.seek(0)
    content = file.read(MAX_SUMS_FILE + 1)
    text = decode(content) if len(content) <= MAX_SUMS_FILE else None
    if text is None or text.lstrip().startswith("{"):
        raise InputError(_UNKNOWN)
    return read_pixels(text)


@contextmanager
def _any_size() -> Iterator[None]:
    """Pillow's limit is a global, and below 16384². dtomo checks its own instead."""
    import PIL.Image

    with _PILLOW_LIMIT:
        kept, PIL.Image.MAX_IMAGE_PIXELS = PIL.Image.MAX_IMAGE_PIXELS, None
        try:
            yield
        finally:
            PIL.Image.MAX_IMAGE_PIXELS = kept


def _grey_of(picture: Any) -> tuple[NDArray[Any], float]:
    if picture.mode == "F" or picture.mode.startswith("I"):
        return np.asarray(picture), 1 if picture.mode == "F" else 65535
    if not picture.has_transparency_data:
        return np.asarray(picture.convert("L")), 255
    grey, alpha = np.moveaxis(np.asarray(picture.convert("RGBA").convert("LA")), -1, 0)
    if alpha.min() == alpha.max():
        return grey, 255
    visible = grey[alpha > 0]
    return alpha if visible.min() == visible.max() else np.where(alpha > 0, grey, 0), 255


def _is_binary(grey: NDArray[Any]) -> bool:
    return bool(((grey == grey.min()) | (grey == grey.max())).all())


def choose_threshold(grey: NDArray[Any], white: float, given: float | None) -> float:
    """The given threshold, or the only one that these grey values allow."""
    if given is not None:
        if not math.isfinite(given):
            raise InputError(f"The threshold must be finite, not {given}.")
        return given
    dark, bright = grey.min(), grey.max()
    if dark == bright:
        # A blank picture is the object if it is nearer white than black, or a mask of ones.
        return -math.inf if bright == 1 or bright > white / 2 else math.inf
    if not _is_binary(grey):
        middle = (float(dark) + float(bright)) / 2
        raise InputError(
            f"The image is not binary: it has {len(np.unique(grey))} grey values, from {dark} to "
            f"{bright}. Say where the object begins, as in threshold={middle:g}."
        )
    return float(dark)
