"""Binary images in picture files, .npy arrays and text."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.checks import Image, as_image
from dtomo._support.files import PathLike, check_destination, reading, writing
from dtomo.io.colours import choose_threshold, is_binary
from dtomo.io.pictures import read_planes
from dtomo.io.png import as_png

_PICTURES = {
    ".png": "PNG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".gif": "GIF",
    ".bmp": "BMP",
    ".pbm": "PPM",
}
SUFFIXES = (*_PICTURES, ".npy", ".txt", ".csv")
_PICTURE_SUFFIXES = {*SUFFIXES, ".pgm"} - {".txt", ".csv"}  # text in a folder is mostly notes


def load_image(path: PathLike, *, threshold: float | None = None, invert: bool = False) -> Image:
    """Reads a binary image. Bright is the object; where only opacity varies, opaque is.

    Parameters
    ----------
    path : path
        A PNG, GIF, BMP, TIFF, PBM, PGM or ``.npy`` file, or text with a line for each row.
    threshold : float, optional
        The object is what lies above this grey value, in the file's own units. Needed if there are
        more than two values.
    invert : bool
        Makes the rest the object.
    """
    with reading(path) as file:
        [picture] = read_planes(path, file, 2)
        grey = picture.grey("The image", rounded=threshold is not None)
        threshold = choose_threshold(grey, picture.white_value(), threshold)
    return np.asarray((grey > threshold) != invert)


def load_probabilities(path: PathLike) -> NDArray[Any]:
    """Reads a binary image as `load_image` does, or a grey one as probabilities."""
    with reading(path) as file:
        [picture] = read_planes(path, file, 2)
        grey = picture.grey("The image", rounded=False)
        white = picture.white_value()
    if is_binary(grey):
        return np.asarray(grey > choose_threshold(grey, white, None))
    return np.asarray(grey / white)


def save_image(path: PathLike, image: ArrayLike) -> None:
    """Writes a binary image as its name says: PNG, TIFF, GIF, BMP or PBM, with the object in white;
    ``.npy`` of bool; or ``.txt`` or ``.csv`` of 0 and 1."""
    target = check_destination(path, SUFFIXES)
    pixels = as_image(image)
    if target.suffix.lower() in _PICTURES:
        return save_picture(target, pixels)
    with writing(target) as file:
        if target.suffix.lower() == ".npy":
            np.save(file, pixels)
        else:
            np.savetxt(file, pixels, "%d", "," if target.suffix.lower() == ".csv" else " ")


def save_determined(path: PathLike, determined: NDArray[np.int8]) -> None:
    """Writes 0 as black, 1 as white, and what is undetermined as grey."""
    save_picture(path, np.array([0, 255, 128], np.uint8)[np.maximum(determined, -1)])


def save_picture(path: PathLike, pixels: NDArray[Any]) -> None:
    """Writes bool, grey or RGB pixels."""
    target = check_destination(path, tuple(_PICTURES) if pixels.dtype == bool else (".png",))
    with writing(target) as file:
        if (kind := _PICTURES[target.suffix.lower()]) == "PNG" and pixels.dtype == bool:
            file.write(as_png(pixels))
        else:
            import PIL.Image

            PIL.Image.fromarray(pixels).save(file, kind)


def pictures_in(folder: Path) -> list[Path]:
    visible = (path for path in folder.iterdir() if not path.name.startswith("."))
    return sorted(path for path in visible if path.suffix.lower() in _PICTURE_SUFFIXES)
