"""From the colours of a picture to grey values, and from those to the object."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import as_pixels
from dtomo.errors import InputError

# Rec. 601, with a trace more red and blue, so that no two colours of 8 bits are equally bright.
_LUMINANCE = (0.299 + 1e-6, 0.587 - 1e-6 - 1e-9, 0.114 + 1e-9)


@dataclass(frozen=True)
class Picture:
    """In the file's own units."""

    colours: NDArray[Any]  # [row, column, grey or RGB]
    alpha: NDArray[Any] | None = None
    white: float | None = None  # if the file tells

    def grey(self, name: str, *, rounded: bool) -> NDArray[Any]:
        """Where only the opacity varies, that. A given threshold is for `rounded` values."""
        colours, alpha = self.colours, self.alpha
        grey = colours[..., 0]
        if colours.shape[2] > 1 and (colours != colours[..., :1]).any():
            grey = np.einsum("yxc,c->yx", colours, _LUMINANCE)
            # Grey stays just what it is, whatever is beside it.
            grey = np.where((colours == colours[..., :1]).all(axis=2), colours[..., 0], grey)
            grey = np.rint(grey) if rounded and colours.dtype.kind in "iu" else grey
        if alpha is not None and alpha.min() < alpha.max():
            visible = grey[alpha > 0]
            grey = alpha if visible.min() == visible.max() else np.where(alpha > 0, grey, 0)
        return as_pixels(grey.view(np.uint8) if grey.dtype == bool else grey, name)

    def white_value(self) -> float:
        values = self.colours
        if self.white is not None or values.dtype.kind not in "iu":
            return self.white or 1
        # Wider integers are NumPy's default, and say nothing of a picture's depth.
        wide = 255 if values.max() <= 255 else 65535
        return np.iinfo(values.dtype).max if values.itemsize <= 2 else wide


def is_binary(grey: NDArray[Any]) -> bool:
    return bool(((grey == grey.min()) | (grey == grey.max())).all())


def choose_threshold(grey: NDArray[Any], white: float, given: float | None) -> Any:
    """The given threshold, or the only one that these grey values allow."""
    if given is not None:
        if not math.isfinite(given):
            raise InputError(f"The threshold must be finite, not {given}.")
        return given
    dark, bright = grey.min(), grey.max()
    if dark == bright:
        # A blank picture is the object if it is nearer white than black, or a mask of ones.
        return -math.inf if bright == 1 or bright > white / 2 else math.inf
    if not is_binary(grey):
        middle = (float(dark) + float(bright)) / 2
        raise InputError(
            f"The image is not binary: it has {len(np.unique(grey))} grey values, from {dark:g} to "
            f"{bright:g}. Say where the object begins, as in threshold={middle:g}."
        )
    return dark  # in its own type, since a float may not tell two large integers apart
