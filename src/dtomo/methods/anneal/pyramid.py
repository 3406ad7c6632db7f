"""An image, or the slices of a slab, at several resolutions."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.checks import as_threads
from dtomo._support.known import Known
from dtomo._support.materials import Labels, Levels, as_probabilities
from dtomo.geometry.base import Views
from dtomo.geometry.lattice import LatticeRays
from dtomo.grey.resizing import halve_image
from dtomo.methods.anneal.schedules import (
    CERTAIN,
    DEFAULT_THREADS,
    HINT,
    MOST_BLUR_ACROSS,
    START,
    WAKE_PERIOD,
    WAKEFUL_PIXELS,
    Attempt,
    Stage,
)
from dtomo.methods.base import Tracker

Field: TypeAlias = NDArray[np.float32]

_VAST = 1e9  # sums and deviations are kept below it, so that floats hold their squares


class Targets(NamedTuple):
    """What the lines of a slice should add up to, in pixels."""

    sums: Views
    variances: Views
    weights: Views  # empty if all are 1
    levels: Levels  # what a pixel of each material adds

    @staticmethod
    def of(
        sums: Any, deviations: Any = None, weights: Any = (), levels: Levels = (1,)
    ) -> "Targets":
        if len(levels) == 1 and levels != (1,):  # for one material, a pixel adds 1
            sums, deviations = (
                [view / levels[0] for view in each or ()] for each in (sums, deviations)
            )
        if deviations is None or len(deviations) == 0:
            views = [view.astype(np.float32) for view in sums]
            return Targets(views, [np.zeros_like(view) for view in views], (), levels)
        return Targets(
            [np.clip(view, -_VAST, _VAST).astype(np.float32) for view in sums],
            [(np.minimum(view, _VAST) ** 2).astype(np.float32) for view in deviations],
            [view.astype(np.float32) for view in weights] if np.min(weights, initial=1) < 1 else (),
            levels,
        )

    def halved(self, rays: LatticeRays) -> "Targets":
        # Halving weighs each fine line by about a quarter; its variance is weighed less again.
        variances = [view / np.float32(8) for view in rays.halve(self.variances)]
        return Targets(rays.halve(self.sums), variances, (), self.levels)


class Pyramid:
    """Relaxations at full size (level 0), at half of it, and so on: one for each slice."""

    def __init__(
        self,
        rays: LatticeRays,
        targets: Sequence[Targets],
        prior: Field | None,
        known: Sequence[Known | None],
        threads: int | None,
        tracker: Tracker,
    ) -> None:
        self._tracker = tracker
        self._rays = levels_of(rays)
        self.depth = len(self._rays)
        self.open = list(range(len(targets)))  # the slices that still take steps
        self._targets = [targets]
        self._stale = set[int]()
        team = _core.Team(team_size(threads))
        self.materials = len(targets[0].levels)
        kind = _core.Relaxation if self.materials == 1 else _core.Mixture
        self.level = 0  # that was worked on last
        self._levels: list[list[Any]] = [
            [kind(own.projector, team, *each) for each in self._targets_on(level)]
            for level, own in enumerate(self._rays)
        ]
        self._any_known = any(each is not None for each in known)
        for index, own in enumerate(known):
            priors = prior_on_levels(rays, prior, own)
            for slices, logits in zip(self._levels, priors, strict=False):
                slices[index].set_prior(logits)

    @property
    def slices(self) -> list[Any]:
        """On the latest level."""
        return self._levels[self.level]

    def aim(self, targets: Sequence[Targets]) -> None:
        """Takes other sums, and keeps the images."""
        self._targets = [targets]
        self._stale = set(range(self.depth))
        self._freshen()

    def assign(self, index: int, image: Field) -> None:
        """Puts probabilities on every level of a slice, from their own down."""
        for relaxation, probabilities in self._on_each_level(index, image):
            relaxation.assign(probabilities)

    def close(self, index: int, labels: Labels) -> None:
        """From now on this slice only guides the others."""
        self.assign(index, as_probabilities(labels, self.materials))
        self.open.remove(index)

    def descend(self, attempt: Attempt) -> None:
        """Runs an attempt's stages, each on its level, and hands the image down to full size."""
        self.level = len(attempt.stages) - 1
        self._freshen()
        if attempt.fresh and not attempt.seeded:
            for index in self.open:
                self.slices[index].clear()
            self.run(START)
        for level, stage in zip(range(self.level, -1, -1), attempt.stages, strict=True):
            self.enter(level)
            self.run(stage)

    def enter(self, level: int) -> list[Any]:
        """Hands the latest images down to a level."""
        while self.level > level:
            coarse = self.slices
            self.level -= 1
            self._freshen()
            for index in self.open:
                self.slices[index].refine(coarse[index])
        return self.slices

    def run(self, stage: Stage) -> None:
        """One native call, on the latest level. Raises `_core.TimeUp`."""
        tracker = self._tracker
        period = 1 if self._any_known else wake_period(self._rays[self.level].shape)
        level = period, 2**self.level, MOST_BLUR_ACROSS
        done, late = _core.run_stage(self.slices, self.open, stage, level, tracker.clock, None)
        tracker.count(done)
        if late:
            raise _core.TimeUp

    def _freshen(self) -> None:
        if self.level in self._stale:
            self._stale.remove(self.level)
            for relaxation, each in zip(self.slices, self._targets_on(self.level), strict=True):
                relaxation.aim(*each)

    def _targets_on(self, level: int) -> Sequence[Targets]:
        while len(self._targets) <= level:
            rays = self._rays[len(self._targets) - 1]
            self._targets.append([each.halved(rays) for each in self._targets[-1]])
        return self._targets[level]

    def _on_each_level(self, index: int, image: Field) -> Iterator[tuple[Any, Field]]:
        """From that of the image down."""
        for rays, slices in zip(self._rays, self._levels, strict=True):
            if image.shape[-len(rays.shape) :] == rays.shape:
                yield slices[index], image
                if slices is not self._levels[-1]:
                    image = halve_image(image, len(rays.shape))


def levels_of(rays: LatticeRays) -> list[LatticeRays]:
    """From full size down."""
    levels = [rays]
    for _ in range(_core.depth_of(rays.native) - 1):
        levels.append(levels[-1].halved)
    return levels


def prior_on_levels(rays: LatticeRays, prior: Field | None, known: Known | None) -> list[Field]:
    """The logits of a prior and of known pixels, from full size down. Empty if there is neither."""
    if prior is None and known is None:
        return []
    zeros = np.zeros(rays.shape, np.float32)
    found = list[Field]()
    signs = zeros if known is None else np.where(known < 0, zeros, 2 * known - 1)
    both = np.array([zeros if prior is None else prior, signs], np.float32)
    for level in range(_core.depth_of(rays.native)):
        if level:
            both = halve_image(both)
        logits, sign = both
        found.append(logits + sign * np.where(np.abs(sign) == 1, CERTAIN, HINT).astype(np.float32))
    return found


def wake_period(shape: tuple[int, ...]) -> int:
    return 1 if math.prod(shape) <= WAKEFUL_PIXELS else WAKE_PERIOD


def team_size(threads: int | None) -> int:
    return 1 if threads == 1 else as_threads(threads or DEFAULT_THREADS)
