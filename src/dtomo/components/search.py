"""Lists and counts the solutions."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from numpy.typing import ArrayLike

from dtomo import _core
from dtomo._checks import Image, as_time_limit
from dtomo._consistency import exact_lines
from dtomo.errors import InfeasibleError
from dtomo.methods.components import Arrangement, Components, Count
from dtomo.methods.shape_classes import Shapes, native_shapes
from dtomo.projections import Projections


class Solutions:
    """An iterator over images, each found when it is asked for. `solutions` makes it.

    It ends only when there are no more. Once a search has been cut short, by the time limit, Ctrl-C
    or an error, asking for another image raises.

    Attributes
    ----------
    nodes, depth : int
        How many nodes of the search tree have been entered, and the most components in one.
    """

    def __init__(self, tree: _core.Tree, time_limit: float) -> None:
        self._tree, self._walk = tree, _core.Walk(tree)
        self._time_limit, self._start = time_limit, time.perf_counter()
        self._lock = threading.Lock()
        self._cut_short = False

    @property
    def nodes(self) -> int:
        return self._tree.nodes

    @property
    def depth(self) -> int:
        return self._tree.depth

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Image:
        with self._searching() as seconds:
            if self._cut_short:
                if seconds <= 0:
                    raise _core.TimeUp
                raise RuntimeError("This search was cut short, and there may be more solutions.")
            # Set until the image is in hand, so that no interruption can skip a solution.
            self._cut_short = True
            image = self._walk.image() if self._walk.next(seconds) else None
            self._cut_short = False
        if image is None:
            raise StopIteration
        return image

    def count(self) -> int:
        """The number of all solutions, those already listed included. No image is built."""
        with self._searching() as seconds:
            return self._tree.count(seconds)

    @contextmanager
    def _searching(self) -> Iterator[float]:
        """Gives the seconds that are left."""
        with self._lock:
            try:
                yield self._time_limit - (time.perf_counter() - self._start)
            except _core.TimeUp:
                raise TimeoutError(
                    f"The search was not complete after its time limit of {self._time_limit:g} s."
                ) from None


def solutions(
    data: Projections,
    shapes: Shapes = "directed",
    count: Count = None,
    *,
    arrangement: Arrangement = "any",
    time_limit: float | None = None,
) -> Solutions:
    """All images with the given rows and columns whose components share no row or column.

    Parameters
    ----------
    data : Projections
        Exact row and column sums.
    shapes, count, arrangement
        As in `dtomo.methods.Components`. With ``shapes="hv_convex"`` the solutions are all
        hv-convex images that have the sums.
    time_limit : float, optional
        Seconds from this call, after which the iterator and its `count` raise `TimeoutError`.

    Raises
    ------
    InfeasibleError
        If no image at all has the sums.

    Examples
    --------
    >>> data = dtomo.Projections.from_sums([1, 2, 2, 2, 1], [1, 2, 2, 2, 1])
    >>> dtomo.components.solutions(data).count()
    7
    >>> [image.shape for image in dtomo.components.solutions(data, count=3)]
    [(5, 5), (5, 5), (5, 5)]
    """
    lines = exact_lines(data, "The search for components")
    method = Components(shapes=shapes, count=count, arrangement=arrangement)
    return Solutions(method._tree(lines), as_time_limit(time_limit))


def members(rows: ArrayLike, columns: ArrayLike, shapes: Shapes = "directed") -> Iterator[Image]:
    """The polyominoes of a class that have these sums, lazily: a start for a class of one's own.

    Examples
    --------
    >>> len(list(dtomo.components.members([2, 2], [1, 2, 1], "hv_convex")))
    2
    """
    native_shapes(shapes)
    try:
        return solutions(Projections.from_sums(rows, columns), shapes, count=1)
    except InfeasibleError:
        return iter(())
