"""Counts the images with given sums, and draws them uniformly."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo import _core
from dtomo._support.checks import Image, Seed, as_generator, whole
from dtomo.errors import InfeasibleError, InputError
from dtomo.lattice.question import Question
from dtomo.methods.ryser import rows_and_columns
from dtomo.projections import Projections

# Work is counted in units of about a nanosecond, so the same input always gets the same answer.
COUNT_WORK, CHEAP_WORK = 2e9, 1.5e8
_BYTES, _MORE_BYTES = 2**29, 2**32  # the second with a time limit
_HOPELESS = 1e13  # multisets of the columns' needs, by a bound that is far too high
_TRIAL_PIXELS, _TRIALS = 4e6, (8, 4000)  # in all trials of an estimate; the fewest and the most
_BATCH_PIXELS = 2**20
# A chain has forgotten its start once four times as many sweeps take it only so much further away,
# as measured on so many pixels. Each sweep has a walk for every so many missing pixels.
_PLATEAU = 1.04
_MEASURED = 40_000
_MOST_SWEEPS = 2**16
_MISSING_A_WALK = 4


class Open:
    """What the settled pixels leave of a question, in the order that suits the native graph."""

    def __init__(self, question: Question) -> None:
        lattice, settled, known = question.lattice, question.settled, question.known
        self.question = question
        self.base = settled == 1
        places = np.flatnonzero(settled < 0)
        lines = lattice.lines()[places]
        needs = np.concatenate(question.data.values) - np.concatenate(lattice.project(self.base))
        lengths = np.bincount(lines.ravel(), minlength=len(needs))
        self.views = question.views
        by_view = np.split(np.arange(len(needs)), np.cumsum(lattice.counts)[:-1])
        self.sizes = [int(np.count_nonzero(lengths[own])) for own in by_view]
        rank = np.arange(len(needs))
        if self.views == 2:
            tops = [int(np.minimum(needs, lengths - needs)[own].max()) for own in by_view]
            bounds = [
                math.comb(size + top, top) for size, top in zip(self.sizes, tops, strict=True)
            ]
            first = int(bounds[0] < bounds[1])
            self.hopeless = min(bounds) > _HOPELESS
            if rows_and_columns(question.data):
                # Columns become alike once the rows with known pixels are done.
                plain = np.ones(len(needs), bool)
                if known is not None:
                    plain = np.concatenate(lattice.project(known >= 0)) == 0
                rank[np.lexsort((-needs * plain, plain))] = np.arange(len(needs))
        else:
            first = int(np.argmin([lengths[own].max() for own in by_view]))
            self.hopeless = False
        order = np.argsort(rank[lines[:, first]], kind="stable")
        self.places = places[order]
        self.lengths = lengths
        self.needs = needs
        self.lines = np.roll(lines[order], -first, axis=1)

    @cached_property
    def system(self) -> _core.System:
        return _core.System(np.ascontiguousarray(self.lines), self.needs.astype(np.int32))

    def diagram(self, work: float, seconds: float = math.inf) -> "_core.Diagram | _OneView | None":
        """None if it is beyond the budget."""
        if self.views == 1:
            return _OneView(self)
        timed = math.isfinite(seconds)
        with suppress(_core.OverBudget, _core.TimeUp):
            if timed or not self.hopeless:
                room = _MORE_BYTES if timed else _BYTES
                return _core.Diagram(self.system, math.inf if timed else work, room, seconds)
        return None

    def estimate(self) -> tuple[float, float] | None:
        """The decimal log of the count, and the relative standard error of the count itself."""
        trials = int(np.clip(_TRIAL_PIXELS / max(len(self.places), 1), *_TRIALS))
        logs = np.array(self.system.log_estimates(trials, 0))
        if np.isfinite(logs).sum() < min(trials, 5):
            return None
        weights = np.exp(logs - logs.max())
        error = weights.std(ddof=1) / weights.mean() / math.sqrt(trials)
        return float(logs.max() + np.log(weights.mean())) / math.log(10), float(error)

    def images(self, values: Image) -> Image:
        images = np.repeat(self.base.reshape(1, -1), len(values), axis=0)
        images[:, self.places] = values
        return images.reshape(-1, *self.base.shape)


class _OneView:
    """Its lines have nothing to do with each other."""

    def __init__(self, problem: Open) -> None:
        self._lengths = problem.lengths
        self._needs = problem.needs
        self._lines = problem.lines[:, 0]

    def count(self) -> int:
        return math.prod(map(math.comb, self._lengths.tolist(), self._needs.tolist()))

    def draw(self, count: int, seed: int) -> Image:
        starts = np.cumsum(self._lengths) - self._lengths
        ones = np.arange(len(self._lines)) < (starts + self._needs)[self._lines]
        values = np.tile(ones, (count, 1))
        rng = np.random.default_rng(seed)
        for start, length in zip(starts, self._lengths, strict=True):
            part = values[:, start : start + length]
            rng.permuted(part, axis=1, out=part)
        return values


def count(
    data: Projections, *, known: ArrayLike | None = None, time_limit: float | None = None
) -> int:
    """How many images have these exact sums and `known` pixels. It is 0 if they contradict.

    Rows and columns go furthest, by Miller and Harrison's method. The budget is a few seconds of
    work and 512 MB or, with a `time_limit`, that many seconds and 4 GB.

    Raises
    ------
    InputError
        Beyond the budget. Its message has an estimate, and so has its attribute ``estimate``: the
        decimal log of the count and the count's relative standard error, or None.

    Examples
    --------
    >>> dtomo.analysis.count(dtomo.Projections.from_sums([2] * 5, [2] * 5))
    2040
    """
    try:
        problem = Open(Question(data, None, known, time_limit))
    except InfeasibleError:
        return 0
    except _core.TimeUp:
        raise InputError(
            f"The count was not begun within its time limit of {time_limit} s."
        ) from None
    if diagram := problem.diagram(COUNT_WORK, problem.question.clock()):
        return diagram.count()
    estimate = problem.estimate()
    error = InputError(
        f"An exact count is beyond the budget, which time_limit= raises. {in_words(estimate)}"
    )
    vars(error)["estimate"] = estimate
    raise error


def in_words(estimate: tuple[float, float] | None) -> str:
    if estimate is None:
        return "Too few random trials met the sums for an estimate."
    power, part = divmod(estimate[0], 1)
    error = estimate[1]
    if error > 0.5:
        return f"A rough estimate is 10^{estimate[0]:.0f}, from few trials, and likely low."
    return f"There are about {10**part:.2f}e{power:.0f}, with a standard error of {error:.1%}."


class Samples:
    """An iterator of images.

    Attributes
    ----------
    method : {"exact", "chain"}
        Independent and exactly uniform; or from a Markov chain that is uniform in the limit.
    sweeps : int or None
        Of the chain, from one image to the next: four times as many as it was measured to need to
        forget where it was.
    """

    def __init__(
        self, problem: Open, draw: Callable[[int], Image], n: int, sweeps: int | None = None
    ) -> None:
        self.method: Literal["exact", "chain"] = "exact" if sweeps is None else "chain"
        self.sweeps = sweeps
        self._problem = problem
        self._draw = draw
        self._left = n
        self._ready: Iterator[Image] = iter(())

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Image:
        if (image := next(self._ready, None)) is not None:
            return image
        if batch := min(max(_BATCH_PIXELS // self._problem.base.size, 1), 256, self._left):
            self._ready = iter(self._problem.images(self._draw(batch)))
            self._left -= batch
        return next(self._ready)


def sample(
    data: Projections,
    n: int,
    *,
    known: ArrayLike | None = None,
    rng: Seed = None,
    exact: bool | None = None,
) -> Samples:
    """Yields `n` images, drawn uniformly from all that have these exact sums and `known` pixels.

    The iterator's ``method`` says how: ``"exact"`` where counting is cheap, or else ``"chain"``,
    which is for two views. ``exact=True`` insists on the first, within the budget of `count`, and
    ``exact=False`` on the second.

    Examples
    --------
    >>> images = dtomo.analysis.sample(dtomo.Projections.from_sums([1, 1], [1, 1]), 3, rng=0)
    >>> images.method, len(list(images))
    ('exact', 3)
    """
    n = whole(n, "n", 0)
    generator = as_generator(rng)
    problem = Open(Question(data, None, known, None))

    def seed() -> int:
        return int(generator.integers(2**63))

    work = COUNT_WORK if exact or problem.views > 2 else 2 * CHEAP_WORK
    if exact is not False and (diagram := problem.diagram(work)):
        if diagram.count() == 0:
            raise InfeasibleError("No image has all these sums at once.")
        return Samples(problem, lambda batch: diagram.draw(batch, seed()), n)
    if exact is False and problem.views != 2:
        raise InputError("A chain takes two views.")
    if exact or problem.views != 2:
        raise InputError(
            "Counting is beyond the budget, and a chain takes two views and exact=None."
        )
    missing = math.prod(problem.sizes) - len(problem.places)
    if problem.question.known is None and rows_and_columns(data):
        missing = 0  # what is open are whole rectangles, within which trades are enough
    walks = min(math.ceil(missing / _MISSING_A_WALK), 4 * sum(problem.sizes))
    chain = _core.Chain(problem.system, problem.question.solution.ravel()[problem.places], walks)
    sweeps = _mixing(lambda count, sweeps: chain.draw(count, seed(), sweeps), len(problem.places))
    return Samples(problem, lambda batch: chain.draw(batch, seed(), sweeps), n, sweeps)


def _mixing(draw: Callable[[int, int], NDArray[np.bool_]], pixels: int) -> int:
    """The sweeps between samples, from how fast the chain moves away from where it was."""
    repeats = min(math.ceil(_MEASURED / max(pixels, 1)), 2000)
    sweeps = 1
    distances = []
    last = draw(1, 0)
    while pixels:
        images = np.concatenate([last, draw(repeats, sweeps)])
        distances.append(np.count_nonzero(images[1:] != images[:-1]))
        if len(distances) > 3 and 0 < distances[-1] < _PLATEAU * distances[-3]:
            break
        if sweeps == _MOST_SWEEPS:
            raise InputError(f"The chain does not forget its start within {sweeps} sweeps.")
        last = images[-1:]
        sweeps *= 2
    return sweeps
