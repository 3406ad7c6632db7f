"""Binary images in picture files. Pillow is imported only when one is read or written."""

import math
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._checks import Image, as_image, as_shape
from dtomo._files import PathLike, check_destination, reading, writing
from dtomo.errors import InputError

SUFFIXES = (".png",)
_FORMATS = ("PNG", "GIF", "BMP", "TIFF", "PPM")


def load_image(path: PathLike, *, threshold: float | None = None, invert: bool = False) -> Image:
    """Reads a binary image. Bright is the object; where only opacity varies, opaque is.

    Parameters
    ----------
    path : path
        A PNG, GIF, BMP, TIFF, PBM or PGM file.
    threshold : float, optional
        The object is what lies above this grey value. Needed if there are more than two values.
    invert : bool
        Makes the rest the object.
    """
    with reading(path) as file:
        grey, white = _read_grey(file)
        threshold = choose_threshold(grey, white, threshold)
    return np.asarray((grey > threshold) != invert)


def load_prior(path: PathLike) -> NDArray[Any]:
    """Reads a binary image as `load_image` does, or a grey one as probabilities."""
    with reading(path) as file:
        grey, white = _read_grey(file)
    return np.asarray(
        grey > choose_threshold(grey, white, None) if _is_binary(grey) else grey / white
    )


def save_image(path: PathLike, image: ArrayLike) -> None:
    """Writes a binary image to a ``.png`` file, with the object in white."""
    save_picture(path, as_image(image))


def save_determined(path: PathLike, determined: NDArray[np.int8]) -> None:
    """Writes 0 as black, 1 as white, and -1 as grey."""
    save_picture(path, np.array([0, 255, 128], np.uint8)[determined])


def save_picture(path: PathLike, pixels: NDArray[Any]) -> None:
    """Writes bool, grey or RGB pixels."""
    import PIL.Image

    with writing(check_destination(path, SUFFIXES)) as file:
        PIL.Image.fromarray(pixels).save(file, "PNG")


def _read_grey(file: BinaryIO) -> tuple[NDArray[Any], float]:
    """The grey values, and the value of white."""
    import PIL.Image

    try:
        picture = PIL.Image.open(file, formats=_FORMATS)
        as_shape((picture.height, picture.width))
        if (frames := getattr(picture, "n_frames", 1)) > 1:
            raise InputError(f"It has {frames} frames; save the one you want by itself.")
        picture.load()
    except PIL.UnidentifiedImageError:
        raise InputError("This is not a PNG, GIF, BMP, TIFF, PBM or PGM image.") from None
    except InputError:
        raise
    except (OSError, SyntaxError, ValueError, PIL.Image.DecompressionBombError) as error:
        raise InputError(f"The image cannot be read: {error}") from None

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
