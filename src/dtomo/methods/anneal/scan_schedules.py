"""The schedules for sinograms. They are calmer than a lattice's, for the calibration follows the
image, and their blur is narrow, to keep small holes open.

The figures come from searches on simulated scans of generated objects, and those of the stiff stage
also from real scans.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

from dtomo.methods.anneal.schedules import Stage, restless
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


@dataclass(frozen=True)
class ScanAttempt:
    """By default it goes on from the best image so far, and that image's calibration."""

    stages: list[Stage]
    fresh: bool = False  # from no image
    recalibrate: bool = False  # from the first guess at the calibration
    final: bool = True  # it ends the search if it explains the readings


@dataclass(frozen=True)
class Plan:
    """Each method gives a stage for every level that is to be visited, down to full size."""

    levels: int
    views: int
    clean: bool  # of noise, so that the finest detail can be trusted

    def first(self, skip: int = 0) -> list[Stage]:
        """From nothing, on the coarsest level but `skip`."""
        levels = max(self.levels - skip, 1)
        between = _CLEAN if self.clean else _BETWEEN
        stages = [_SEARCH, _SECOND, *[between] * levels][: max(levels - 1, 1)]
        return self._scaled(*stages, *[self._last] * (levels > 1))

    def again(self) -> list[Stage]:
        """At full size, from where it stands."""
        return self._scaled(self._last)

    def stiff(self) -> list[Stage]:
        """At full size, from where it stands, under a prior that evens out ripples."""
        return self._scaled(_STIFF)

    def small(self) -> list[Stage]:
        """From nothing at full size, for an image whose parts may be single pixels."""
        return self._scaled(_SMALL)

    def attempts(self, task: Task) -> Iterator[ScanAttempt]:
        """Without end."""
        few = self.views <= _FEW_VIEWS
        yield ScanAttempt(self.first(), fresh=True, recalibrate=True, final=not few)
        if few:
            # A wrong image can fit so few views. With the calibration found, they get more say.
            search, *rest = self.first()
            yield ScanAttempt([replace(search, ridge=search.ridge / 3), *rest], fresh=True)
        if self.clean:
            yield ScanAttempt(self._scaled(_THIN))
        # The coarsest level may have been too coarse to tell the calibration.
        yield ScanAttempt(self.first(skip=1), fresh=True, recalibrate=True)
        for level in itertools.cycle([0, min(self.levels - 1, 1)]):
            stage = restless(_THIN if self.clean else _SEARCH, task.rng)
            yield ScanAttempt(self._scaled(stage, *[self._last] * level))

    @property
    def _last(self) -> Stage:
        return _CLEAN if self.clean else _NOISY

    def _scaled(self, *stages: Stage) -> list[Stage]:
        many = max(self.views / _VIEWS, 1)
        return [replace(each, pace=each.pace / many, ridge=each.ridge * many) for each in stages]
