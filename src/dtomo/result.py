"""What a reconstruction reports, while it runs and at its end."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import Image
from dtomo.calibration import Calibration
from dtomo.geometry import Geometry
from dtomo.noise import Noise
from dtomo.sizes import Size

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


class OnDemand:
    """A field that may be given as a function, which is called when it is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is None:
            return self
        # An older pickle may lack it.
        if callable(value := vars(instance).get(self._name)):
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
        For a sinogram: what was assumed, left out or corrected.
    verdict : str or None
        With ``check=True``: ``"confirmed"``, ``"unconfirmed"`` if other images might fit too, or
        ``"inconsistent"`` if it does not explain the data. None if the run was stopped.
    expected_error : float or None
        For a scan, with ``check=True``: an estimate of the wrong pixels over the object's pixels.
    sizes : dict of int to Size
        For each label from 1: its area in the geometry's unit, as ``(value, low, high)``. Without a
        check, a scan's intervals are worked out when this is first read.
    relative_residual, relative_noise : float or None
        For measurements: `residual` as a share of the signal, and the part that noise accounts for.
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
    sizes: dict[int, Size] = field(default_factory=dict, repr=False)
    relative_residual: float | None = None
    relative_noise: float | None = None

    def __copy__(self) -> Self:
        return changed(self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"sizes": self.sizes}

    def __str__(self) -> str:
        fit = "meets every sum"
        if not self.exact:
            fit = shortfall(self) or f"misses the sums by {self.residual:.7g} in all"
            fit += f" ({self.stop_reason})"
        elif self.stop_reason != "exact":
            fit += f" ({self.stop_reason})"
        twins = "Other images have the same sums." if self.unique is False else None
        height, width = self.image.shape
        materials = f" of {len(self.levels) - 1} materials" if len(self.levels) > 2 else ""
        steps = f"{self.iterations} iteration{'' if self.iterations == 1 else 's'}"
        return (
            f"{self.method}: a {height}×{width} image{materials} that {fit}, after {steps} and "
            f"{self.seconds:.3g} s"
        ) + remarks(self, *self.notes, twins, self.advice)


Result.confidence = OnDemand("confidence")  # type: ignore[assignment]
Result.sizes = OnDemand("sizes")  # type: ignore[assignment]
_R = TypeVar("_R")


def changed(result: _R, **changes: Any) -> _R:
    """Unlike `dataclasses.replace`, it reads no field."""
    other = object.__new__(type(result))
    vars(other).update(vars(result), **changes)
    return other


def shortfall(result: Any) -> str | None:
    """The residual of measurements, for a summary."""
    if result.relative_residual is None:
        return None
    noise = "" if result.relative_noise is None else f", {result.relative_noise:.1%} by noise"
    return f"leaves a residual of {result.relative_residual:.1%} of the signal{noise}"


def relative(residual: float, signal: float, deviations: float | None) -> dict[str, Any]:
    """A result's fields, from the sum of the readings above air and that of their deviations."""
    if not signal > 0 or math.isnan(residual):
        return {}
    noise = deviations and min(deviations * math.sqrt(2 / math.pi), residual) / signal
    return {"relative_residual": residual / signal, "relative_noise": noise}


def remarks(result: Any, *sentences: str | None) -> str:
    """What follows a summary."""
    error = result.expected_error
    expected = None if error is None else f"Expected error: {error:.1%} of the object."
    verdict = result.verdict and f"Verdict: {result.verdict}."
    text = " ".join(filter(None, [verdict, expected, *sentences]))
    return text and f". {text}"
