"""The classes of polyominoes that components come from: the native three, or a user's own."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo import _core
from dtomo._support.checks import Image, as_image
from dtomo.errors import InputError

ShapeName: TypeAlias = Literal["directed", "hv_convex", "polyomino"]
OwnShapes: TypeAlias = Callable[[NDArray[np.int32], NDArray[np.int32]], Iterable[ArrayLike]]
Shapes: TypeAlias = ShapeName | OwnShapes

SHAPE_NAMES: tuple[ShapeName, ...] = get_args(ShapeName)


def native_shapes(shapes: Shapes) -> _core.ShapeClass:
    if callable(shapes):
        return _core.ShapeClass(partial(_checked_members, shapes))
    if not isinstance(shapes, str) or shapes not in SHAPE_NAMES:
        raise InputError(
            f"There are no shapes {shapes!r}. Use one of {', '.join(SHAPE_NAMES)}, or a function "
            "that lists the polyominoes with given row and column sums."
        )
    native: _core.ShapeClass = getattr(_core.ShapeClass, shapes)()
    return native


def _checked_members(
    shapes: OwnShapes, rows: NDArray[np.int32], columns: NDArray[np.int32]
) -> Iterator[Image]:
    """A wrong member would silently make a wrong image, and a repeated one a wrong count."""
    asked = f"For the rows {rows.tolist()} and the columns {columns.tolist()}, the shapes gave"
    members = shapes(rows.copy(), columns.copy())
    if not isinstance(members, Iterable):
        raise InputError(f"{asked} {members!r}. They must give a list of images, or yield them.")
    seen = set()
    for member in members:
        image = as_image(member, f"{asked} an image that", (len(rows), len(columns)))
        if (image.sum(axis=1) != rows).any() or (image.sum(axis=0) != columns).any():
            raise InputError(f"{asked} an image with other sums.")
        if (pieces := len(_core.bounding_boxes(image))) != 1:
            raise InputError(f"{asked} an image in {pieces} pieces, which is no polyomino.")
        if (packed := np.packbits(image).tobytes()) not in seen:
            seen.add(packed)
            yield image
