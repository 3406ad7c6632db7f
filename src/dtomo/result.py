"""What a reconstruction reports, while it runs and at its end."""

import copy
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import Image
from dtomo.calibration import Calibration
from dtomo.geometry import Geometry
from dtomo.noise import Noise

__all__ = ["Progress", "Result", "Step"]

StopReason: TypeAlias = Literal[
    "exact",
    "optimal",
    "converged",
    "stalled",
    "max_iterations",
    "time_limit",
    "callback",
    "interrupted",
]
Verdict: TypeAlias = Literal["confirmed", "unconfirmed", "inconsistent"]

NO_TIME = "There was no time left for the check."


@dataclass(frozen=True)
class Step:
    """One image that a method arrived at.

    Attributes
    ----------
    iteration : int
        How many iterations had been done.
    residual : float
        The sum of the absolute differences between that image's sums and the given ones.
    seconds : float
        The time since the call began.
    """

    iteration: int
    residual: float
    seconds: float


@dataclass(frozen=True, eq=False)
class Progress(Step):
    """What a callback gets: a `Step`, and more.

    Attributes
    ----------
    image : ndarray of bool
        The image of this step. It is read-only, and may be kept.
    best_residual : float
        The residual of the best image so far.
    """

    image: Image = field(repr=False)
    best_residual: float


class _OnDemand:
    """A field that may be given as a function, which is called when it is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is None:
            return self
        if callable(value := vars(instance)[self._name]):
            value = vars(instance)[self._name] = value()
        return value

    def __set__(self, instance: object, value: object) -> None:
        vars(instance)[self._name] = value


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of `reconstruct`. ``print(result)`` gives a summary.

    Attributes
    ----------
    image : ndarray of bool
        The best image seen.
    exact : bool
        Whether it has exactly the given sums. Other images may have them too.
    residual : float
        The sum of the absolute differences between its sums and the given ones.
    method : str
        The name of the method that ran.
    iterations : int
    seconds : float
    stop_reason : str
        ``"exact"``: the sums are met. ``"optimal"``: and no image of the kind sought scores
        higher. ``"converged"``: they are nearly met, and the method's
        last iterations are done. ``"stalled"``: it stopped improving. ``"max_iterations"``,
        ``"time_limit"``, ``"callback"``: that limit or the callback ended it.
        ``"interrupted"``: Ctrl-C did, and this came with the `KeyboardInterrupt`.
    history : tuple of Step
    confidence : ndarray of float32, or None
        For each pixel, the probability that it is rightly set or unset. It is worked out when first
        read, by several more runs, within what is left of the time limit. None for methods other
        than `anneal`.
    noise : Noise or None
        The level of noise that the method reckoned with, given or estimated.
    calibration : Calibration or None
        For a sinogram: what was given of it, and estimates of the rest. `residual` is that of the
        readings which it predicts.
    unique : bool or None
        For an exact image from two views: whether no other image at all has its sums.
    details : dict
        Figures that only this method has. Its page in the manual lists them.
    advice : str or None
        What to try, if the image misses sums that should be exact, or a sinogram by more than
        its noise. After a check: what to try, unless the image is confirmed.
    labels : ndarray of uint8
        0 for air, then each material by rising attenuation. `image` is ``labels > 0``.
    levels : ndarray of float
        Each label's attenuation, so ``levels[labels]`` is the object. The calibration has the last.
    grey : ndarray of float32, or None
        For a sinogram: each pixel's attenuation, not held to the levels.
    geometry : Geometry
        That of the data, with the centre, the shifts and the size that were found.
    notes : tuple of str
        For a sinogram: what was assumed, left out or mended.
    verdict : str or None
        With ``check=True``: ``"confirmed"``, ``"unconfirmed"`` if other images might fit too, or
        ``"inconsistent"`` if it does not explain the data. None if the run was stopped.
    expected_error : float or None
        For a scan, with ``check=True``: an estimate of the wrong pixels over the object's pixels.
    """

    image: Image = field(repr=False)
    exact: bool
    residual: float
    method: str
    iterations: int
    seconds: float
    stop_reason: StopReason
    history: tuple[Step, ...] = field(repr=False)
    confidence: NDArray[np.float32] | None = field(repr=False)
    noise: Noise | None
    calibration: Calibration | None
    unique: bool | None
    details: dict[str, Any] = field(repr=False)
    advice: str | None
    labels: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(0, np.uint8), repr=False)
    levels: NDArray[np.float64] = field(default_factory=lambda: np.arange(2.0))
    grey: NDArray[np.float32] | None = field(default=None, repr=False)
    geometry: Geometry | None = None
    notes: tuple[str, ...] = ()
    verdict: Verdict | None = None
    expected_error: float | None = None

    def __str__(self) -> str:
        fit = "meets every sum"
        if not self.exact:
            data = "sums" if self.calibration is None else "sinogram"
            fit = f"misses the {data} by {self.residual:.7g} in all ({self.stop_reason})"
        elif self.stop_reason != "exact":
            fit += f" ({self.stop_reason})"
        twins = "Other images have the same sums." if self.unique is False else None
        height, width = self.image.shape
        materials = f" of {len(self.levels) - 1} materials" * (len(self.levels) > 2)
        steps = f"{self.iterations} iteration{'' if self.iterations == 1 else 's'}"
        return (
            f"{self.method}: a {height}×{width} image{materials} that {fit}, after {steps} and "
            f"{self.seconds:.3g} s"
        ) + remarks(self.verdict, *self.notes, twins, self.advice)


Result.confidence = _OnDemand("confidence")  # type: ignore[assignment]
_R = TypeVar("_R")


def changed(result: _R, **changes: Any) -> _R:
    """Unlike `dataclasses.replace`, it reads no field."""
    other = copy.copy(result)
    vars(other).update(changes)
    return other


def remarks(verdict: Verdict | None, *sentences: str | None) -> str:
    """What follows a summary."""
    text = " ".join(filter(None, [verdict and f"Verdict: {verdict}.", *sentences]))
    return text and f". {text}"
