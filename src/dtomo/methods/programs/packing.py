"""The most valuable image whose sums do not exceed given caps, with a bound on all others."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.checks import Image
from dtomo._support.clock import Clock
from dtomo.geometry.lattice import LatticeRays
from dtomo.methods.programs.highs import Bits, Highs, Vector, incidence

_CORE_DEPTH = 2  # the first linear program gets the pixels within this of the guess's boundary
_PRICING_ROUNDS = 8
# The share of the fractional pixels that is rounded up at once. It grows with their number.
_DIVE_SHARES, _DIVE_COUNTS = (0.12, 0.35), (100, 600)
_SMALL = 100  # HiGHS searches a program of so many pixels in a moment
_SMALL_NODES = 4000
_FILLED_AT_ONCE = 1024  # pixels
_TINY = 1e-6


@dataclass(frozen=True)
class Packed:
    image: Image
    value: int
    bound: int  # no image within the caps has a greater value


class Packing:
    """Programs on one lattice, whose searches all start from one guess."""

    def __init__(
        self, lattice: LatticeRays, guess: Image, highs: Highs, rng: "np.random.Generator"
    ) -> None:
        from scipy.ndimage import distance_transform_edt as distance

        self.lattice = lattice
        self.highs = highs
        self.rng = rng
        self.guess = guess.ravel()
        self.latest = guess  # the best image of the last search, even if that was interrupted
        self.lines = lattice.lines()
        self.matrix = incidence(self.lines, sum(lattice.counts))
        inside = np.asarray(distance(guess))
        outside = np.asarray(distance(~guess))
        # Positive within the guess. The jitter spreads the choices among equals over the image.
        self.depth = (inside - outside).ravel() + rng.uniform(-0.1, 0.1, guess.size)

    def solve(
        self,
        gains: NDArray[np.int64],
        caps: NDArray[np.int64],
        clock: Clock,
        *,
        prove: bool,
        known: Packed | None = None,
    ) -> Packed:
        """`known` has an image to start from, which may exceed the caps, and a bound that holds."""
        search = _Search(self, gains.ravel().astype(np.float64), caps, clock)
        search.offer(self.guess)
        if known is not None:
            search.offer(known.image.ravel())
            search.bound = min(search.bound, known.bound)
        try:
            with suppress(_core.TimeUp):
                if not search.proven:
                    search.dive(*search.relax())
                if not search.proven:
                    search.branch(prove)
        finally:
            self.latest = search.best.reshape(self.lattice.shape)
        return Packed(self.latest, search.value, search.bound)


class _Search:
    def __init__(self, on: Packing, gains: Vector, caps: NDArray[np.int64], clock: Clock) -> None:
        self._on = on
        self._gains = gains
        self._clock = clock
        # A pixel on a line with no room is unset. One whose lines all have room for every pixel
        # that is left is set.
        possible = np.asarray((caps > 0)[on.lines].all(axis=1))
        lengths = on.matrix @ possible
        self._caps = np.minimum(caps, lengths)
        self._sure: Bits = possible & (caps >= lengths)[on.lines].all(axis=1)
        self._free = possible & ~self._sure
        self._reduced: Vector = np.zeros(len(gains))  # the gains, less the best prices so far
        self._priced_bound = math.inf
        self.best = self._sure
        self.value = int(gains @ self._sure)
        ends = np.cumsum(on.lattice.counts)[:-1]
        fewest = int(min(view.sum() for view in np.split(self._caps, ends)))
        self.bound = int(np.sort(gains[possible])[::-1][:fewest].sum())

    @property
    def proven(self) -> bool:
        return self.value >= self.bound

    def offer(self, preference: NDArray[np.floating] | Bits) -> None:
        """Sets the pixels that fit, in order of preference, and keeps the image if it is better."""
        order = np.lexsort((self._on.depth, self._gains, np.round(preference * 1.0, 6)))[::-1]
        image = self._sure.copy()
        self._fill(image, order[self._free[order]])
        self._keep(image)

    def relax(self) -> tuple[Vector, Bits]:
        """Solves the linear relaxation on a core of pixels, which grows by those that the prices
        of the lines call for. Any prices give a bound. Returns the solution and the core."""
        on, free = self._on, self._free
        x = self.best.astype(np.float64)
        core = free & ((np.abs(on.depth) <= _CORE_DEPTH + 0.1) | (self.best != on.guess))
        if np.count_nonzero(free) <= 4 * len(self._caps) or not core.any():
            core = free.copy()
        for _ in range(_PRICING_ROUNDS):
            prices = np.maximum(self._optimise(x, core), 0)
            reduced = self._gains - on.matrix.T @ prices
            bound = self._caps @ prices + np.maximum(reduced[free], 0).sum()
            bound += reduced[self._sure].sum()
            if bound < self._priced_bound:
                self._priced_bound = bound
                self._reduced = reduced
                self.bound = min(self.bound, math.floor(bound + _TINY))
            if self.bound <= self._gains @ x + _TINY:
                break
            urge = np.where(x > 0.5, -reduced, reduced) * (free & ~core)
            called = np.argsort(-urge * on.rng.random(len(x)) / np.abs(on.depth))[: len(prices)]
            if not (urge[called] > _TINY).any():
                break
            core[called[urge[called] > _TINY]] = True
        self.offer(x)
        return x, core

    def dive(self, x: Vector, core: Bits) -> None:
        """Rounds up a few pixels at a time, and lets the relaxation make up for it with others."""
        while not self.proven and self._gains @ x >= self.value + 1 - _TINY:
            fractional = np.flatnonzero((x > _TINY) & (x < 1 - _TINY))
            if len(fractional) == 0:
                break
            image = x >= 1 - _TINY
            before = image.copy()
            largest = fractional[np.argsort(-x[fractional], kind="stable")]
            share = np.interp(len(largest), _DIVE_COUNTS, _DIVE_SHARES)
            self._fill(image, largest[: math.ceil(share * len(largest))])
            core[image != before] = False
            core[largest[0]] = False
            x = image.astype(np.float64)
            # All of the core would cost more than it gains.
            some = core & (self._on.rng.random(len(x)) < 2 * len(fractional) / max(core.sum(), 1))
            some[fractional] = core[fractional]
            if some.any():
                self._optimise(x, some)
        self.offer(x)

    def branch(self, prove: bool) -> None:
        """Gives HiGHS the pixels in which a better image could differ from what the prices say."""
        spare = self._priced_bound - (self.value + 1) + _TINY
        free = self._free & (np.abs(self._reduced) <= spare)
        if not prove and np.count_nonzero(free) > _SMALL:
            return
        image = self._sure | (self._free & ~free & (self._reduced > 0))
        fixed = float(self._gains @ image)
        found = self._on.highs.maximise(
            self._gains[free],
            self._on.matrix[:, free],
            -np.inf,
            self._caps - self._on.matrix @ image,
            self.best[free],
            self._clock,
            None if prove else _SMALL_NODES,
        )
        if found.best is not None:
            image[free] = found.best
            self._keep(image)
        self.bound = math.floor(min(self.bound, max(self.value, fixed + found.bound + _TINY)))

    def _keep(self, image: Bits) -> None:
        if (value := int(self._gains @ image)) > self.value:
            self.best = image
            self.value = value

    def _optimise(self, x: Vector, pixels: Bits) -> Vector:
        """Changes some pixels of a real image to their best values. Returns the lines' prices."""
        matrix = self._on.matrix
        room = np.maximum(self._caps - matrix @ (x * ~pixels), 0)
        found = self._on.highs.relax(
            self._gains[pixels], matrix[:, pixels], -np.inf, room, 1, self._clock
        )
        if found is None:
            return np.zeros(len(room))
        x[pixels] = found[0]
        return found[1]

    def _fill(self, image: Bits, order: NDArray[np.intp]) -> None:
        """Sets each of some pixels in turn, if all its lines have room."""
        room = self._caps - self._on.matrix @ image
        for start in range(0, len(order), _FILLED_AT_ONCE):
            pixels = order[start : start + _FILLED_AT_ONCE]
            pixels = pixels[(room[self._on.lines[pixels]] > 0).all(axis=1)]
            lines = self._on.lines[pixels]
            # Only on lines that cannot take all of these pixels does the order matter.
            load = np.bincount(lines.ravel(), minlength=len(room))
            easy = (load <= room)[lines].all(axis=1)
            image[pixels[easy]] = True
            room -= np.bincount(lines[easy].ravel(), minlength=len(room))
            for pixel, own in zip(pixels[~easy], lines[~easy], strict=True):
                if room[own].all():
                    room[own] -= 1
                    image[pixel] = True
