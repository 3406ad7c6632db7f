"""What a method is given, and how it reports."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import Image, Seed, as_generator
from dtomo._support.clock import Clock
from dtomo._support.known import Known, held
from dtomo._support.materials import Labels, Levels, Materials, lattice_levels
from dtomo.calibration import Calibration
from dtomo.errors import InputError
from dtomo.lattice.consistency import NoiseOption, as_lattice
from dtomo.noise import Noise
from dtomo.projections import Projections, residual_of
from dtomo.result import Progress, Step, StopReason
from dtomo.scans.scan import Scan, as_scan

if TYPE_CHECKING:
    from dtomo.prior import Prior


@dataclass(frozen=True)
class Task:
    """The checked arguments of `reconstruct`."""

    data: Projections
    noise: NoiseOption
    priors: NDArray[np.float64] | None  # their mean
    threads: int | None
    seed: Seed
    calibration: Calibration | None = None  # for a sinogram, and perhaps not complete
    materials: Materials = None
    known: Known | None = None
    instead: Scan | None = None  # of the data's scan: a smaller one, or a part
    learnt: "Prior | None" = None

    @cached_property
    def rng(self) -> "np.random.Generator":
        """Made when first needed: importing numpy.random takes longer than most runs."""
        return as_generator(self.seed)

    @cached_property
    def scan(self) -> Scan | None:
        return self.instead or as_scan(self.data)

    @property
    def views(self) -> int:
        return len(self.scan.rays.angles if self.scan else self.data.values)

    @property
    def binary(self) -> bool:
        """Whether lattice sums count pixels of one material."""
        return lattice_levels(self.materials) == (1,)


class State(NamedTuple):
    """What a run has found so far."""

    best: Image | None = None
    residual: float = math.inf
    rank: float = math.inf
    iterations: int = 0
    history: tuple[Step, ...] = ()
    details: dict[str, Any] = {}  # noqa: RUF012
    noise: Noise | None = None
    calibration: Calibration | None = None
    confidence: NDArray[np.float32] | None = None
    labels: Labels | None = None  # those of the best image, if the method has any
    levels: Levels = (1.0,)
    grey: NDArray[np.float32] | None = None

    def findings(self, **changes: Any) -> dict[str, Any]:
        """What goes into the result."""
        searching = "best", "residual", "rank"
        return {key: each for key, each in self._asdict().items() if key not in searching} | changes


class Tracker:
    """The one owner of a run's clock, history and state. It also calls the callback."""

    __slots__ = ("_callback", "_called_off", "_clock", "_residual_aside", "_start", "_state")

    def __init__(
        self, clock: Clock = lambda: math.inf, callback: Callable[[Progress], object] | None = None
    ) -> None:
        self._start = time.perf_counter()
        self._clock = clock
        self._callback = callback
        self._state = State()
        self._residual_aside = math.inf
        self._called_off = False

    @property
    def state(self) -> State:
        return self._state

    @property
    def best(self) -> Image | None:
        return self._state.best

    @property
    def labels(self) -> Labels:
        """Of the best image, once there is one."""
        labels = self._state.labels if len(self._state.levels) > 1 else self.best
        assert labels is not None
        return labels

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    @property
    def called_off(self) -> bool:
        """Whether the callback has asked to end the run."""
        return self._called_off

    def clock(self) -> float:
        """The seconds that are left."""
        return self._clock()

    def count(self, iterations: int = 1) -> None:
        self._state = self._state._replace(iterations=self._state.iterations + iterations)

    def note(self, **findings: Any) -> None:
        """Takes what a method has found besides its images. Details add to those before."""
        details = self._state.details | findings.pop("details", {})
        self._state = self._state._replace(details=details, **findings)

    def record(
        self, image: Image, residual: float, rank: float | None = None, *, final: bool = True
    ) -> StopReason | None:
        """Takes an image that will not be changed again, and says whether the run is over.

        The best image is one that meets the sums, or else has the least rank: by default its
        residual. Meeting the sums ends the run if the image is `final`.
        """
        step = Step(self._state.iterations, residual, self.seconds)
        self._state = self._state._replace(history=(*self._state.history, step))
        rank = residual if rank is None else rank
        if residual == 0 or rank < self._state.rank:
            self._state = self._state._replace(best=image, residual=residual, rank=rank)
        if self._callback is not None:
            shown = image.view()
            shown.flags.writeable = False
            best = min(self._state.residual, self._residual_aside)
            answer = self._callback(Progress(**vars(step), image=shown, best_residual=best))
            self._called_off = answer is True or answer is np.True_
        if residual == 0 and final:
            return "exact"
        if self._called_off:
            return "callback"
        return "time_limit" if self.clock() <= 0 else None

    def resume(self, state: State) -> None:
        """Goes on from another state, such as an earlier one. The history stays whole."""
        self._residual_aside = min(self._residual_aside, self._state.residual)
        self._state = state._replace(iterations=self._state.iterations, history=self._state.history)

    def stop(self) -> None:
        """Leaves no time, for a method that still has to round off its image."""
        self._clock = lambda: 0

    def give_up(self, image: Image, task: Task) -> StopReason:
        """For when time is up. The image stands in if there is none yet."""
        if self.best is None:
            image = held(image, task.known)
            self.record(image, residual_of(task.data, image))
        return "time_limit"


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A method with its options. `name` is what `reconstruct` and the result call it."""

    name: ClassVar[str]
    _min_views: ClassVar[int] = 2
    _max_views: ClassVar[int | None] = None
    _takes_priors: ClassVar[bool]
    _takes_learnt: ClassVar[bool] = False
    _takes_noise: ClassVar[bool] = True
    _takes_contradictions: ClassVar[bool] = False  # in whole sums, with no word of noise
    _takes_beams: ClassVar[bool] = False
    _takes_materials: ClassVar[bool] = False
    _takes_known: ClassVar[bool] = False
    _corrects: ClassVar[bool] = True  # a scan's faults; or else only its centre is found
    _takes_strips: ClassVar[bool] = False  # or else it gets the lattice sums that they amount to

    def _check(self, task: Task) -> None:
        """Refuses what the method cannot do, or would ignore."""
        if task.scan:
            if not self._takes_beams:
                raise InputError(f"Method {self.name!r} cannot take a sinogram; use 'anneal'.")
            own = task.calibration and task.calibration.attenuation
            if isinstance(task.materials, tuple) and own not in (None, task.materials[-1]):
                raise InputError("Give the materials' attenuations or the calibration's, not both.")
        elif task.calibration is not None:
            raise InputError("A calibration is for a sinogram, and not for line sums.")
        elif len(task.data.geometry.shape) == 3 and not (self._takes_beams and task.binary):
            raise InputError(
                "A lattice in three dimensions takes one material, and anneal, sirt or dart."
            )
        if (views := task.views) < self._min_views:
            raise InputError(
                f"Method {self.name!r} needs at least {self._min_views} views, not {views}."
            )
        if self._max_views is not None and views > self._max_views:
            raise InputError(
                f"Method {self.name!r} takes {self._max_views} views, not {views}. "
                "Choose the two with data.select."
            )
        if not task.binary and not self._takes_materials:
            raise InputError(f"Method {self.name!r} is for one material; use 'anneal'.")
        if task.priors is not None and not self._takes_priors:
            raise InputError(f"Method {self.name!r} does not use priors; leave them out.")
        if task.learnt is not None:
            if not self._takes_learnt:
                raise InputError(f"Method {self.name!r} does not use a learnt prior; use 'anneal'.")
            _check_learnt(task.learnt, task)
        if task.known is not None and not self._takes_known:
            raise InputError(
                f"Method {self.name!r} cannot keep known pixels; use 'anneal' or 'milp'."
            )
        if task.noise is not None and not self._takes_noise:
            raise InputError(f"Method {self.name!r} needs exact sums: whole numbers, and no noise.")

    @abstractmethod
    def _run(self, task: Task, tracker: Tracker) -> StopReason:
        """Records at least one image."""


def _check_learnt(prior: "Prior", task: Task) -> None:
    if len(task.data.geometry.shape) == 3 or (task.scan and not task.scan.rays.ordered):
        raise InputError("A learnt prior is for a lattice or a beam in two dimensions.")
    kind = "beam" if task.scan else "lattice"
    if prior.kind != kind:
        raise InputError(
            f"The prior was learnt for a {prior.kind}, and this is a {kind}. Learn one for it."
        )
    count = len(task.materials) if isinstance(task.materials, tuple) else task.materials or 1
    if count > 1 or not (task.scan or task.binary):
        raise InputError("A learnt prior is for one material.")


def corrects(method: Method) -> bool:
    return method._corrects


def check_method(method: Method, task: Task) -> None:
    method._check(task)


def run(method: Method, task: Task, tracker: Tracker) -> StopReason:
    data = task.data if method._takes_strips else as_lattice(task.data)
    return method._run(task if data is task.data else replace(task, data=data), tracker)


def changed_options(method: Method) -> dict[str, Any]:
    """Those that differ from their defaults, with a function given by its name."""
    values = {each.name: getattr(method, each.name) for each in fields(method)}
    changed = (each.name for each in fields(method) if values[each.name] != each.default)
    return {name: getattr(values[name], "__qualname__", values[name]) for name in changed}
