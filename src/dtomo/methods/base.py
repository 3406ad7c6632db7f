"""What a method is given, and how it reports."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from dtomo._checks import Image, Seed, as_generator
from dtomo._consistency import NoiseOption, as_lattice
from dtomo.calibration import Calibration
from dtomo.errors import InputError
from dtomo.geometry.beams import Beam
from dtomo.noise import Noise
from dtomo.projections import Projections
from dtomo.result import Progress, Step, StopReason


@dataclass(frozen=True)
class Task:
    """The checked arguments of `reconstruct`."""

    data: Projections
    noise: NoiseOption
    priors: NDArray[np.float64] | None  # their mean
    threads: int | None
    seed: Seed
    calibration: Calibration | None = None  # for a sinogram, and perhaps not complete

    @cached_property
    def rng(self) -> "np.random.Generator":
        """Made when first needed: importing numpy.random takes longer than most runs."""
        return as_generator(self.seed)


class Tracker:
    """Keeps the clock, the history and the best image of one run, and calls the callback."""

    def __init__(self, time_limit: float, callback: Callable[[Progress], object] | None) -> None:
        self._start = time.perf_counter()
        self._time_limit = time_limit
        self._callback = callback
        self.history: list[Step] = []
        self.iterations = 0
        self.best: Image | None = None
        self.best_residual = math.inf
        self._best_rank = math.inf
        # For the methods that have them.
        self.details: dict[str, Any] = {}
        self.noise: Noise | None = None
        self.calibration: Calibration | None = None
        self.confidence: NDArray[np.float32] | None = None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    @property
    def seconds_left(self) -> float:
        return self._time_limit - self.seconds

    def record(
        self, image: Image, residual: float, rank: float | None = None, *, final: bool = True
    ) -> StopReason | None:
        """Takes an image that will not be changed again, and says whether the run is over.

        The best image is one that meets the sums, or else has the least rank: by default its
        residual. Meeting the sums ends the run if the image is `final`.
        """
        step = Step(self.iterations, residual, self.seconds)
        self.history.append(step)
        rank = residual if rank is None else rank
        if residual == 0 or rank < self._best_rank:
            self.best, self.best_residual, self._best_rank = image, residual, rank
        stopped = False
        if self._callback is not None:
            shown = image.view()
            shown.flags.writeable = False
            answer = self._callback(
                Progress(**vars(step), image=shown, best_residual=self.best_residual)
            )
            stopped = answer is True or answer is np.True_
        if residual == 0 and final:
            return "exact"
        if stopped:
            return "callback"
        return "time_limit" if self.seconds_left <= 0 else None

    def stop(self) -> None:
        """Leaves no time, for a method that still has to round off its image."""
        self._time_limit = 0

    def give_up(self, image: Image, data: Projections) -> StopReason:
        """For when time is up. The image stands in if there is none yet."""
        if self.best is None:
            self.record(image, data._residual(image))
        return "time_limit"


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A method with its options. `name` is what `reconstruct` and the result call it."""

    name: ClassVar[str]
    _min_views: ClassVar[int] = 2
    _max_views: ClassVar[int | None] = None
    _takes_priors: ClassVar[bool]
    _takes_noise: ClassVar[bool] = True
    _takes_contradictions: ClassVar[bool] = False  # in whole sums, with no word of noise
    _takes_beams: ClassVar[bool] = False
    _takes_strips: ClassVar[bool] = False  # or else it gets the lattice sums that they amount to

    def _check(self, task: Task) -> None:
        """Refuses what the method cannot do, or would ignore."""
        if isinstance(task.data.geometry, Beam):
            if not self._takes_beams:
                raise InputError(f"Method {self.name!r} cannot take a sinogram; use 'anneal'.")
        elif task.calibration is not None:
            raise InputError("A calibration is for a sinogram, of a ParallelBeam or a FanBeam.")
        if (views := len(task.data.values)) < self._min_views:
            raise InputError(
                f"Method {self.name!r} needs at least {self._min_views} views, not {views}."
            )
        if self._max_views is not None and views > self._max_views:
            raise InputError(
                f"Method {self.name!r} takes {self._max_views} views, not {views}. "
                "Choose the two with data.select."
            )
        if task.priors is not None and not self._takes_priors:
            raise InputError(f"Method {self.name!r} does not use priors; leave them out.")
        if task.noise is not None and not self._takes_noise:
            raise InputError(f"Method {self.name!r} needs exact sums: whole numbers, and no noise.")

    def _solve(self, task: Task, tracker: Tracker) -> StopReason:
        return self._run(
            task if self._takes_strips else replace(task, data=as_lattice(task.data)), tracker
        )

    def _changed_options(self) -> dict[str, Any]:
        """Those that differ from their defaults, with a function given by its name."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        changed = (each.name for each in fields(self) if values[each.name] != each.default)
        return {name: getattr(values[name], "__qualname__", values[name]) for name in changed}

    @abstractmethod
    def _run(self, task: Task, tracker: Tracker) -> StopReason:
        """Records at least one image."""
