"""Random objects of the kinds that people scan, within the unit circle.

Each function draws the outlines of one, from so many materials.
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from dtomo.suites.outlines import Outline, Points

Random: TypeAlias = np.random.Generator
Drawing: TypeAlias = Callable[[Random, int], list[Outline]]

_TURN = np.linspace(0, 2 * np.pi, 240, endpoint=False)
_CIRCLE = np.exp(1j * _TURN)


def part(rng: Random, materials: int) -> list[Outline]:
    """A body with holes, and with inclusions of the other materials."""
    matrix = 1 if rng.random() < 0.7 else int(rng.integers(1, materials + 1))
    body = _CIRCLE if rng.random() < 0.4 else _blob(rng, 0.12)
    others = [label for label in range(1, materials + 1) if label != matrix]
    labels = [*others, *rng.choice([0, *others], rng.integers(1, 7))]
    room = np.abs(body).min()
    return [Outline(body, matrix, 0), *_scattered(rng, labels, matrix, room, (0.1, 0.38))]


def pieces(rng: Random, materials: int) -> list[Outline]:
    """Separate rods and grains."""
    labels = [*range(1, materials + 1), *rng.integers(1, materials + 1, rng.integers(1, 6))]
    return list(_scattered(rng, labels, 0, 1, (0.15, 0.4)))


def holder(rng: Random, materials: int) -> list[Outline]:
    """A tube of the lightest material around a specimen."""
    bore = rng.uniform(0.65, 0.92)
    labels = [*range(2, materials + 1)] or [1]
    contents = _scattered(rng, labels, 0, bore, (0.3, 0.75 / len(labels) ** 0.7))
    return [Outline(_CIRCLE, 1, 0), Outline(bore * _CIRCLE, 0, 1), *contents]


def coated(rng: Random, materials: int) -> list[Outline]:
    """Layers around a core, which may be hollow."""
    labels = [0, *(rng.permutation(materials) + 1), *([0] if rng.random() < 0.6 else [])]
    shape = _blob(rng, 0.2)
    outlines = []
    for outside, inside in zip(labels, labels[1:], strict=False):  # noqa: RUF007
        outlines.append(Outline(shape, inside, outside))
        shape = shape * rng.uniform(0.55, 0.8) * (0.85 + 0.15 * np.abs(_blob(rng, 0.3)))
    return outlines


def tubes(rng: Random, materials: int) -> list[Outline]:
    outlines = []
    count = int(rng.integers(materials, 5))
    for at, (middle, radius) in enumerate(_discs(rng, count, 1, (0.25, 0.6))):
        shape = radius * _ellipse(rng, 0.8)
        label = at % materials + 1
        bore = rng.uniform(0.6, 0.88)
        outlines += [Outline(middle + shape, label, 0), Outline(middle + bore * shape, 0, label)]
    return outlines


def walls(rng: Random, materials: int) -> list[Outline]:
    """An extruded profile: chambers between thin walls. Further materials fill some."""
    count = int(rng.integers(3, 8))
    wall = rng.uniform(0.04, 0.1)
    turns = np.arange(count) + rng.uniform(-0.2, 0.2, count) + rng.random()
    rim = np.exp(2j * np.pi * turns / count)
    hub = 0.25 * rng.random() * np.exp(2j * np.pi * rng.random())
    outlines = [Outline(rim, 1, 0)]
    for at in range(count):
        corners = np.array([hub, rim[at - 1], rim[at]])
        lengths = np.abs(np.roll(corners, 1) - np.roll(corners, -1))
        incentre = lengths @ corners / lengths.sum()
        inradius = (np.conj(corners[1] - hub) * (corners[2] - hub)).imag / lengths.sum()
        if inradius > wall:
            chamber = incentre + (corners - incentre) * (1 - wall / 2 / inradius)
            outlines.append(Outline(chamber, at + 2 if at + 2 <= materials else 0, 1))
    return outlines


def gear(rng: Random, materials: int) -> list[Outline]:
    """With a shaft of the densest material, or a bore, and a ring of holes."""
    teeth = int(rng.integers(7, 25))
    depth = rng.uniform(0.1, 0.22)
    turns = (np.arange(teeth)[:, None] + [0, 0.2, 0.45, 0.65]).ravel() / teeth + rng.random()
    rim = np.tile([1 - depth, 1, 1, 1 - depth], teeth) * np.exp(2j * np.pi * turns)
    shaft = Outline(rng.uniform(0.12, 0.25) * _CIRCLE, materials * (materials > 1), 1)
    count = int(rng.integers(3, 7))
    radius = rng.uniform(0.07, 0.16)
    middles = 0.5 * np.exp(2j * np.pi * (np.arange(count) / count + rng.random()))
    holes = (Outline(at + radius * _CIRCLE, 2 * (materials > 2), 1) for at in middles)
    return [Outline(rim, 1, 0), shaft, *holes]


def _scattered(
    rng: Random, labels: list[int], around: int, room: float, radii: tuple[float, float]
) -> Iterator[Outline]:
    for label, (middle, radius) in zip(labels, _discs(rng, len(labels), room, radii), strict=True):
        shape = [_CIRCLE, _ellipse(rng, 0.45), _blob(rng, 0.2), _polygon(rng)][rng.integers(4)]
        yield Outline(middle + radius * shape, int(label), around)


def _discs(
    rng: Random, count: int, room: float, radii: tuple[float, float]
) -> list[tuple[complex, float]]:
    """Apart from each other, within the radius `room`. They shrink while they find no place."""
    discs: list[tuple[complex, float]] = []
    scale = room
    gap = 0.04 * room
    while len(discs) < count:
        radius = scale * rng.uniform(*radii)
        middle = (room - radius - gap) * rng.random() ** 0.5 * np.exp(2j * np.pi * rng.random())
        if all(abs(middle - other) > radius + own + gap for other, own in discs):
            discs.append((middle, radius))
        else:
            scale *= 0.99
    return discs


def _blob(rng: Random, roughness: float) -> Points:
    orders = np.arange(2, 7)[:, None]
    waves = rng.normal(size=orders.shape) * np.cos(orders * _TURN + rng.uniform(0, 7, orders.shape))
    radii = np.exp(2 * roughness * np.sum(waves / orders**1.3, axis=0))
    return np.asarray(radii / radii.max() * _CIRCLE)


def _ellipse(rng: Random, least_ratio: float) -> Points:
    shape = _CIRCLE.real + 1j * rng.uniform(least_ratio, 1) * _CIRCLE.imag
    return np.asarray(shape * np.exp(2j * np.pi * rng.random()))


def _polygon(rng: Random) -> Points:
    count = rng.integers(3, 7)
    turns = (np.arange(count) + rng.uniform(-0.2, 0.2, count)) / count + rng.random()
    return np.asarray(np.exp(2j * np.pi * turns))
