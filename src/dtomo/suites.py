"""The papers' classes of images as named, seeded sets, and a runner that scores any method."""

import csv
import dataclasses
import fnmatch
import io
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from dtomo import metrics
from dtomo._checks import Image, as_generator, as_image, whole
from dtomo._files import PathLike, check_destination, writing
from dtomo.errors import InputError
from dtomo.geometry import Lattice
from dtomo.geometry.directions import Direction
from dtomo.methods import Method
from dtomo.methods.names import NAMES
from dtomo.noise import Noise
from dtomo.phantoms import canonical, disjoint_components, ellipses, polygons
from dtomo.projections import Projections, project
from dtomo.solver import Solver

__all__ = ["SUITES", "Score", "Suite", "run"]

_FOUR_B = (1, 0), (0, 1), (1, 2), (2, -1)  # they determine any convex object
_ACROSS = (1, -2), (2, -1), (1, -3), (3, -1)  # the slopes across a canonical set
_NAMED_DIRECTIONS: dict[Any, str] = {_FOUR_B: "4b", _ACROSS: "4x"}


@dataclass(frozen=True)
class Suite:
    """Random square images of one kind, and the directions that they are seen from.

    Parameters
    ----------
    family : callable
        Such as `dtomo.phantoms.ellipses`. It is called with a shape, the `parameters` and ``rng=``.
    parameters : tuple of int
    directions : int or tuple of (int, int)
    size : int
    noise : Noise, optional

    Examples
    --------
    >>> image, data = dtomo.suites.SUITES["batenburg/polygons-5-8/256/4"].sample(0)
    >>> image.shape, len(data.values)
    ((256, 256), 4)
    """

    family: Callable[..., Image]
    parameters: tuple[int, ...]
    directions: int | tuple[Direction, ...]
    size: int = 256
    noise: Noise | None = None

    @property
    def name(self) -> str:
        """The family and its parameters, the size, and the directions."""
        kind = "-".join(map(str, [self.family.__name__, *self.parameters]))
        views: Any = self.directions
        if not isinstance(views, int):
            views = _NAMED_DIRECTIONS.get(tuple(map(tuple, views)), len(views))
        return f"{kind}/{self.size}/{views}"

    def sample(self, seed: int) -> tuple[Image, Projections]:
        """The true image with that number, and its projections."""
        rng = as_generator(whole(seed, "seed", 0))
        image = self.family((self.size, self.size), *self.parameters, rng=rng)
        return image, project(image, Lattice(image.shape, self.directions), self.noise, rng)


_BATENBURG: list[tuple[Callable[..., Image], tuple[int, ...], list[Any]]] = [
    (polygons, (1, 25), [3, 4, _FOUR_B]),
    (polygons, (5, 8), [3, 4, _FOUR_B, 5]),
    (polygons, (12, 4), [4, _FOUR_B, 5, 6]),
    (ellipses, (15, 20, 40), [4, 5, 6]),
    (ellipses, (50, 5, 35), [5, 6, 7, 8]),
    (ellipses, (50, 5, 25), [6, 7, 8, 9]),
    (ellipses, (100, 5, 25), [7, 8, 9]),
    (ellipses, (200, 5, 10), [12, 14, 16]),
]
_PAPERS = {
    "batenburg": [
        Suite(family, parameters, views)
        for family, parameters, all_views in _BATENBURG
        for views in all_views
    ],
    "balazs": [
        Suite(disjoint_components, (count,), 2, size)
        for size in (20, 40, 60, 80, 100)
        for count in ([2, 3, 4, 5, 8, 9, 10] if size >= 80 else [2, 3, 4, 5])
    ],
    "patra": [Suite(canonical, (count,), _ACROSS, 40) for count in (2, 5, 10)],
    "jarray": [
        Suite(ellipses, (5, size // 10, size // 4), 4, size, Noise(absolute=1))
        for size in (40, 128, 256)
    ],
}
SUITES: Mapping[str, Suite] = MappingProxyType(
    {f"{paper}/{suite.name}": suite for paper, suites in _PAPERS.items() for suite in suites}
)


@dataclass(frozen=True)
class Score:
    """How one image went. If the function raised, `error` says what, and the measures are None.

    Attributes
    ----------
    suite : str
    seed : int
    seconds : float
    pixel_error, rme, residual
        See `dtomo.metrics`.
    error : str or None
    """

    suite: str
    seed: int
    seconds: float
    pixel_error: int | None = None
    rme: float | None = None
    residual: float | None = None
    error: str | None = None


def run(
    function: Callable[[Projections], Any] | str | Method,
    suites: str | Suite | Iterable[str | Suite],
    *,
    images: int = 10,
    output: PathLike | None = None,
) -> list[Score]:
    """Scores a function on the first images of some suites.

    Parameters
    ----------
    function : callable, str or dtomo.methods.Method
        Takes `Projections`, and returns an image or something with an ``image``. It never sees the
        true image, and is called for one at a time. A method of dtomo's own, such as ``"auto"``,
        solves an image on every core at once, and `seconds` are then those of one thread.
    suites : str or Suite, or a list of them
        Names from `SUITES`, in which ``*`` stands for anything.
    images : int
        How many of each.
    output : path, optional
        A ``.csv`` file with a line for each score. After Ctrl-C it has those so far.

    Examples
    --------
    >>> scores = dtomo.suites.run("auto", "batenburg/polygons-5-8/*/5", images=2)
    >>> [score.pixel_error for score in scores]
    [0, 0]
    """
    known = isinstance(function, str) and function in ("auto", *NAMES)
    if not (known or callable(function) or isinstance(function, Method)):
        raise InputError(f"Give a function of projections or a method, not {function!r}.")
    chosen, count = _choose(suites), whole(images, "images", 1)
    target = None if output is None else check_destination(output, (".csv",))
    scores: list[Score] = []
    try:
        for name, suite in chosen:
            end = len(scores) + count
            while left := end - len(scores):
                for score in _scores(function, name, suite, range(count - left, count)):
                    scores.append(score)
    finally:
        if target is not None and scores:
            text = io.StringIO()
            header = [each.name for each in dataclasses.fields(Score)]
            csv.writer(text, lineterminator="\n").writerows(
                [header, *map(dataclasses.astuple, scores)]
            )
            with writing(target) as file:
                file.write(text.getvalue().encode())
    return scores


def _choose(wanted: Any) -> list[tuple[str, Suite]]:
    chosen = []
    for each in (
        wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    ):
        if isinstance(each, Suite):
            chosen.append((each.name, each))
        elif isinstance(each, str) and (names := fnmatch.filter(SUITES, each)):
            chosen += [(name, SUITES[name]) for name in names]
        else:
            raise InputError(f"There is no suite {each!r}. dtomo.suites.SUITES has their names.")
    return chosen


def _scores(function: Any, name: str, suite: Suite, seeds: range) -> Iterator[Score]:
    """Up to the first that is an error: one failure is a result, and must not lose the others."""
    ahead = deque([suite.sample(seeds[0])])

    def problems() -> Iterator[Projections]:
        yield ahead[0][1]
        for seed in seeds[1:]:
            ahead.append(suite.sample(seed))
            yield ahead[-1][1]

    def answers() -> Generator[tuple[Any, float]]:
        if not callable(function):
            results = Solver(ahead[0][1].geometry, function).solve_many(problems())
            yield from ((each, each.seconds) for each in results)
        for data in problems() if callable(function) else ():
            start = time.perf_counter()
            yield function(data), time.perf_counter() - start

    with closing(answers()) as found:
        for seed in seeds:
            start = time.perf_counter()
            try:
                answer, seconds = next(found)
                truth, data = ahead[0]
                image = as_image(getattr(answer, "image", answer), shape=truth.shape)
            except Exception as error:
                if not ahead:  # it is the suite that failed
                    raise
                reason = f"{type(error).__name__}: {error}"
                yield Score(name, seed, time.perf_counter() - start, error=reason)
                return
            ahead.popleft()
            wrong, rme = metrics.pixel_error(image, truth), metrics.rme(image, truth)
            yield Score(name, seed, seconds, wrong, rme, metrics.projection_distance(image, data))
