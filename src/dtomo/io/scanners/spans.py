"""Angles that are given only by their ends, as in 0:360."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo.io.angles import Span
from dtomo.scans.filters import bridged, roughness

_SAME = 0.25  # of the squared change from one view to the next, beyond the noise
_FINEST = 0.1  # cells: a mirror image cannot be laid on a view more exactly
_BLUR = 1 / 200  # of the detector: enough to hide noise, and to keep that change
_LEAST_BLUR = 2  # cells: sharper edges would be changed by a shift of part of a cell
_SHIFTS = np.linspace(-1, 1, 17)  # in cells, about the best whole one


def ends_of(count: int) -> list[int]:
    """The views that `spread` looks at."""
    return [each % count for each in (0, 1, -2, -1)]


def spread(span: Span, count: int, ends: NDArray[Any], notes: list[str]) -> list[float]:
    """The `ends` are line integrals, as ``[row, view, cell]``."""
    halves = round((span.stop - span.start) / 180, 9)
    if halves != round(halves):
        closed = True
        reason = "both ends included"
    elif count > 3 and (repeats := _repeats(ends, mirrored=round(halves) % 2 == 1)) is not None:
        closed = repeats
        reason = f"for the last {'repeats' if repeats else 'does not repeat'} the first"
    else:  # people take round steps
        whole = Fraction(round(180 * halves))
        closed = count > 1 and (whole / (count - 1)).denominator < (whole / count).denominator
        reason = "by their count, for they do not show whether the last repeats the first"
    angles = np.linspace(span.start, span.stop, count, endpoint=closed)
    notes.append(f"The {count} views were spread from {angles[0]:g}° to {angles[-1]:g}°, {reason}.")
    return [float(each) for each in angles]


def _repeats(ends: NDArray[Any], *, mirrored: bool) -> bool | None:
    """None if one view is too like the next to tell. Half a turn on, a view is a mirror image
    about a centre that is not known yet."""
    from scipy import ndimage

    cells = ends.shape[2]
    lines = bridged(ends.reshape(-1, cells).astype(float)).reshape(ends.shape)
    blur = max(_BLUR * cells, _LEAST_BLUR)
    variance = roughness(lines[:, 1] - lines[:, 0]) ** 2 if cells > 2 else 0
    noise = variance / (2 * math.sqrt(math.pi) * blur)
    lines = ndimage.gaussian_filter1d(lines, blur, axis=2, mode="nearest")
    first, second, last_but_one, last = lines.swapaxes(0, 1)
    change = _least_change if mirrored else _change
    step = min(change(first, second), change(last_but_one, last)) - noise
    mismatch = mirrored * _FINEST**2 * np.sum(np.diff(first) ** 2) / first.size
    if step <= 2 * noise + mismatch:
        return None
    seam = change(first, last[:, ::-1] if mirrored else last) - noise - mismatch
    return bool(seam < _SAME * step)


def _change(one: NDArray[Any], other: NDArray[Any]) -> float:
    """But for a constant, by which the beam may have faded."""
    return float(np.var(one - other))


def _least_change(one: NDArray[Any], other: NDArray[Any]) -> float:
    """Under any shift along the detector."""

    def change(shift: float) -> float:
        cells = np.arange(one.shape[1])
        return _change(one, np.array([np.interp(cells + shift, cells, line) for line in other]))

    whole = min(range(-(one.shape[1] // 2), one.shape[1] // 2 + 1), key=change)
    return min(map(change, whole + _SHIFTS))
