"""Jarray's methods: the largest image that fits within noisy sums."""

import math
import numbers
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.checks import Image, as_numbers, real
from dtomo._support.clock import countdown
from dtomo.errors import InputError
from dtomo.lattice.consistency import as_lattice, lattice_rays
from dtomo.methods.anneal.method import first_guess
from dtomo.methods.base import Method, Task, Tracker
from dtomo.methods.programs.highs import Highs
from dtomo.methods.programs.packing import Packed, Packing
from dtomo.projections import residual_of
from dtomo.result import StopReason

Tolerance: TypeAlias = float | Sequence[ArrayLike] | NDArray[Any]

_ROUNDING = 1e-9  # keeps b + θd from falling just short of a whole number


@dataclass(frozen=True, eq=False)
class FuzzySolution:
    """The best image found for one value of θ, whose sums are at most ``b + θd``.

    Attributes
    ----------
    image : ndarray of bool
    theta : float
        The value that it was sought for.
    interval : (float, float)
        It fits from the first value of θ on, and `bound` holds below the second, or up to 1.
    membership : float
        The degree to which it satisfies all lines: 1 less the start of its interval.
    value, bound : int
        Its set pixels, and a number that no image which fits exceeds.
    gap : float
        ``(bound - value) / bound``. Only at 0 is the image proven optimal.
    """

    image: Image = field(repr=False)
    theta: float
    interval: tuple[float, float]
    membership: float
    value: int
    bound: int
    gap: float


@dataclass(frozen=True, kw_only=True)
class _InnerFit(Method):
    """What both methods share: the first guess, and a last program within the sums."""

    _min_views: ClassVar[int] = 1
    _takes_priors: ClassVar[bool] = False
    _takes_contradictions: ClassVar[bool] = True

    prove: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.prove, bool | np.bool_):
            raise InputError(f"prove must be True or False, not {self.prove!r}.")

    def _run(self, task: Task, tracker: Tracker) -> StopReason:
        guess = first_guess(task, tracker.clock() / 4)
        packing = Packing(lattice_rays(task.data), guess, Highs(task.threads), task.rng)
        try:
            with packing.highs:
                return self._search(packing, task, tracker)
        except KeyboardInterrupt:
            tracker.record(packing.latest, residual_of(task.data, packing.latest))
            raise

    @abstractmethod
    def _search(self, packing: Packing, task: Task, tracker: Tracker) -> StopReason: ...

    def _crisp(
        self,
        packing: Packing,
        gains: NDArray[np.int64],
        task: Task,
        tracker: Tracker,
        known: Packed | None = None,
    ) -> StopReason:
        caps = _caps(np.concatenate(task.data.values))
        found = packing.solve(gains, caps, tracker.clock, prove=self.prove, known=known)
        tracker.count()
        tracker.note(details={"value": found.value, "bound": found.bound, "gap": _gap(found)})
        residual = residual_of(task.data, found.image)
        reason = tracker.record(found.image, residual, rank=-math.inf, final=False)
        return "optimal" if found.value == found.bound else reason or "converged"


@dataclass(frozen=True, kw_only=True)
class BestInnerFit(_InnerFit):
    """The image with the most pixels whose sums do not exceed the given ones.

    The sums may contradict each other. ``result.details`` has the image's ``"value"``, a
    ``"bound"`` that no other exceeds, and their relative ``"gap"``. For noisy data the default
    method is both faster and more accurate.

    Parameters
    ----------
    prove : bool
        Search until the gap is closed or the `time_limit` is up. That can take hours from 40×40.
        Otherwise only programs with few pixels in doubt are searched in full.

    Examples
    --------
    >>> data = dtomo.Projections.from_sums([2.3, 0.9], [1.1, 2.0])
    >>> dtomo.reconstruct(data, "best_inner_fit").image.astype(int)
    array([[1, 1],
           [0, 0]])
    """

    name: ClassVar[str] = "best_inner_fit"

    def _search(self, packing: Packing, task: Task, tracker: Tracker) -> StopReason:
        return self._crisp(packing, np.ones(task.data.geometry.shape, np.int64), task, tracker)


@dataclass(frozen=True, kw_only=True)
class Fuzzy(_InnerFit):
    """Jarray's fuzzy integer programming.

    A line may exceed its sum `b` by up to its tolerance `d`, to a degree that falls linearly. The
    best inner fit within ``b + θd`` is found for θ from 1 downwards. The result is the image within
    the sums themselves that best agrees with those fuzzy solutions. ``result.details`` has them as
    ``"solutions"``, a tuple of `FuzzySolution`, and the last program's ``"value"``, ``"bound"``
    and ``"gap"``.

    Parameters
    ----------
    tolerance : float or sequence
        One for all lines, or an item for each view: a number, or an array with one for each line.
        A tolerance of 0 makes a line crisp.
    step : float
        The paper's ε: the next θ lies this far below the least at which the last image fits.
    prove : bool
        As in `BestInnerFit`. The programs share the time limit.

    References
    ----------
    F. Jarray, "Discrete tomography and fuzzy integer programming".

    Examples
    --------
    >>> data = dtomo.Projections.from_sums([1, 1], [1, 1])
    >>> result = dtomo.reconstruct(data, dtomo.methods.Fuzzy(tolerance=1))
    >>> [(each.value, each.membership) for each in result.details["solutions"]]
    [(4, 0.0), (2, 1.0)]
    """

    name: ClassVar[str] = "fuzzy"

    tolerance: Tolerance = 2.0
    step: float = 0.15

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "tolerance", _frozen(self.tolerance))
        if not 1e-6 <= real(self.step, "step") <= 1:
            raise InputError(f"step must lie between 1e-6 and 1, not {self.step}.")

    def _check(self, task: Task) -> None:
        super()._check(task)
        self._tolerances(as_lattice(task.data).geometry.line_counts)

    def _search(self, packing: Packing, task: Task, tracker: Tracker) -> StopReason:
        data, shape = task.data, task.data.geometry.shape
        sums = np.concatenate(data.values)
        tolerances = self._tolerances(data.geometry.line_counts)
        soft = tolerances > 0
        ones = np.ones(shape, np.int64)
        solutions: list[FuzzySolution] = []
        costs = ones.copy()
        theta = 1.0
        found = None
        reason = None
        while theta > 0 and reason is None:
            caps = _caps(sums + theta * tolerances)
            # What a program leaves of its share goes to those after it.
            share = tracker.clock() / (_programs_left(theta, self.step, sums, tolerances) + 1)
            found = packing.solve(ones, caps, countdown(share), prove=self.prove, known=found)
            tracker.count()

            held = packing.matrix @ found.image.ravel()
            needs = (held - sums)[soft & (held > 0)] / tolerances[soft & (held > 0)]
            low = min(float(needs.max(initial=0)), theta)
            high = float(((caps + 1 - sums)[soft] / tolerances[soft]).min(initial=1))
            if solutions and solutions[-1].bound == found.bound:
                high = solutions[-1].interval[1]
            solutions.append(
                FuzzySolution(
                    found.image, theta, (low, high), 1 - low, found.value, found.bound, _gap(found)
                )
            )
            costs += found.image
            # Any θ from `low` up has this solution, so no program is solved twice.
            theta = round(low - self.step, 12)
            reason = tracker.record(found.image, residual_of(data, found.image), final=False)

        assert found is not None
        tracker.note(details={"solutions": tuple(solutions)})
        if reason == "callback":
            tracker.stop()
        last = Packed(found.image, 0, int(costs.sum()))
        ending = self._crisp(packing, costs, task, tracker, last)
        unproven = ending == "optimal" and any(each.gap for each in solutions)
        return reason or ("converged" if unproven else ending)

    def _tolerances(self, counts: Sequence[int]) -> NDArray[np.float64]:
        given: Any = self.tolerance
        views = [given] * len(counts) if isinstance(given, float) else given
        if len(views) != len(counts):
            raise InputError(f"There are tolerances for {len(views)} views, not {len(counts)}.")
        for view, (own, count) in enumerate(zip(views, counts, strict=True)):
            if not isinstance(own, float) and len(own) != count:
                raise InputError(f"View {view} has {count} lines, but {len(own)} tolerances.")
        return np.concatenate(list(map(np.broadcast_to, views, counts)))


def _frozen(tolerance: object) -> Any:
    """As floats and tuples, which can be compared and hashed."""
    if isinstance(tolerance, numbers.Real | str) or not isinstance(tolerance, Iterable):
        return real(tolerance, "tolerance")
    views: list[Any] = []
    for view, own in enumerate(tolerance):
        name = f"The tolerance of view {view}"
        if isinstance(own, Iterable):
            views.append(tuple(real(each, name) for each in as_numbers(list(own), name, 1)))
        else:
            views.append(real(own, name))
    return tuple(views)


def _caps(limits: NDArray[Any]) -> NDArray[np.int64]:
    """No line can hold less than nothing, or part of a pixel."""
    return np.asarray(np.floor(np.clip(limits, 0, 2**32) + _ROUNDING), np.int64)


def _programs_left(theta: float, step: float, sums: NDArray[Any], tolerances: NDArray[Any]) -> int:
    """At most, with this one: a cap must change from each to the next."""
    phases = set(zip((sums % 1).tolist(), tolerances.tolist(), strict=True))
    changes = sum(math.floor(phase + theta * tolerance) for phase, tolerance in phases)
    return min(math.ceil(theta / step), changes + 1)


def _gap(found: Packed) -> float:
    return (found.bound - found.value) / max(found.bound, 1)
