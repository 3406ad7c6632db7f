"""The schedules for sinograms. They are calmer than a lattice's, for the calibration follows the
image, and their blur is narrow, to keep small holes open.

The figures come from searches on simulated scans of generated objects. Those of the stiff stage and
of rounding off also come from real scans.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from dtomo.grey.reflection import Reflections
from dtomo.methods.anneal.schedules import STIFF, Attempt, Stage, restless
from dtomo.methods.base import Task

_SEARCH = Stage(64, blur=(1.6, 1.0), gain=(16, 21), momentum=0.7, pace=0.7, ridge=2)
_SECOND = Stage(24, blur=(1.5, 1.0), momentum=0.7, pace=0.7, ridge=2)
_BETWEEN = Stage(12, blur=(2.0, 1.4), momentum=0.7, pace=1.0, ridge=0.8)
_NOISY = Stage(8, blur=(2.4, 1.7), momentum=0.7, pace=1.0, ridge=0.8)
_CLEAN = Stage(12, blur=(1.4, 0.8), momentum=0.7, pace=1.0, ridge=0.5)
_THIN = Stage(60, blur=(1.1, 0.7), gain=(10, 14), momentum=0.9, pace=1.0, ridge=0.5, limit=6.5)
_SMALL = Stage(80, blur=(1.5, 0.5), gain=(4, 14), momentum=0.3, pace=1.0, ridge=0.3, limit=8)
_FINE = Stage(60, blur=(1.0, 0.65), gain=(8, 16), momentum=0.8, pace=2.0, ridge=0.3, limit=8)
# A short arc pulls weakly along its rays, so the first three levels get more steps and momentum.
_SHORT_ARC_STEPS, _SHORT_ARC_MOMENTUM = (100, 100, 50), 0.95
# Over a dense one, a single material starts from reflections: so many runs, on a level of at least
# so many pixels. Those whose cost is within this factor of the least go into one run on the next.
ARC_RUNS, ARC_PIXELS, ARC_AS_GOOD = 4, 90 * 90, 1.1
ARC_SEARCH = Reflections(200, 16, blur=(0.66, 0.84), push=(0.03, 0.35), ridge=(3, 20), shake=0.03)
ARC_REFINE = Reflections(60, 24, blur=(0.76, 0.84), push=(0.13, 0.35), ridge=(2, 4), shake=0.012)
ARC_MODEL_ERROR, ARC_CONTRAST = 0.07, 3  # in a level's pixels; of the start that the mean makes
# Several materials start from the grey image, on a level of about so many pixels. Under a low gain
# they would crumble into each other, and a wide blur would erase those of little contrast.
_MIXED_PIXELS = 200 * 200
_MIXED = Stage(24, blur=(1.2, 0.9), gain=(21, 26), momentum=0.7, pace=0.7, ridge=0.8, ordering=0.8)
_MIXED_NOISY = Stage(8, blur=(1.5, 1.1), momentum=0.7, pace=1.0, ridge=0.5, ordering=0.5)
_MIXED_THIN = Stage(
    40, blur=(1.4, 0.8), gain=(21, 24), momentum=0.8, pace=1.0, ridge=0.5, ordering=0.5
)

# A voxel has more neighbours to go by than a pixel, and needs this share of the steps.
SOLID_STEPS = 0.6

# The views that the figures are for. With more, each one takes a smaller step and weighs less, or
# they would pull the image to and fro.
_VIEWS = 10
FEW_VIEWS = 7  # a wrong image can fit so few, so the first attempt is not trusted
# More than these add little until the last steps: with noise, and without.
SEARCH_VIEWS, CLEAN_VIEWS = 24, 48
_SMALL_PIXELS = 64 * 64
# Of a sum in pixels, at full size and on the other levels. With less, the multipliers swing.
LEAST_DEVIATIONS = (0.1, 0.3)

# A refit on an image that is still wrong drives the attenuation up. So for fine detail it is held,
# until so many steps are left, at these multiples of what the spectra say: a little too high does
# no harm. Above this share of the readings' range, noise does the same, and it is held for good.
HELD_UNTIL, FINE_FACTORS = 16, (1.05, 1.12)
STRONG_NOISE, STRONG_FACTOR = 0.03, 1.08

# If this share of the views' ends is cut, no refit could tell the offset from a shell of material.
NO_AIR = 0.85

# How many materials are tried, and how far apart their shares must be. One more costs so many
# log-odds times the squared misfit in units of the noise, but at most this for each reading.
MOST_GUESSED, LEAST_GAP = 5, 0.1
MATERIAL_COST, MOST_MATERIAL_COST = 40, 0.15
# Another is tried if such a share of the object strays from the levels, on a level of at most so
# many pixels. The second share is for when one more has failed already.
HINTS, HINT_PIXELS = (0.003, 0.03), 260 * 260
# In degrees: an arc is short if it leaves such a gap. Then any edge melts in grey, and is no hint.
SHORT_ARC_GAP = 100

# Rounding off goes by the labels' misfit over the noise, to which any model of a scanner adds this
# share of the readings' range. From the first misfit on, their edges are only cheap and not fixed,
# and at the second they cost nearly as much as others. Above UNEVEN the labels are given up.
MODEL_ERROR, EDGE_COSTS, UNEVEN = 0.002, ((0.9, 1.3), (0.3, 1.5)), 2.0
SOFTENING = (1.0, 1.3), (0, 0.85)
OTHER_COSTS, HEADROOM = 1.5, 1.1  # the second over the greatest level
SMOOTHNESS = 2.0, 0.7  # of an image, and of a cone's volume


@dataclass(frozen=True)
class Plan:
    shape: tuple[int, int]
    levels: int
    views: int
    clean: bool  # of noise, so that the finest detail can be trusted
    materials: int
    short_arc: bool
    solid: bool  # a cone's volume, of which the shape is a slice's

    def attempts(self, task: Task) -> Iterator[Attempt]:
        """Without end."""
        mixed = self.materials > 1
        thin, (search, *rest) = _MIXED_THIN if mixed else _THIN, self._first()
        if mixed or self.solid:
            yield self._seeded(_MIXED_PIXELS, "first")
        else:
            yield Attempt([search, *rest], fresh=True, calibration="first")
            if self.views <= FEW_VIEWS:  # with the calibration found, the views get more say
                yield Attempt([replace(search, ridge=search.ridge / 3), *rest], fresh=True)
        if self.clean:
            yield Attempt(self._scaled(thin))
        if mixed:
            yield self._seeded(_MIXED_PIXELS / 4, "best")
        else:  # the coarsest level may have been too coarse to tell the calibration
            yield Attempt(self._first(skip=1), fresh=True, calibration="first")
        for level in itertools.cycle([0, min(self.levels - 1, 1)]):
            stage = restless(thin if self.clean else _MIXED if mixed else _SEARCH, task.rng)
            yield Attempt(self._scaled(stage, *[self._last] * level))

    def fine(self) -> Attempt:
        """For detail that the coarse levels cannot hold."""
        return Attempt(self._scaled(_FINE), fresh=True, calibration="held")

    def ideal(self) -> list[Attempt]:
        """A small image tells little about its scanner, and simulated data often has none."""
        small = self.clean and not self.solid and math.prod(self.shape) <= _SMALL_PIXELS
        return [Attempt(self._scaled(_SMALL), fresh=True, calibration="ideal")] * small

    def reflected(self) -> Attempt:
        """On the levels that the reflections leave."""
        left = int(math.log(math.prod(self.shape) / ARC_PIXELS, 4)) - 1
        stages = self._scaled(*[self._last] * min(max(left, 1), self.levels))
        return Attempt(stages, fresh=True, seeded=True, calibration="first")

    def again(self) -> Attempt:
        return Attempt(self._scaled(self._last))

    def stiff(self) -> Stage:
        return self._scaled(STIFF)[0]

    def seeded_level(self, pixels: float = _MIXED_PIXELS) -> int:
        level = round(math.log(math.prod(self.shape) / pixels, 4)) + self.solid
        return min(max(level, 0), self.levels - 1)

    def _first(self, skip: int = 0) -> list[Stage]:
        """From the coarsest level but `skip`."""
        levels = max(self.levels - skip, 1)
        between = _CLEAN if self.clean else _BETWEEN
        stages = [_SEARCH, _SECOND, *[between] * levels][: max(levels - 1, 1)]
        for place, steps in enumerate(_SHORT_ARC_STEPS[: len(stages) * self.short_arc]):
            stages[place] = replace(stages[place], steps=steps, momentum=_SHORT_ARC_MOMENTUM)
        return self._scaled(*stages, *[self._last] * (levels > 1))

    def _seeded(self, pixels: float, calibration: Literal["best", "first"]) -> Attempt:
        stages = self._scaled(_MIXED, *[self._last] * self.seeded_level(pixels))
        return Attempt(stages, fresh=True, seeded=True, calibration=calibration)

    @property
    def _last(self) -> Stage:
        return _CLEAN if self.clean else _NOISY if self.materials == 1 else _MIXED_NOISY

    def _scaled(self, *stages: Stage) -> list[Stage]:
        many = max(self.views / _VIEWS, 1)
        return [
            replace(each, pace=each.pace / many, ridge=each.ridge * many, steps=self._steps(each))
            for each in stages
        ]

    def _steps(self, stage: Stage) -> int:
        return math.ceil(stage.steps * SOLID_STEPS) if self.solid else stage.steps
