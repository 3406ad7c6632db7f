"""Balázs's Corollary 3.1: the sums and the components' boxes are a code for the image.

docs/formats.md describes the bytes.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from dtomo import _core
from dtomo._support.checks import Image, as_image, as_shape
from dtomo.components.search import members
from dtomo.errors import InputError
from dtomo.methods.shape_classes import SHAPE_NAMES, OwnShapes, Shapes, native_shapes

_MAGIC = b"DTC"
_VERSION = 1
_OWN_CLASS = 127


def encode(image: ArrayLike, shapes: Shapes = "directed") -> bytes:
    """A code of about one byte for each row and column, from which `decode` gets the image back.

    The components must share no row or column, and each must be the only member of its class with
    its sums. Directed ones always are.

    Examples
    --------
    >>> image = dtomo.phantoms.disjoint_components((100, 100), 5, rng=0)
    >>> code = dtomo.components.encode(image)
    >>> len(code) < 250, bool((dtomo.components.decode(code) == image).all())
    (True, True)
    """
    pixels = as_image(image)
    native_shapes(shapes)
    boxes = _core.bounding_boxes(pixels)
    _require_disjoint(boxes)
    for top, bottom, left, right in boxes:
        part = pixels[top:bottom, left:right]
        found = list(itertools.islice(members(part.sum(axis=1), part.sum(axis=0), shapes), 2))
        if len(found) != 1 or (found[0] != part).any():
            fault = "is not the only one with its sums in" if len(found) > 1 else "is not of"
            raise InputError(
                f"The component in rows {top}–{bottom - 1} and columns {left}–{right - 1} {fault} "
                f"the class {shapes!r}, so its box and sums do not give it back."
            )
    kind = _OWN_CLASS if callable(shapes) else SHAPE_NAMES.index(shapes)
    sums = [*pixels.sum(axis=1).tolist(), *pixels.sum(axis=0).tolist()]
    numbers = [_VERSION, kind, *pixels.shape, len(boxes), *sums, *itertools.chain(*boxes)]
    return _MAGIC + bytes(_write(numbers))


def decode(code: bytes, shapes: OwnShapes | None = None) -> Image:
    """The image that `encode` made this code of. A class of one's own must be given again."""
    if not isinstance(code, bytes | bytearray | memoryview) or code[: len(_MAGIC)] != _MAGIC:
        raise InputError("This is not a code that dtomo.components.encode made.")
    numbers = list(_read(bytes(code[len(_MAGIC) :])))
    if numbers[:1] != [_VERSION]:
        raise InputError(f"The code is not of version {_VERSION}. If it is later, upgrade dtomo.")
    if len(numbers) < 5 or len(numbers) != 5 + numbers[2] + numbers[3] + 4 * numbers[4]:
        raise _damaged("its length is wrong")
    _, kind, height, width, _ = numbers[:5]
    if kind != _OWN_CLASS and kind >= len(SHAPE_NAMES):
        raise _damaged("its class is unknown")
    if (shapes is None) == (kind == _OWN_CLASS):
        raise InputError("Give shapes if and only if the code was made with a class of your own.")
    image = np.zeros(as_shape((height, width)), bool)
    rows, columns, corners = np.split(np.array(numbers[5:]), [height, height + width])
    boxes = corners.reshape(-1, 4).tolist()
    _require_disjoint(boxes)
    for top, bottom, left, right in boxes:
        if not (top < bottom <= height and left < right <= width):
            raise _damaged("a box lies outside the image")
        found = members(rows[top:bottom], columns[left:right], shapes or SHAPE_NAMES[kind])
        image[top:bottom, left:right] = next(found, False)
    if (image.sum(axis=1) != rows).any() or (image.sum(axis=0) != columns).any():
        raise _damaged("its boxes do not give its sums")
    return image


def _require_disjoint(boxes: list[list[int]]) -> None:
    for name, start in [("row", 0), ("column", 2)]:
        spans = sorted(box[start : start + 2] for box in boxes)
        for (_, end), (begin, _) in itertools.pairwise(spans):
            if begin < end:
                raise InputError(f"Two components share {name} {begin}, so they are not disjoint.")


def _damaged(fault: str) -> InputError:
    return InputError(f"The code is damaged: {fault}.")


def _write(numbers: Iterable[int]) -> Iterator[int]:
    for number in numbers:
        while number >= 128:
            yield number & 127 | 128
            number >>= 7
        yield number


def _read(content: bytes) -> Iterator[int]:
    number = shift = 0
    for byte in content:
        number |= (byte & 127) << shift
        shift += 7
        if shift > 35 or number >= 2**31:
            raise _damaged("a number is too large")
        if byte < 128:
            yield number
            number = shift = 0
    if shift:
        raise _damaged("it ends within a number")
