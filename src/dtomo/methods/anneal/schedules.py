"""The schedules of blur and gain, and the order in which they are tried.

Blurs are in the pixels of their own level. The figures come from searches on phantoms and real
images other than those that the benchmarks report.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dtomo._support.materials import lattice_levels
from dtomo.methods.base import Task

# Attempts at effort 1. Those on a slab cost as much as all its slices, and gain less.
EXACT_TRIES, NOISY_TRIES, NOISY_SLAB_TRIES = (32, 6), 6, 2
DECISIVE_VIEWS = 4  # from so many on, a smooth image that meets the sums is taken for the right one
POLISHES = 2  # that fail in a row, before an exact image counts as the smoothest
_NEAR = 20  # an image is nearly right if it misses by less than this in each view
FINISH_MISFIT = 2 * _NEAR  # below which the exact finish has a chance
FINISH = 5, 100_000  # it may flip pixels whose logit is within the first of 0, and looks at so many
# The log-odds of a known pixel. A coarse pixel that is partly known gets its share of the second.
CERTAIN, HINT = 1e4, 12
MOST_BLUR_ACROSS = 2.5  # in slices. Up to there it follows the blur within them.
_REFIT_STEPS = 4
REACH = math.ceil(2 * MOST_BLUR_ACROSS)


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
    ordering: float = 0  # how far a pixel prefers the levels near the mean of its neighbours'
    density: float = 1  # the share of a full region's pixels that are sites, and so can be set
    sweeps: int = 1  # over all views, in each step
    first_wake: int = 0  # before this step, segments far from any boundary are left alone
    until_met: bool = False  # it ends once the rounded image meets the sums
    # Or when it stalls, as `Stall` in relax/stage.h describes.
    stall: tuple[float, float, int, int] | None = None

    def refits(self) -> range:
        """The steps after which a scan's response is refitted."""
        return range(self.steps, 0, -_REFIT_STEPS)


@dataclass(frozen=True)
class Attempt:
    """A stage for each level, down to full size. It starts from where its first level stood."""

    stages: list[Stage]
    fresh: bool = False  # or from nothing
    seeded: bool = False  # in place of nothing, the goal has put a start on every level


# From nothing, the sums alone.
START = Stage(1, blur=(1, 1), gain=(1e-9, 1e-9), momentum=0, limit=8, sweeps=4)
# Each level below an attempt's own sharpens the boundary that it is handed.
REFINE = Stage(9, blur=(1.8, 1.0), clip=2)
# Two levels on, only the last half pixel is left to find.
RETOUCH = Stage(5, blur=(1.5, 1.0), clip=2)
# At full size. With exact sums these end as soon as the sums are met, often within five steps.
_LAST = Stage(6, blur=(1.4, 0.7), momentum=0.7, clip=2, damping=0.1, limit=5)
SHARPEN = replace(_LAST, until_met=True)
SETTLE = replace(_LAST, steps=30, blur=(0.7, 0.7), gain=(21, 24), stall=(0.9, _NEAR, 2, 8))
SETTLE_SLAB = replace(SETTLE, steps=10, stall=None)  # some slice is always still gaining
# With noise the prior has the last word, and a wider one averages more of it out.
_WIDE = replace(_LAST, steps=14, blur=(1.6, 1.0), gain=(26, 26), limit=6, ridge=0.75)
DENOISE = replace(_WIDE, blur=(0.8, 1.2), gain=(17, 43), momentum=0.3, pace=0.95, ridge=0.4)
# The prior weighs more in three dimensions. Where it erases detail that the sums show, the mean
# squared misfit is not within the noise, and the next of these gives the sums more say.
DENOISE_SLAB, WITHIN_NOISE = [replace(_WIDE, ridge=ridge) for ridge in (0.6, 0.3, 0.15)], 0.9
# Evens out the ripples that noise leaves: it acts on bends, and not on length.
STIFF_SUMS = Stage(10, blur=(1.6, 2.2), gain=(25, 60), stiffness=1, momentum=0.3, ridge=2, pace=1)
# For estimating the noise. It trusts the sums more, or detail that it lost would pass for noise.
PROBE = replace(_WIDE, steps=10, ridge=0.2)

# Several materials start from a grey image: from nothing, two of them would imitate a third.
_MIXED = Stage(50, blur=(1.4, 0.8), gain=(20, 20), momentum=0.85, pace=1.0, ordering=1)
# For exact sums, with little enough gain for slivers of one material between two others.
SHARPEN_MIXED = replace(SHARPEN, steps=40, blur=(1.0, 0.7), gain=(12, 10), ordering=2.6)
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


def tries(usual: int, effort: float) -> int:
    return math.ceil(usual * min(effort, 1e12)) or 1


def _on_level(level: int, stage: Stage, fresh: bool = False) -> Attempt:
    """After a coarser level, full size is left to the goal."""
    between = [REFINE if below <= 2 else RETOUCH for below in range(1, level)]
    return Attempt([stage, *between, *[replace(RETOUCH, steps=0)] * (level > 0)], fresh)


def opening(levels: int) -> list[Stage]:
    """The first attempt at exact sums with nothing else known, from START to SHARPEN. It is the
    only one that most images get, so it is as brief as leaves it about as sure."""
    first, *between = _on_level(levels - 1, replace(_QUICK, steps=11), fresh=True).stages
    brief = replace(REFINE, blur=(1.6, 1.0), limit=2.5, first_wake=REFINE.steps)
    between = [replace(brief, steps=min(each.steps, 6)) for each in between]
    return [START, first, *between, replace(SHARPEN, blur=(1.0, 0.7), limit=3, first_wake=2)]


def attempts(levels: int, task: Task) -> Iterator[Attempt]:
    """Without end: the cheap ones that solve most images first, then ever other ones."""
    second, third = max(levels - 2, 0), max(levels - 3, 0)
    if len(lattice_levels(task.materials)) > 1:
        yield replace(_on_level(third, _MIXED, fresh=True), seeded=True)
        for level in itertools.cycle([0, third, 0, second]):
            yield _on_level(level, restless(_MIXED, task.rng))
    yield _on_level(levels - 1, _QUICK, fresh=True)
    yield _on_level(second, _STEADY)
    yield _on_level(third, _GENTLE, fresh=True)
    # Small features show only on fine levels. Those are dear, so each gets one turn in a round.
    for level in range(third - 1, -1, -1):
        yield _on_level(level, _STEADY)
    for level in itertools.cycle([second, second, third, second, *range(third, -1, -1)]):
        yield _on_level(level, restless(_ROOMY if level < second else _TIGHT, task.rng))


def follow_ups(misfit: float, earlier: int, rng: "np.random.Generator") -> list[Attempt]:
    """For an image that misses by so much in each view, after so many `earlier` attempts."""
    if misfit < _NEAR:
        return [polish(rng), _detail(rng), _detail(rng)]
    # The second attempt is cheap and usually succeeds, so nothing goes before it here.
    return [_detail(rng)] if misfit < 5 * _NEAR and earlier >= 2 else []


def polish(rng: "np.random.Generator") -> Attempt:
    """For an image that is nearly right."""
    blur, gain = _near(1.6, 1.6, rng), _near(17, 1.7, rng)
    return _on_level(0, Stage(40, blur=(blur, 0.8), gain=(gain, 21), momentum=0.9, limit=6))


def _detail(rng: "np.random.Generator") -> Attempt:
    """For an image that is right but for its thin parts."""
    return _on_level(0, restless(_FINE, rng))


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
