"""Objects made of polygons, and their exact line integrals. None of it uses dtomo's projectors.

Points are complex numbers, with x to the right and y up from the axis of rotation. The detector
spans from -1 to 1 there.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Points: TypeAlias = NDArray[np.complex128]
Numbers: TypeAlias = NDArray[np.float64]


class Outline(NamedTuple):
    """It crosses no other, so each is a step from one label to another."""

    corners: Points  # anticlockwise
    inside: int
    outside: int


class Wave(NamedTuple):
    """A share by which the attenuation varies: ``height * cos(vector · point + phase)``."""

    height: float
    vector: complex
    phase: float


@dataclass(frozen=True)
class Body:
    outlines: Sequence[Outline]
    levels: Numbers  # the attenuation of each label, from air's
    waves: Sequence[Wave] = ()

    def labels(self, side: int) -> NDArray[np.uint8]:
        """At the middles of the pixels of an image that spans the detector."""
        starts, ends, inside, outside = self._edges()
        heights = [(1 - each.imag) * side / 2 - 0.5 for each in (starts, ends)]
        edges, rows, shares = _crossings(heights[0], heights[1], side)
        places = starts.real[edges] + shares * (ends - starts).real[edges]
        columns = np.clip(np.ceil((places + 1) * side / 2 - 0.5), 0, side).astype(int)
        steps = np.zeros((side, side + 1), np.int8)
        downwards = np.sign(heights[1] - heights[0])
        np.add.at(steps, (rows, columns), (downwards * (inside - outside))[edges].astype(np.int8))
        return np.cumsum(steps[:, :-1], axis=1, dtype=np.int8).view(np.uint8)

    def integrals(self, degrees: float, rays: int, source: float) -> Numbers:
        """Along so many rays, evenly spaced, from a source at a distance that may be infinite."""
        turn = np.exp(-1j * np.radians(degrees))
        starts, ends, inside, outside = self._edges()
        starts, ends = starts * turn, ends * turn  # now the rays run upwards
        shadows = [each.real / (1 + each.imag / source) for each in (starts, ends)]
        places = [(each + 1) * rays / 2 - 0.5 for each in shadows]
        edges, ray, _ = _crossings(places[0], places[1], rays)
        feet = (ray + 0.5) * 2 / rays - 1  # where each ray meets the line through the axis
        headings = (feet / source + 1j) / np.hypot(feet / source, 1)
        sides = (ends - starts)[edges]
        reaches = _cross(starts[edges] - feet, sides) / _cross(headings, sides)
        # From the foot to the crossing, as if the matter filled all that.
        masses = reaches.copy()
        for height, vector, phase in self.waves:
            middles = (feet + headings * reaches / 2) / turn
            spans = _dot(vector, headings / turn) * reaches / (2 * np.pi)
            masses += height * reaches * np.sinc(spans) * np.cos(_dot(vector, middles) + phase)
        leaving = np.sign(shadows[0] - shadows[1]) * (self.levels[inside] - self.levels[outside])
        return np.asarray(np.bincount(ray, leaving[edges] * masses, rays), np.float64)

    def _edges(self) -> tuple[Points, Points, NDArray[np.intp], NDArray[np.intp]]:
        corners, inside, outside = zip(*self.outlines, strict=True)
        counts = [len(each) for each in corners]
        ends = np.concatenate([np.roll(each, -1) for each in corners])
        return np.concatenate(corners), ends, np.repeat(inside, counts), np.repeat(outside, counts)


def _crossings(
    starts: Numbers, ends: Numbers, count: int
) -> tuple[NDArray[np.intp], NDArray[np.intp], Numbers]:
    """Each edge with each whole number from 0 to `count` that it passes, and how far along."""
    firsts, lasts = np.clip(np.ceil(np.sort([starts, ends], axis=0)), 0, count).astype(int)
    lengths = lasts - firsts
    edges = np.repeat(np.arange(len(starts)), lengths)
    numbers = np.arange(len(edges)) - np.repeat(np.cumsum(lengths) - lasts, lengths)
    return edges, numbers, (numbers - starts[edges]) / (ends - starts)[edges]


def _cross(a: Any, b: Any) -> Numbers:
    return np.asarray((np.conj(a) * b).imag)


def _dot(a: Any, b: Any) -> Numbers:
    return np.asarray((np.conj(a) * b).real)
