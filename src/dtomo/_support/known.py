"""Pixels whose value is given: 0 or 1, with -1 for all others."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.checks import Shape, as_image, as_pixels, first_place, native_array
from dtomo._support.materials import Labels
from dtomo.errors import InputError

Known: TypeAlias = NDArray[np.int8]

_NAMED = 8  # pixels that a message lists


def as_known(given: ArrayLike | None, shape: Shape) -> Known | None:
    """None if no pixel is known. Those that are masked, NaN or -2 are open too."""
    if given is None:
        return None
    values = native_array(given)
    if np.ma.isMaskedArray(values):
        values = np.where(values.mask, -1, values.data.astype(float))
    elif isinstance(values, np.ndarray) and values.dtype.kind == "f":
        values = np.where(np.isnan(values), -1, values)
    values = as_pixels(values, "known", shape)
    if (odd := ~np.isin(values, (-2, -1, 0, 1))).any():
        raise InputError(
            f"known must hold 0 or 1, and -1 where a pixel is open, but there is {values[odd][0]} "
            f"at {list(first_place(odd))}."
        )
    if values.dtype == bool:
        values = (values != 0).astype(np.int8)
    known: Known = np.maximum(values, -1).astype(np.int8, order="C")
    return known if known.max() >= 0 else None


def within(known: Known | None, support: ArrayLike | None, shape: Shape) -> Known | None:
    """With air outside a support that is given as an image."""
    if support is None or isinstance(support, str):
        if support not in (None, "disc"):
            raise InputError(f'support must be an image or "disc", not {support!r}.')
        return known
    outside = ~as_image(support, "The support", shape)
    if known is not None and (clash := outside & (known == 1)).any():
        raise InputError(f"The known pixels {name_pixels(clash)} are set, but outside the support.")
    return as_known(np.where(outside, 0, -1 if known is None else known), shape)


def over(known: Known | None, found: Known) -> Known:
    """What is given stands before what was found."""
    return found if known is None else np.where(known < 0, found, known)


def held(labels: Labels, known: Known | None) -> Labels:
    """With the known pixels put right. Where matter was missing, it is the lightest."""
    if known is None:
        return labels
    return np.asarray(np.where(known == 0, False, np.maximum(labels, known == 1)), labels.dtype)


def halved_known(known: Known | None) -> Known | None:
    """A pixel of twice the size is known if its parts agree."""
    if known is None:
        return None
    for axis in range(known.ndim):
        firsts = np.arange(0, known.shape[axis], 2)
        one, other = (known.take(firsts + step, axis, mode="clip") for step in (0, 1))
        known = np.where(one == other, one, np.int8(-1))
    return known


def name_pixels(mask: NDArray[np.bool_]) -> str:
    places = np.argwhere(mask).tolist()
    more = [f"and {len(places) - _NAMED} more"] if len(places) > _NAMED else []
    return ", ".join([*(str(tuple(place)) for place in places[:_NAMED]), *more])
