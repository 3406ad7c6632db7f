"""The schedules of blur and gain, and the order in which they are tried.

Blurs are in the pixels of their own level. The figures come from searches on phantoms and real
images other than those that the benchmarks report.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dtomo.methods.base import Task


@dataclass(frozen=True)
class Stage:
    """Steps on one level, with the blur and the gain each moving geometrically."""

    steps: int
    blur: tuple[float, float]
    gain: tuple[float, float] = (21, 21)
    momentum: float = 0.8
    pace: float = 1.2  # the share of a Newton step that a multiplier takes
    clip: float = 1.5  # and the most that it moves at once
    damping: float = 0.2
    limit: float = 4.0  # the logit beyond which a pixel counts as settled
    ridge: float = 0.5  # on a multiplier, as a share of its line's variance
    stiffness: float = 0  # from 0 to 1: how far the blur acts on bends, and not on length
    sweeps: int = 1  # over all views, in each step

    def __iter__(self) -> Iterator[tuple[float, float]]:
        (blur, last_blur), (gain, last_gain) = self.blur, self.gain
        for step in range(self.steps):
            done = step / max(self.steps - 1, 1)
            yield blur * (last_blur / blur) ** done, gain * (last_gain / gain) ** done


@dataclass(frozen=True)
class Attempt:
    """A search on one level, from nothing or from where that level last stood."""

    level: int  # how often the image is halved
    stage: Stage
    fresh: bool = False

    @property
    def stages(self) -> list[Stage]:
        """One for each level. After a coarser one, full size is left to the caller."""
        between = [REFINE if below <= 2 else RETOUCH for below in range(1, self.level)]
        return [self.stage, *between, *[replace(RETOUCH, steps=0)] * (self.level > 0)]


# From nothing, the sums alone.
START = Stage(1, blur=(1, 1), gain=(1e-9, 1e-9), momentum=0, limit=8, sweeps=4)
# Each level below an attempt's own sharpens the boundary that it is handed.
REFINE = Stage(9, blur=(1.8, 1.0), clip=2)
# Two levels on, only the last half pixel is left to find.
RETOUCH = Stage(5, blur=(1.5, 1.0), clip=2)
# At full size. With exact sums these end as soon as the sums are met, often within five steps.
SHARPEN = Stage(6, blur=(1.4, 0.7), momentum=0.7, clip=2, damping=0.1, limit=5)
SETTLE = replace(SHARPEN, steps=30, blur=(0.7, 0.7), gain=(21, 24))
# With noise the prior has the last word, and a wider one averages more of it out.
DENOISE = replace(SHARPEN, steps=14, blur=(1.6, 1.0), gain=(26, 26), limit=6, ridge=0.75)
# For estimating the noise. It trusts the sums more, or detail that it lost would pass for noise.
PROBE = replace(DENOISE, steps=10, ridge=0.2)

_QUICK = Stage(20, blur=(2.7, 1.0))
_STEADY = Stage(70, blur=(3.5, 1.0), momentum=0.95)
_GENTLE = Stage(100, blur=(3.0, 0.9), gain=(10, 18), momentum=0.9)
# At the edge of stability. Under this much momentum a wrong boundary, which the sums and the prior
# pull different ways, keeps moving, while a right one comes to rest. The first is for the second
# coarsest level and the other for finer ones.
_TIGHT = Stage(200, blur=(2.2, 0.95), gain=(35, 17), momentum=1.0, clip=1.8, damping=1.0)
_ROOMY = Stage(130, blur=(2.6, 1.65), gain=(34, 21), momentum=1.23, pace=1.1, damping=0.13)
# The same with so little blur that slivers and narrow gaps survive it.
_FINE = Stage(
    200, blur=(1.4, 0.8), gain=(16, 18), momentum=1.19, pace=1.08, damping=0.06, limit=6.5
)


def first_attempt(levels: int) -> Attempt:
    return Attempt(levels - 1, _QUICK, fresh=True)


def attempts(levels: int, task: Task) -> Iterator[Attempt]:
    """Without end: the cheap ones that solve most images first, then ever other ones."""
    second, third = max(levels - 2, 0), max(levels - 3, 0)
    yield first_attempt(levels)
    yield Attempt(second, _STEADY)
    yield Attempt(third, _GENTLE, fresh=True)
    # Small features show only on fine levels. Those are dear, so each gets one turn in a round.
    for level in range(third - 1, -1, -1):
        yield Attempt(level, _STEADY)
    for level in itertools.cycle([second, second, third, second, *range(third, -1, -1)]):
        yield Attempt(level, restless(_ROOMY if level < second else _TIGHT, task.rng))


def polish(rng: "np.random.Generator") -> Attempt:
    """For an image that is nearly right."""
    blur, gain = _near(1.6, 1.6, rng), _near(17, 1.7, rng)
    return Attempt(0, Stage(40, blur=(blur, 0.8), gain=(gain, 21), momentum=0.9, limit=6))


def detail(rng: "np.random.Generator") -> Attempt:
    """For an image that is right but for its thin parts."""
    return Attempt(0, restless(_FINE, rng))


def restless(typical: Stage, rng: "np.random.Generator") -> Stage:
    return replace(
        typical,
        blur=(_near(typical.blur[0], 1.4, rng), _near(typical.blur[1], 1.15, rng)),
        gain=(_near(typical.gain[0], 1.25, rng), _near(typical.gain[1], 1.2, rng)),
        momentum=_near(typical.momentum, 1.04, rng),
        pace=_near(typical.pace, 1.2, rng),
        damping=_near(typical.damping, 3, rng),
    )


def _near(value: float, factor: float, rng: "np.random.Generator") -> float:
    return float(value * factor ** rng.uniform(-1, 1))
