"""Balázs's method: images whose components share no row or column, from rows and columns."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, TypeAlias, get_args

import numpy as np

from dtomo import _core
from dtomo._support.checks import Image, whole
from dtomo.errors import InfeasibleError, InputError
from dtomo.methods.base import Method, Task, Tracker
from dtomo.methods.ryser import any_image, rows_and_columns
from dtomo.methods.shape_classes import Shapes, native_shapes
from dtomo.projections import Projections
from dtomo.result import StopReason

Arrangement: TypeAlias = Literal["any", "canonical", "anticanonical"]
Count: TypeAlias = int | tuple[int | None, int | None] | range | None

_COUNTLESS = 2**30


@dataclass(frozen=True, kw_only=True)
class Components(Method):
    """Balázs's search for an image whose components share no row or column.

    It returns the first solution found. With `priors`, it returns the one that overlaps their mean
    most, and with `score`, the one that scores highest. `dtomo.components.solutions` gives all.

    Parameters
    ----------
    shapes : {"directed", "hv_convex", "polyomino"} or callable
        The class of each component. A class of one's own is a function that takes row and column
        sums, and returns or yields every member that has them.
    count : int or (int, int), optional
        The number of components, or its least and greatest value. Either may be None.
    arrangement : {"any", "canonical", "anticanonical"}
        Canonical components run corner to corner from the top left, the others from the top right.
    score : callable, optional
        Takes a solution, and returns a number to maximise.
    bound : callable, optional
        Takes an image in which only the lowest components are in place, and returns at least the
        score of any solution that adds others above them. Without it every solution is scored.

    References
    ----------
    P. Balázs, "Discrete tomographic reconstruction of binary images with disjoint components using
    shape information", International Journal of Shape Modeling.

    Examples
    --------
    >>> data = dtomo.Projections.from_sums([1, 2], [2, 1])
    >>> dtomo.reconstruct(data, dtomo.methods.Components(count=1)).image.astype(int)
    array([[1, 0],
           [1, 1]])
    """

    name: ClassVar[str] = "components"
    _takes_priors: ClassVar[bool] = True
    _takes_noise: ClassVar[bool] = False

    shapes: Shapes = "directed"
    count: Count = None
    arrangement: Arrangement = "any"
    score: Callable[[Image], float] | None = None
    bound: Callable[[Image], float] | None = None

    def __post_init__(self) -> None:
        native_shapes(self.shapes)
        _count_range(self.count)
        if isinstance(self.count, list | np.ndarray):  # the caller may change it
            object.__setattr__(self, "count", tuple(self.count))
        if self.arrangement not in get_args(Arrangement):
            raise InputError(
                f"arrangement must be one of {get_args(Arrangement)}, not {self.arrangement!r}."
            )
        for name, function in [("score", self.score), ("bound", self.bound)]:
            if function is not None and not callable(function):
                raise InputError(f"{name} must be a function of an image, not {function!r}.")
        if self.score is None and self.bound is not None:
            raise InputError("A bound needs the score that it bounds.")

    def _run(self, task: Task, tracker: Tracker) -> StopReason:
        tree = search_tree(self, task.data)
        walk = self._walk(tree, task)
        optimising = task.priors is not None or self.score is not None
        try:
            while walk.next(tracker.clock()):
                tracker.count(tree.nodes - tracker.state.iterations)
                if optimising:
                    tracker.note(details={"score": walk.score})
                if reason := tracker.record(walk.image(), 0, final=not optimising):
                    return reason
        except _core.TimeUp:
            return tracker.give_up(walk.image(), task)
        finally:
            tracker.count(tree.nodes - tracker.state.iterations)
            tracker.note(details={"nodes": tree.nodes, "depth": tree.depth})
        if tracker.best is None:
            raise no_solution(self)
        return "optimal"

    def _walk(self, tree: _core.Tree, task: Task) -> _core.Walk:
        if task.priors is None and self.score is None:
            return _core.Walk(tree)
        if task.priors is None:
            return _core.Walk.by_bound(tree, self._judge)
        if self.score is not None:
            raise InputError("Give priors or a score, not both: the priors would be ignored.")
        return _core.Walk.by_overlap(tree, task.priors.astype(np.float32))

    def _judge(self, image: Image, complete: bool) -> float:
        function = self.score if complete else self.bound
        value = math.inf if function is None else function(image)
        if not isinstance(value, numbers.Real | np.bool_) or math.isnan(value):
            name = "score" if complete else "bound"
            raise InputError(f"The {name} must return a number, not {value!r}.")
        return float(value)


def _count_range(count: Any) -> tuple[int, int]:
    if isinstance(count, range) and count.step == 1:
        count = count.start, count.stop - 1
    if not isinstance(count, tuple | list):
        count = count, count
    if len(count) != 2:
        raise InputError(f"count must be a number or (least, greatest), not {count!r}.")
    least = 0 if count[0] is None else whole(count[0], "count", 0)
    most = _COUNTLESS if count[1] is None else whole(count[1], "The greatest count", least)
    return min(least, _COUNTLESS), min(most, _COUNTLESS)


def search_tree(method: Components, data: Projections) -> _core.Tree:
    """For sums that have passed `resolve_noise` as exact."""
    if (sums := rows_and_columns(data)) is None:
        raise InputError(
            f"Method {method.name!r} takes the row and column sums and no others, but these are "
            f"of {data.geometry}. Choose the two with data.select."
        )
    if not _core.gale_ryser(*sums):
        any_image(data)  # raises, naming the lines
    arrangement = _core.Arrangement.__members__[method.arrangement]
    shapes = native_shapes(method.shapes)
    return _core.Tree(*sums, shapes, *_count_range(method.count), arrangement)


def no_solution(method: Components) -> InfeasibleError:
    shapes = method.shapes if isinstance(method.shapes, str) else "the given"
    terms = [f"{shapes} shapes"]
    if method.count is not None:
        terms.append(f"a count of {method.count}")
    if method.arrangement != "any":
        terms.append(f"the {method.arrangement} arrangement")
    return InfeasibleError(
        f"No image with these sums is made of disjoint components with {' and '.join(terms)}. "
        "Other images have the sums: allow more, or use another method."
    )
