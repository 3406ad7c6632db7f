"""The images with exactly the given sums, as the solutions of an integer program."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.checks import Image
from dtomo._support.clock import Clock
from dtomo._support.known import Known, name_pixels
from dtomo.errors import InfeasibleError
from dtomo.lattice.consistency import NOISE_ADVICE, lattice_rays
from dtomo.methods.peel import peel
from dtomo.methods.programs.highs import Bits, Highs, Matrix, Outcome, Vector, incidence
from dtomo.projections import Projections

VARIES = -1
UNKNOWN = -2


class Equations:
    """What peeling leaves of exact lattice sums: a variable for each pixel that is still open.

    Searches raise `InfeasibleError` if no image has the sums, and `TimeUp` by the clock.
    """

    def __init__(self, data: Projections, highs: Highs, clock: Clock, known: Known | None) -> None:
        lattice = lattice_rays(data)
        self._lattice = lattice
        self._highs = highs
        self._clock = clock
        sums = np.concatenate(data.values)
        self.peeled = peel(lattice, sums, clock(), known).pixels.reshape(lattice.shape)
        self._given = "" if known is None else f" and the known pixels {name_pixels(known >= 0)}"
        self.open = self.peeled < 0
        self._sums = (sums - np.concatenate(lattice.project(self.peeled == 1))).astype(np.float64)
        self.size = int(np.count_nonzero(self.open))

    def image(self, bits: Bits) -> Image:
        image: Image = self.peeled == 1
        image[self.open] = bits
        return image

    @property
    def entries(self) -> int:
        """Of the matrix: one for each open pixel and view."""
        return self.size * len(self._lattice.counts)

    def search_locally(self, start: Image, work: int) -> Image | None:
        """A solution that flips of single pixels lead to. Where there are many, that is far quicker
        than branching, but it proves nothing. No `TimeUp`."""
        if len(self._lattice.counts) < 2:
            return None
        system = _core.System(self._lines, self._sums.astype(np.int32))
        with suppress(_core.TimeUp):
            if (bits := system.search(start[self.open], work, self._clock())) is not None:
                return self.image(bits)
        return None

    def solve(self, start: Image, gains: Vector | None = None, nodes: int | None = None) -> Outcome:
        """A solution near `start` or, with `gains` for the open pixels, the best. No `TimeUp`."""
        sums, bits = self._sums, start[self.open]
        found = self._highs.maximise(gains, self._matrix, sums, sums, bits, self._clock, nodes)
        if found.complete and found.best is None:
            raise InfeasibleError(
                f"No image has all these sums{self._given} at once: the integer program has no "
                f"solution. {NOISE_ADVICE}"
            )
        return found

    def any_solution(self, start: Image) -> Image:
        if (bits := self.solve(start).best) is None:
            raise _core.TimeUp
        return self.image(bits)

    def is_unique(self, image: Image) -> bool:
        bits = image[self.open]
        loose = self._loose(bits)
        return self._other(bits, loose, loose) is None

    def determine(self, image: Image, pixels: NDArray[np.int8]) -> None:
        """Fills in the open pixels as they are found out, so that time may run out at any point."""
        bits = image[self.open]
        verdicts = np.full(self.size, UNKNOWN, np.int8)
        try:
            loose = self._loose(bits)
            verdicts[~loose] = bits[~loose]
            # One probe asks about all pixels on which the solutions so far agree. Each solution
            # clears many of them, and the probe that fails proves the rest.
            agreed = loose.copy()
            while (other := self._other(bits, loose, agreed, far=True)) is not None:
                verdicts[other != bits] = VARIES
                agreed &= other == bits
            verdicts[agreed] = bits[agreed]
        finally:
            pixels[self.open] = verdicts

    def others(self, image: Image) -> Iterator[Image]:
        """All other solutions. Each one splits its part of the search in two, at one pixel."""
        bits = image[self.open]
        parts = [(bits, self._loose(bits))]
        while parts:
            bits, free = parts.pop()
            if (other := self._other(bits, free, free)) is not None:
                free = free.copy()
                free[np.argmax(other != bits)] = False
                parts += [(bits, free), (other, free)]
                yield self.image(other)

    @cached_property
    def _lines(self) -> NDArray[np.int32]:
        return self._lattice.lines()[self.open.ravel()]

    @cached_property
    def _matrix(self) -> Matrix:
        return incidence(self._lines, len(self._sums))

    def _loose(self, bits: Bits) -> Bits:
        """The pixels that differ from a solution anywhere in the linear relaxation.

        The flips that keep the sums form a cone. Scaled up, one of them moves every such pixel by 1
        or more, so a single program finds them all: it counts each pixel's flip up to 1.
        """
        if self.size == 0:
            return bits
        from scipy.sparse import hstack

        flips = self._matrix * (1 - 2.0 * bits)
        counted = np.repeat([1.0, 0.0], self.size)
        upper = np.where(counted, 1, np.inf)
        both = hstack([flips, flips], "csc")
        found = self._highs.relax(counted, both, 0, 0 * self._sums, upper, self._clock)
        return np.ones(self.size, bool) if found is None else found[0][: self.size] > 0.01

    def _other(self, bits: Bits, free: Bits, asked: Bits, *, far: bool = False) -> Bits | None:
        """A solution that differs from one in `free` pixels alone, and in some `asked` pixel."""
        if not asked.any():
            return None
        from scipy.sparse import vstack

        columns, own = self._matrix[:, free], bits[free]
        differences = (1 - 2.0 * own) * asked[free]
        sums = columns @ own
        found = self._highs.maximise(
            None,
            vstack([columns, differences[None]], "csc"),
            np.append(sums, differences @ own + 1),
            np.append(sums, np.inf),
            own ^ asked[free] if far else own,
            self._clock,
        )
        if found.best is None:
            if found.complete:
                return None
            raise _core.TimeUp
        other = bits.copy()
        other[free] = found.best
        return other
