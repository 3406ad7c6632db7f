"""Lists and counts the solutions."""

from collections.abc import Iterator

from numpy.typing import ArrayLike

from dtomo import _core
from dtomo._support.checks import Image, as_time_limit
from dtomo._support.clock import countdown
from dtomo._support.listing import Listing, searching
from dtomo.errors import InfeasibleError
from dtomo.lattice.consistency import exact_lines
from dtomo.methods.components import Arrangement, Components, Count, search_tree
from dtomo.methods.shape_classes import Shapes, native_shapes
from dtomo.projections import Projections


class Solutions(Listing):
    """An iterator over images, each found when it is asked for. `solutions` makes it.

    It ends only when there are no more. Once a search has been cut short, by the time limit, Ctrl-C
    or an error, asking for another image raises.

    Attributes
    ----------
    nodes, depth : int
        How many nodes of the search tree have been entered, and the most components in one.
    """

    def __init__(self, tree: _core.Tree, time_limit: float) -> None:
        walk = _core.Walk(tree)
        clock = countdown(time_limit)
        super().__init__(lambda: walk.image() if walk.next(clock()) else None, clock, time_limit)
        self._tree = tree
        self._clock = clock

    @property
    def nodes(self) -> int:
        return self._tree.nodes

    @property
    def depth(self) -> int:
        return self._tree.depth

    def count(self) -> int:
        """The number of all solutions, those already listed included. No image is built."""
        with searching(self):
            return self._tree.count(self._clock())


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
    return Solutions(search_tree(method, lines), as_time_limit(time_limit))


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
