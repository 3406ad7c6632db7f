"""The schedules for sinograms. They are calmer than a lattice's, for the calibration follows the
image, and their blur is narrow, to keep small holes open.

The figures come from searches on simulated scans of generated objects, and those of the stiff stage
also from real scans.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

from dtomo.methods.anneal.schedules import Attempt, Stage, restless
from dtomo.methods.base import Task

_SEARCH = Stage(64, blur=(1.6, 1.0), gain=(16, 21), momentum=0.7, pace=0.7, ridge=2)
_SECOND = Stage(24, blur=(1.5, 1.0), momentum=0.7, pace=0.7, ridge=2)
_BETWEEN = Stage(12, blur=(2.0, 1.4), momentum=0.7, pace=1.0, ridge=0.8)
_NOISY = Stage(8, blur=(2.4, 1.7), momentum=0.7, pace=1.0, ridge=0.8)
_STIFF = Stage(7, blur=(4.4, 4.4), stiffness=1, momentum=0.4, pace=1.0, ridge=3)
_CLEAN = Stage(12, blur=(1.4, 0.8), momentum=0.7, pace=1.0, ridge=0.5)
_THIN = Stage(60, blur=(1.1, 0.7), gain=(10, 14), momentum=0.9, pace=1.0, ridge=0.5, limit=6.5)
_SMALL = Stage(80, blur=(1.5, 0.5), gain=(4, 14), momentum=0.3, pace=1.0, ridge=0.3, limit=8)

# The views that the figures are for. With more, each one takes a smaller step and weighs less, or
# they would pull the image to and fro.
_VIEWS = 10
_FEW_VIEWS = 7
SEARCH_VIEWS = 24  # more than these add little until the last steps
_SMALL_PIXELS = 64 * 64
# Of a sum in pixels, at full size and on the other levels. With less, the multipliers swing.
LEAST_DEVIATIONS = (0.1, 0.3)


@dataclass(frozen=True)
class Plan:
    shape: tuple[int, int]
    levels: int
    views: int
    clean: bool  # of noise, so that the finest detail can be trusted

    def attempts(self, task: Task) -> Iterator[Attempt]:
        """Without end."""
        few = self.views <= _FEW_VIEWS
        search, *rest = self._first()
        yield Attempt([search, *rest], fresh=True, calibration="first", final=not few)
        if few:
            # A wrong image can fit so few views. With the calibration found, they get more say.
            yield Attempt([replace(search, ridge=search.ridge / 3), *rest], fresh=True)
        if self.clean:
            yield Attempt(self._scaled(_THIN))
        # The coarsest level may have been too coarse to tell the calibration.
        yield Attempt(self._first(skip=1), fresh=True, calibration="first")
        for level in itertools.cycle([0, min(self.levels - 1, 1)]):
            stage = restless(_THIN if self.clean else _SEARCH, task.rng)
            yield Attempt(self._scaled(stage, *[self._last] * level))

    def ideal(self) -> list[Attempt]:
        """A small image tells little about its scanner, and simulated data often has none."""
        small = self.clean and self.shape[0] * self.shape[1] <= _SMALL_PIXELS
        return [Attempt(self._scaled(_SMALL), fresh=True, calibration="ideal")] * small

    def again(self) -> Attempt:
        return Attempt(self._scaled(self._last))

    def stiff(self) -> Stage:
        """Under a prior that evens out ripples."""
        return self._scaled(_STIFF)[0]

    def _first(self, skip: int = 0) -> list[Stage]:
        """From the coarsest level but `skip`."""
        levels = max(self.levels - skip, 1)
        between = _CLEAN if self.clean else _BETWEEN
        stages = [_SEARCH, _SECOND, *[between] * levels][: max(levels - 1, 1)]
        return self._scaled(*stages, *[self._last] * (levels > 1))

    @property
    def _last(self) -> Stage:
        return _CLEAN if self.clean else _NOISY

    def _scaled(self, *stages: Stage) -> list[Stage]:
        many = max(self.views / _VIEWS, 1)
        return [replace(each, pace=each.pace / many, ridge=each.ridge * many) for each in stages]
