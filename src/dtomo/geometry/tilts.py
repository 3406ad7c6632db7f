"""Views whose axis of rotation leans, or that drift along it, put right."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import finite
from dtomo.errors import InputError

Rows: TypeAlias = Callable[[range], NDArray[Any]]  # gives [row, view, cell], with NaN for gaps

_MOST_TILT = 45  # degrees


def as_tilt(given: object) -> float:
    if abs(tilt := finite(given, "The tilt")) > _MOST_TILT:
        raise InputError(f"The tilt is {tilt:g}°, and must be within ±{_MOST_TILT}°.")
    return tilt


def levelled(
    read: Rows, detector: tuple[int, int], pivot: tuple[float, float], tilt: float
) -> Rows:
    """By bilinear interpolation. The axis leans clockwise by so many degrees, about that row and
    cell. What the detector does not cover is NaN."""
    sizes = np.reshape(detector, (2, 1, 1))

    def read_level(wanted: range) -> NDArray[Any]:
        offsets = np.arange(detector[1]) - pivot[1] + 1j * (np.array(wanted)[:, None] - pivot[0])
        offsets = offsets * np.exp(1j * math.radians(tilt))
        places = np.array([offsets.imag + pivot[0], offsets.real + pivot[1]])
        inside = np.all(np.abs(places - (sizes - 1) / 2) < sizes / 2, axis=0)
        span = places[0].min(), places[0].max() + 1
        first, last = np.clip(span, 0, detector[0] - 1).astype(int)
        places[0] -= first
        values = _sampled(read(range(first, last + 1)).swapaxes(0, 1), places)
        return np.where(inside, values, np.nan).swapaxes(0, 1)

    return read_level if tilt else read


def lifted(read: Rows, depth: int, lifts: NDArray[np.float64]) -> Rows:
    """Each view lies further on by its number of rows, and is moved back by interpolation."""

    def read_aligned(wanted: range) -> NDArray[Any]:
        places = np.array(wanted)[:, None] + lifts
        first = min(max(math.floor(places.min()), 0), depth - 1)
        last = max(min(math.ceil(places.max()), depth - 1), first)
        values = read(range(first, last + 1))
        views = np.arange(len(lifts))
        at = np.clip(places, first, last) - first
        below, above = (values[side(at).astype(int), views] for side in (np.floor, np.ceil))
        outside = np.abs(places - first - at) > 0.5
        return np.where(outside[..., None], np.nan, below + (at % 1)[..., None] * (above - below))

    return read_aligned if lifts.any() else read


def _sampled(views: NDArray[Any], places: NDArray[Any]) -> NDArray[np.float32]:
    """Beyond the views' edges, those go on."""
    flat = views.reshape(len(views), -1)
    before = np.floor(places)
    total: Any = 0
    for corner in np.ndindex(2, 2):
        own = before + np.reshape(corner, (2, 1, 1))
        share = np.prod(1 - np.abs(places - own), axis=0, dtype=np.float32)
        at = np.ravel_multi_index(tuple(own.astype(np.intp)), views.shape[1:], "clip")
        total = total + flat[:, at] * share
    return np.asarray(total, np.float32)
