"""What the courses for lattices and for beams share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import islice
from typing import ClassVar, NamedTuple

import numpy as np

from dtomo import _core
from dtomo._support.checks import Image, Shape
from dtomo._support.network import Network
from dtomo.geometry import Geometry
from dtomo.grey.problem import Field
from dtomo.methods.learnt.lattice import Stall
from dtomo.methods.learnt.run import Run, passes
from dtomo.noise import Noise
from dtomo.prior import Kind

WINDOW = 256  # the longest side of a problem, in the network's pixels
LEAST_VIEWS = 2
FEWEST = 0.6  # of the geometry's views: noisy problems have at least this share
_NOISE_SPREAD = 0.25  # of the log of the noise
_TRIED_WINDOWS = 8  # until one has some matter


class Exercise(NamedTuple):
    run: Run
    truth: Field  # each pixel's share of matter


class Course(ABC):
    kind: ClassVar[Kind]
    widths: ClassVar[tuple[int, ...]]  # of a new network's levels
    crop: ClassVar[int]  # the side of the pieces of a run from which it learns
    most_passes: ClassVar[int]
    patience: ClassVar[int]  # passes without progress, after which a run teaches nothing new
    scale = 1

    def __init__(self, geometry: Geometry, noise: Noise) -> None:
        self.geometry = geometry
        self.noise = noise

    @abstractmethod
    def exercise(self, image: Image, rng: "np.random.Generator") -> Exercise: ...

    @abstractmethod
    def window(self, image: Image, rng: "np.random.Generator") -> Image:
        """The part of an example that makes a problem."""

    @abstractmethod
    def geometry_for(self, shape: Shape, views: int) -> Geometry:
        """Of such a window, with so many of the views."""

    @abstractmethod
    def ample_views(self, shape: Shape) -> int:
        """The geometry's, for such a window. For exact sums, enough for nearly any image."""

    @property
    def exact(self) -> bool:
        return False

    def adapt(self, solved: bool) -> None:  # noqa: B027
        """Is told how each exercise on an example that was kept back has ended."""

    def status(self, error: float) -> str:
        return f"the wrong pixels are {error:.1%} of the object's, in the mean over a run"

    def states(self, network: Network, exercise: Exercise, variant: int) -> Iterator[Run]:
        """The run before each pass, until it is right or stalls."""
        run = exercise.run
        stalled = Stall(self.patience)
        steps = islice(passes(network, run, variant, _core.Team(1), endless), self.most_passes)
        while (wrong := wrong_pixels(exercise)) and not stalled(wrong):
            yield run
            if next(steps, None) is None:
                return

    def _some_noise(self, rng: "np.random.Generator") -> Noise:
        factor = math.exp(rng.normal(0, _NOISE_SPREAD))
        return Noise(factor * self.noise.absolute, factor * self.noise.relative)


def wrong_pixels(exercise: Exercise) -> float:
    return float(np.abs((exercise.run.probabilities > 0.5) - exercise.truth).sum())


def any_window(image: Image, shape: Shape, rng: "np.random.Generator") -> Image:
    """Any part of that shape, in which a smaller image lies anywhere in air."""
    spare = np.maximum(np.subtract(shape, image.shape), 0)
    image = np.pad(image, [(each, each) for each in spare])
    for _ in range(_TRIED_WINDOWS):
        top, left = rng.integers(np.subtract(image.shape, shape) + 1)
        part = image[top : top + shape[0], left : left + shape[1]]
        if part.any() and not part.all():
            break
    return np.ascontiguousarray(part)


def endless() -> float:
    return math.inf
