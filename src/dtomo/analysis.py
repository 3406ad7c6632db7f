"""What two views say about an image: whether there is one, only one, and which pixels are sure."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo import _core
from dtomo._checks import Image, as_image
from dtomo._consistency import as_lattice, resolve_noise
from dtomo.errors import InputError
from dtomo.geometry import Lattice
from dtomo.methods.ryser import any_image
from dtomo.projections import Projections, require_projections

__all__ = ["SwitchingCycle", "determined_pixels", "gale_ryser", "is_unique", "switching_cycle"]


@dataclass(frozen=True, eq=False)
class SwitchingCycle:
    """Proof that there is more than one solution.

    Attributes
    ----------
    image, other : ndarray of bool
        Two images with the given sums.
    pixels : ndarray of int
        The ``(row, column)`` of each pixel in which they differ. These are set and unset in turn,
        and each shares a line with the next, the last with the first.
    """

    image: Image = field(repr=False)
    other: Image = field(repr=False)
    pixels: NDArray[np.intp]


def gale_ryser(rows: ArrayLike, columns: ArrayLike) -> bool:
    """Whether any binary image has these row and column sums.

    Examples
    --------
    >>> dtomo.analysis.gale_ryser([2, 1], [2, 1]), dtomo.analysis.gale_ryser([2, 0], [2, 0])
    (True, False)
    """
    data = Projections.from_sums(rows, columns)
    clamped = [np.clip(view, -1, 2**31 - 1).tolist() for view in data.values]
    return data._whole and _core.gale_ryser(*clamped)


def is_unique(data: Projections, image: ArrayLike | None = None) -> bool:
    """Whether just one image has these sums.

    Parameters
    ----------
    data : Projections
        Exact sums in any two lattice directions.
    image : array_like, optional
        A solution, if one is at hand. From there the answer takes time linear in the pixels.

    Raises
    ------
    InfeasibleError
        If no image has the sums.

    Examples
    --------
    >>> dtomo.analysis.is_unique(dtomo.Projections.from_sums([1, 1], [1, 1]))
    False
    """
    return _core.is_unique(*_solution(data, image))


def determined_pixels(data: Projections, image: ArrayLike | None = None) -> NDArray[np.int8]:
    """Each pixel's value where all solutions agree, and -1 elsewhere. Arguments as in `is_unique`.

    Examples
    --------
    >>> dtomo.analysis.determined_pixels(dtomo.Projections.from_sums([2, 2], [2, 1, 1])).tolist()
    [[1, -1, -1], [1, -1, -1]]
    """
    return _core.determined_pixels(*_solution(data, image))


def switching_cycle(data: Projections, image: ArrayLike | None = None) -> SwitchingCycle | None:
    """A second solution, or None if there is none. Arguments as in `is_unique`.

    Examples
    --------
    >>> len(dtomo.analysis.switching_cycle(dtomo.Projections.from_sums([1, 1], [1, 1])).pixels)
    4
    """
    lattice, found = _solution(data, image)
    indices = _core.switching_cycle(lattice, found)
    if not indices:
        return None
    other = found.copy()
    other.flat[indices] ^= True
    return SwitchingCycle(found.copy(), other, np.transpose(np.unravel_index(indices, found.shape)))


def _solution(data: Projections, image: ArrayLike | None) -> tuple[_core.Lattice, Image]:
    require_projections(data)
    if len(data.values) != 2:
        raise InputError(f"This question takes two views, not those of {data.geometry}.")
    if resolve_noise(data, None):
        raise InputError("This question needs exact sums, but these are not whole.")
    data = as_lattice(data)
    assert isinstance(data.geometry, Lattice)
    if image is None:
        return data.geometry._native, any_image(data)
    pixels = as_image(image, shape=data.geometry.shape)
    if residual := data._residual(pixels):
        raise InputError(f"The image is no solution: it misses the sums by {residual:g} in all.")
    return data.geometry._native, pixels
