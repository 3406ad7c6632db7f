"""The schedules of blur and gain, and the order in which they are tried.

Blurs are in the pixels of their own level. The figures come from searches on phantoms and real
images other than those that the benchmarks report.

The native search for exact sums reads a table, which `make table` generates from this file.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dtomo._support.materials import lattice_levels
from dtomo.grey.resizing import LEAST_PIXELS as LEAST_PIXELS
from dtomo.methods.base import Task

MOST_LEVELS = 10  # the largest image has so many
# Halved sums are estimates, so they must not overdetermine the coarsest level.
PIXELS_PER_LINE = 1.5
# Above this size most segments are far from any boundary, and it pays to look at them seldom.
WAKEFUL_PIXELS = 2**17
WAKE_PERIOD = 3
DEFAULT_THREADS = 8
# Attempts at effort 1. Those on a slab cost as much as all its slices, and gain less.
EXACT_TRIES, EXACT_SLAB_TRIES = 32, 6
NOISY_TRIES, NOISY_SLAB_TRIES = 6, 2
DECISIVE_VIEWS = 4  # from so many on, a smooth image that meets the sums is taken for the right one
POLISHES = 2  # that fail in a row, before an exact image counts as the smoothest
_NEAR = 20  # an image is nearly right if it misses by less than this in each view
FINISH_MISFIT = 2 * _NEAR  # below which the exact finish has a chance
FINISH = 5, 100_000  # it may flip pixels whose logit is within the first of 0, and looks at so many
# After a search has failed, the pairs among so many views are tried for a contradiction.
CHECKED_VIEWS = 4
# Two views are then met by flows. A pixel's weight is the share of set pixels within each radius in
# turn, on this scale, with a little more for keeping it as it is.
PAIR_RADII, PAIR_SCALE, PAIR_KEEPING = (3, 2, 1), 10_000, 4_500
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


class Spread(NamedTuple):
    """The factors by which each number of a stage may be drawn higher or lower."""

    blur: tuple[float, float] = (1, 1)
    gain: tuple[float, float] = (1, 1)
    momentum: float = 1
    pace: float = 1
    damping: float = 1


_RESTLESS = Spread(blur=(1.4, 1.15), gain=(1.25, 1.2), momentum=1.04, pace=1.2, damping=3)


@dataclass(frozen=True)
class Attempt:
    """A stage for each level, down to full size. It starts from where its first level stood."""

    stages: list[Stage]
    fresh: bool = False  # or from nothing
    seeded: bool = False  # in place of nothing, the goal has put a start on every level
    spread: Spread = Spread()  # noqa: RUF009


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
DENOISE_SLAB = [replace(_WIDE, ridge=ridge) for ridge in (0.6, 0.3, 0.15)]
WITHIN_NOISE = 0.9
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
    return Attempt([stage, *between, *([replace(RETOUCH, steps=0)] if level > 0 else [])], fresh)


def opening(levels: int) -> list[Stage]:
    """The first attempt at exact sums with nothing else known, from START to SHARPEN. It is the
    only one that most images get, so it is as brief as leaves it about as sure."""
    first, *between = _on_level(levels - 1, replace(_QUICK, steps=11), fresh=True).stages
    brief = replace(REFINE, blur=(1.6, 1.0), limit=2.5, first_wake=REFINE.steps)
    between = [replace(brief, steps=min(each.steps, 6)) for each in between]
    return [START, first, *between, replace(SHARPEN, blur=(1.0, 0.7), limit=3, first_wake=2)]


def plan(levels: int) -> tuple[list[Attempt], list[Attempt]]:
    """For one material: the cheap attempts that solve most images, and those that then repeat."""
    second, third = max(levels - 2, 0), max(levels - 3, 0)
    first = [
        _on_level(levels - 1, _QUICK, fresh=True),
        _on_level(second, _STEADY),
        _on_level(third, _GENTLE, fresh=True),
        # Small features show only on fine levels. Those are dear, so each gets one turn in a round.
        *(_on_level(level, _STEADY) for level in range(third - 1, -1, -1)),
    ]
    repeated = [
        replace(_on_level(level, _ROOMY if level < second else _TIGHT), spread=_RESTLESS)
        for level in [second, second, third, second, *range(third, -1, -1)]
    ]
    return first, repeated


def _mixed_plan(levels: int) -> tuple[list[Attempt], list[Attempt]]:
    second, third = max(levels - 2, 0), max(levels - 3, 0)
    repeated = [replace(_on_level(at, _MIXED), spread=_RESTLESS) for at in (0, third, 0, second)]
    return [replace(_on_level(third, _MIXED, fresh=True), seeded=True)], repeated


def attempts(levels: int, task: Task) -> Iterator[Attempt]:
    """Without end, and with their numbers drawn."""
    first, repeated = (_mixed_plan if len(lattice_levels(task.materials)) > 1 else plan)(levels)
    yield from first
    for attempt in itertools.cycle(repeated):
        stage, *finer = attempt.stages
        yield replace(attempt, stages=[restless(stage, task.rng, attempt.spread), *finer])


class FollowUp(NamedTuple):
    """What comes next if an image misses by less in each view, after so many attempts or more."""

    misfit: float
    earlier: int
    attempts: list[Attempt]


# For an image that is nearly right, and for one that is right but for its thin parts.
POLISH = Attempt(
    [Stage(40, blur=(1.6, 0.8), gain=(17, 21), momentum=0.9, limit=6)],
    spread=Spread(blur=(1.6, 1), gain=(1.7, 1)),
)
_DETAIL = Attempt([_FINE], spread=_RESTLESS)
FOLLOW_UPS = (
    FollowUp(_NEAR, 0, [POLISH, _DETAIL, _DETAIL]),
    # The second attempt is cheap and usually succeeds, so nothing goes before it here.
    FollowUp(5 * _NEAR, 2, [_DETAIL]),
)


def restless(typical: Stage, rng: "np.random.Generator", spread: Spread = _RESTLESS) -> Stage:
    def near(value: float, factor: float) -> float:
        return float(value * factor ** rng.uniform(-1, 1))

    return replace(
        typical,
        blur=(near(typical.blur[0], spread.blur[0]), near(typical.blur[1], spread.blur[1])),
        gain=(near(typical.gain[0], spread.gain[0]), near(typical.gain[1], spread.gain[1])),
        momentum=near(typical.momentum, spread.momentum),
        pace=near(typical.pace, spread.pace),
        damping=near(typical.damping, spread.damping),
    )
