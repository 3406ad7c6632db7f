"""Images of many small, similar parts. The parts have the same size in an image of any shape."""

import itertools
import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from dtomo._support.checks import Image, Seed, as_generator, as_shape

# Each letter's strokes. A point is its column from 0 to 2, and its row from 0 to 4.
_FONT = {
    "A": "04 01 10 21 24,02 22", "B": "04 00 10 21 12 23 14 04,02 12", "C": "20 10 01 03 14 24",
    "D": "00 04 14 23 21 10 00", "E": "20 00 04 24,02 12", "F": "20 00 04,02 12",
    "G": "20 10 01 03 14 24 22 12", "H": "00 04,20 24,02 22", "I": "00 20,10 14,04 24",
    "J": "20 23 14 03", "K": "00 04,20 02 24", "L": "00 04 24", "M": "04 00 12 20 24",
    "N": "04 00 24 20", "O": "10 01 03 14 23 21 10", "P": "04 00 10 21 12 02",
    "R": "04 00 10 21 12 02,12 24", "S": "20 10 01 23 14 04", "T": "00 20,10 14",
    "U": "00 03 14 23 20", "V": "00 14 20", "W": "00 04 12 24 20", "X": "00 24,20 04",
    "Y": "00 12 20,12 14", "Z": "00 20 04 24",
}  # fmt: skip
_LETTER, _LINE_PITCH, _LETTER_PITCH = (16, 12), 22, 14  # pixels


def text(shape: Sequence[int], *, rng: Seed = None) -> Image:
    """Lines of random words, in capitals 16 pixels high."""
    rng = as_generator(rng)
    height, width = as_shape(shape)
    page = np.zeros((height + 2 * _LINE_PITCH, width + 2 * _LETTER_PITCH), bool)
    for top in range(rng.integers(_LINE_PITCH), height + _LINE_PITCH, _LINE_PITCH):
        for left in range(rng.integers(_LETTER_PITCH), width + _LETTER_PITCH, _LETTER_PITCH):
            if rng.random() > 0.17:  # or else a space
                glyph = _glyph(list(_FONT)[rng.integers(len(_FONT))])
                page[top : top + _LETTER[0], left : left + _LETTER[1]] = glyph
    return page[_LINE_PITCH:, _LETTER_PITCH:][:height, :width].copy()


def truss(shape: Sequence[int], *, rng: Seed = None) -> Image:
    """Struts between the nodes of a distorted triangular grid. A few are missing."""
    rng = as_generator(rng)
    image = np.zeros(as_shape(shape), bool)
    nodes = _triangular_grid(image, 40, rng)
    nodes += rng.normal(0, 3, nodes.shape) + 1j * rng.normal(0, 3, nodes.shape)
    for ends in (
        (nodes[1:], nodes[:-1]),
        (nodes[:, 1:], nodes[:, :-1]),
        (nodes[1:, :-1], nodes[:-1, 1:]),
    ):
        for start, end in zip(*(each.flat for each in ends), strict=True):
            if rng.random() > 0.1:
                _stroke(image, [start, end], 4)
    return image


def fibres(shape: Sequence[int], *, rng: Seed = None) -> Image:
    """A mat of gently bent fibres."""
    rng = as_generator(rng)
    image = np.zeros(as_shape(shape), bool)
    height, width = image.shape
    margin = 80
    for _ in range((height + 2 * margin) * (width + 2 * margin) // 2200):
        start = complex(rng.uniform(-margin, width + margin), rng.uniform(-margin, height + margin))
        headings = rng.uniform(0, 2 * math.pi) + np.cumsum(rng.normal(0, 0.12, 8))
        _stroke(image, (start + np.cumsum(20 * np.exp(1j * headings))).tolist(), rng.uniform(3, 5))
    return image


def circuit(shape: Sequence[int], *, rng: Seed = None) -> Image:
    """Tracks on a grid, which bend by 45° and end in drilled pads."""
    rng = as_generator(rng)
    image = np.zeros(as_shape(shape), bool)
    pitch = 12
    taken = set[complex]()
    origin = complex(*rng.uniform(-pitch, 0, 2))
    counts = np.add(image.shape, 2 * pitch) // pitch
    steps = [1, 1 + 1j, 1j, -1 + 1j, -1, -1 - 1j, -1j, 1 - 1j]
    for _ in range(counts.prod() // 5):
        track = [complex(*rng.integers(counts[::-1]))]
        heading = 2 * rng.integers(4)
        for _ in range(rng.integers(4, 20)):
            heading += rng.choice([-1, 0, 1], p=[0.1, 0.8, 0.1])
            step = steps[heading % 8]
            if {track[-1] + step / 2, track[-1] + step} & taken:
                break
            track += [track[-1] + step / 2, track[-1] + step]
        if len(track) > 4 and track[0] not in taken:
            taken |= set(track)
            points = [origin + pitch * each for each in track[::2]]
            _stroke(image, points, 4)
            for end in points[0], points[-1]:
                _stroke(image, [end], 10)
                _stroke(image, [end], 4, False)
    return image


def crystal(shape: Sequence[int], *, rng: Seed = None) -> Image:
    """Close-packed atoms, at any angle, with a tenth of the sites vacant."""
    rng = as_generator(rng)
    image = np.zeros(as_shape(shape), bool)
    sites = _triangular_grid(image, 14, rng).ravel()
    for site in sites[rng.random(len(sites)) > 0.1].tolist():
        _stroke(image, [site], 9)
    return image


def _triangular_grid(image: Image, pitch: float, rng: np.random.Generator) -> np.ndarray:
    """Turned and shifted at random, and wide enough to cover the image."""
    reach = math.ceil(0.6 * math.hypot(*image.shape) / pitch) + 2
    steps = np.arange(-reach, reach + 1)
    grid = steps[:, None] + rng.random() + (steps + rng.random()) * np.exp(1j * math.pi / 3)
    turned = pitch * grid * np.exp(1j * rng.uniform(0, math.pi))
    return np.asarray(turned + complex(*image.shape[::-1]) / 2)


@cache
def _glyph(letter: str) -> Image:
    glyph = np.zeros(_LETTER, bool)
    width = 3
    across, down = (_LETTER[1] - width) / 2, (_LETTER[0] - width) / 4
    for stroke in _FONT[letter].split(","):
        points = [
            complex(1 + across * int(x), 1 + down * int(y)) for x, y in map(tuple, stroke.split())
        ]
        _stroke(glyph, points, width)
    return glyph


def _stroke(image: Image, points: list[complex], width: float, value: bool = True) -> None:
    """Sets the pixels near a line through points, given as column + i·row."""
    for start, end in itertools.pairwise(points if len(points) > 1 else 2 * points):
        spans = (start.imag, end.imag), (start.real, end.real)
        rows, columns = (
            np.arange(max(int(min(span) - width), 0), min(int(max(span) + width) + 1, side))
            for span, side in zip(spans, image.shape, strict=True)
        )
        if len(rows) and len(columns):
            places = columns + 1j * rows[:, None] - start
            way = end - start
            along = np.clip((places / way).real, 0, 1) if way else 0
            window = image[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
            window[np.abs(places - along * way) <= width / 2] = value
