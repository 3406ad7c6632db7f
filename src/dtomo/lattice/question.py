"""The checked arguments of an analysis, and what every answer starts from."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo import _core
from dtomo._support.checks import Image, as_image, as_time_limit
from dtomo._support.clock import countdown
from dtomo._support.known import Known, as_known, held
from dtomo.errors import InputError
from dtomo.lattice.consistency import check_known, exact_lines, lattice_rays
from dtomo.methods.anneal.method import first_guess
from dtomo.methods.base import Task
from dtomo.methods.programs.equations import Equations
from dtomo.methods.programs.highs import Highs
from dtomo.methods.ryser import any_image
from dtomo.projections import Projections, residual_of

_FIXED = 2  # added to a pixel's value, it takes the pixel out of the graph of cycles


class Question:
    def __init__(
        self,
        data: Projections,
        image: ArrayLike | None,
        known: ArrayLike | None,
        limit: float | None,
    ) -> None:
        self.clock = countdown(as_time_limit(limit))
        self.highs = Highs()
        self.data = exact_lines(data, "This question")
        self.lattice = lattice_rays(self.data)
        self.views = len(data.values)
        self.known = as_known(known, data.geometry.shape)
        check_known(self.data, self.known)
        self._image = None if image is None else as_image(image, shape=data.geometry.shape)
        if self._image is not None and (missed := residual_of(self.data, self._image)):
            raise InputError(f"The image is no solution: it misses the sums by {missed:g} in all.")
        if self._image is not None and (held(self._image, self.known) != self._image).any():
            raise InputError("The image is no solution: it differs from the known pixels.")

    @cached_property
    def equations(self) -> Equations:
        return Equations(self.data, self.highs, self.clock, self.known)

    @cached_property
    def solution(self) -> Image:
        if self._image is not None:
            return self._image
        if self.views == 2:
            return any_image(self.data, self.clock(), self.known)
        guess = self.equations.peeled == 1
        if self.equations.size:
            task = Task(self.data, None, None, None, 0, known=self.known)
            guess = first_guess(task, self.clock() / 2)
        return self.equations.any_solution(guess) if residual_of(self.data, guess) else guess

    @property
    def marks(self) -> NDArray[np.uint8]:
        """For two views: a solution, as the graph of its cycles takes it."""
        values = self.solution.view(np.uint8)
        return values if self.known is None else values + np.uint8(_FIXED) * (self.known >= 0)

    @cached_property
    def settled(self) -> Known:
        """With two views, all pixels on which the solutions agree; otherwise those that peel."""
        if self.views != 2:
            return self.equations.peeled
        pixels = _core.determined_pixels(self.lattice.native, self.marks)
        return pixels if self.known is None else np.where(self.known < 0, pixels, self.known)

    def all_solutions(self) -> Iterator[Image]:
        yield self.solution.copy()
        yield from self._by_cycles() if self.views == 2 else self.equations.others(self.solution)

    def _by_cycles(self) -> Iterator[Image]:
        """A cycle splits the solutions at its first pixel: those with it flipped, then the rest."""
        marks = self.marks.copy()
        flipped = list[tuple[list[int], bool]]()
        while True:
            if cycle := _core.switching_cycle(self.lattice.native, marks):
                marks.flat[cycle] ^= 1
                marks.flat[cycle[0]] += _FIXED
                flipped.append((cycle, True))
                yield (marks & 1).view(bool)
                continue
            while flipped and not flipped[-1][1]:
                marks.flat[flipped.pop()[0][0]] -= _FIXED
            if not flipped:
                return
            cycle, _ = flipped.pop()
            marks.flat[cycle] ^= 1
            flipped.append((cycle, False))
