"""What exact sums say about an image: whether there is one, how many, and which pixels are sure."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo import _core
from dtomo._support.checks import Image, as_time_limit
from dtomo._support.listing import Listing
from dtomo.errors import InputError
from dtomo.lattice.counting import count, sample
from dtomo.lattice.question import Question
from dtomo.methods.programs.equations import UNKNOWN, VARIES
from dtomo.projections import Projections

__all__ = [
    "UNKNOWN",
    "VARIES",
    "SwitchingCycle",
    "count",
    "determined_pixels",
    "gale_ryser",
    "is_unique",
    "sample",
    "solutions",
    "switching_cycle",
]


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
    return data.values[0].dtype.kind == "i" and _core.gale_ryser(*clamped)


def is_unique(
    data: Projections,
    image: ArrayLike | None = None,
    *,
    known: ArrayLike | None = None,
    time_limit: float | None = None,
) -> bool | None:
    """Whether just one image has these sums, or None if time ran out before that was known.

    Two views take time linear in the pixels. More take integer programs, which are quick only for
    small images.

    Parameters
    ----------
    data : Projections
        Exact sums in any lattice directions.
    image : array_like, optional
        A solution, if one is at hand.
    known : array_like, optional
        As in `reconstruct`. Only images that keep these pixels count.
    time_limit : float, optional
        In seconds.

    Raises
    ------
    InfeasibleError
        If no image has the sums.

    Examples
    --------
    >>> dtomo.analysis.is_unique(dtomo.Projections.from_sums([1, 1], [1, 1]))
    False
    """
    question = Question(data, image, known, time_limit)
    with question.highs, suppress(_core.TimeUp):
        if question.views == 2:
            return _core.is_unique(question.lattice.native, question.marks)
        return question.equations.is_unique(question.solution)
    return None


def determined_pixels(
    data: Projections,
    image: ArrayLike | None = None,
    *,
    known: ArrayLike | None = None,
    time_limit: float | None = None,
) -> NDArray[np.int8]:
    """Each pixel's value where all solutions agree, and -1 (`VARIES`) where they differ.

    If time runs out, the pixels not yet decided are -2 (`UNKNOWN`). Arguments as in `is_unique`.

    Examples
    --------
    >>> dtomo.analysis.determined_pixels(dtomo.Projections.from_sums([2, 2], [2, 1, 1])).tolist()
    [[1, -1, -1], [1, -1, -1]]
    """
    question = Question(data, image, known, time_limit)
    pixels = np.full(data.geometry.shape, UNKNOWN, np.int8)
    with question.highs, suppress(_core.TimeUp):
        if question.views == 2:
            return question.settled
        equations = question.equations
        np.copyto(pixels, equations.peeled, where=~equations.open)
        if question.views == 1 and question.clock() > 0:
            pixels[equations.open] = VARIES
        else:
            equations.determine(question.solution, pixels)
    return pixels


def solutions(
    data: Projections, *, known: ArrayLike | None = None, time_limit: float | None = None
) -> Iterator[Image]:
    """All images with these exact sums, each found when it is asked for.

    It ends only when there are no more. After `time_limit` seconds from this call it raises
    `TimeoutError`. If no image has the sums, this call or the first step raises `InfeasibleError`.

    Examples
    --------
    >>> len(list(dtomo.analysis.solutions(dtomo.Projections.from_sums([1, 1, 1], [1, 1, 1]))))
    6
    """
    question = Question(data, None, known, time_limit)
    images = question.all_solutions()

    def find() -> Image | None:
        with question.highs:
            return next(images, None)

    return Listing(find, question.clock, as_time_limit(time_limit))


def switching_cycle(
    data: Projections, image: ArrayLike | None = None, *, known: ArrayLike | None = None
) -> SwitchingCycle | None:
    """For two views: a second solution, or None if there is none. Arguments as in `is_unique`.

    Examples
    --------
    >>> len(dtomo.analysis.switching_cycle(dtomo.Projections.from_sums([1, 1], [1, 1])).pixels)
    4
    """
    question = Question(data, image, known, None)
    if question.views != 2:
        raise InputError(f"A switching cycle is of two views, not of {data.geometry}.")
    found = question.solution
    indices = _core.switching_cycle(question.lattice.native, question.marks)
    if not indices:
        return None
    other = found.copy()
    other.flat[indices] ^= True
    return SwitchingCycle(found.copy(), other, np.transpose(np.unravel_index(indices, found.shape)))
