"""Images of several materials: labels, with 0 for air, and a level for each of the others."""

import numbers
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.checks import as_numbers, as_pixels, first_place, whole
from dtomo._support.limits import MAX_MATERIALS
from dtomo.errors import InputError

Labels: TypeAlias = NDArray[Any]  # of uint8, or of bool for one material
Levels: TypeAlias = tuple[float, ...]  # without air's
MaterialsOption: TypeAlias = Literal["auto"] | int | ArrayLike
Materials: TypeAlias = int | Levels | None  # checked; None leaves the count open


_LEAST_SHARE = 1e-6  # of the densest level: float32 could not tell a lighter one from air


def as_materials(given: Any) -> Materials:
    if isinstance(given, str) or given is None:
        if given != "auto":
            raise InputError(f'materials must be a count, attenuations or "auto", not {given!r}.')
        return None
    if isinstance(given, numbers.Number):
        count = whole(given, "The count of materials", 1)
        levels = None
    else:
        values = np.sort(as_numbers(given, "The materials' attenuations", 1).astype(float))
        with_air = len(values) > 1 and values[0] == 0
        levels = tuple(values[int(with_air) :].tolist())
        positive = levels and levels[0] > 0 and levels[0] >= _LEAST_SHARE * levels[-1]
        if not positive or len(set(levels)) < len(levels):
            raise InputError(f"The materials' attenuations must be above 0 and differ: {given!r}.")
        count = len(levels)
    if count > MAX_MATERIALS:
        raise InputError(f"{count} materials are too many: the limit is {MAX_MATERIALS}.")
    return levels or count


def lattice_levels(materials: Materials) -> Levels:
    """Lattice sums have no unit to estimate: so many materials count 1, 2 and so on."""
    if materials is None or isinstance(materials, tuple):
        return materials or (1.0,)
    return tuple(map(float, range(1, materials + 1)))


def as_labels(values: ArrayLike, name: str, shape: Any = None, most: int = MAX_MATERIALS) -> Labels:
    array = as_pixels(values, name, shape)
    if array.dtype == bool:
        return np.asarray(array.view(np.uint8) != 0)
    labels = np.clip(array, 0, most).astype(np.uint8)
    if (odd := labels != array).any():
        raise InputError(
            f"{name} must hold only 0 and 1, or labels up to {most}, but there is "
            f"{array[odd][0]} at {list(first_place(odd))}. "
            f"Apply a threshold first, as in `image > 127`."
        )
    return np.asarray(labels)


def mixed(labels: Labels, levels: Sequence[float] | NDArray[Any]) -> NDArray[Any]:
    """Each pixel's level."""
    if labels.dtype == bool and tuple(levels) == (1,):
        return labels
    values: NDArray[Any] = np.array([0, *levels], np.float32)[labels.view(np.uint8)]
    return values


def as_probabilities(labels: Labels, count: int) -> NDArray[np.float32]:
    """As a relaxation takes them: an image for each material, or just one image for one."""
    wanted = np.arange(1, count + 1, dtype=np.uint8).reshape(-1, *[1] * labels.ndim)
    return np.asarray(labels if count == 1 else labels == wanted, np.float32)


def likeliest(probabilities: NDArray[np.float32]) -> Labels:
    if probabilities.ndim == 2:
        return probabilities > 0.5
    labels = np.zeros(probabilities.shape[1:], np.uint8)
    best = 1 - probabilities.sum(axis=0)
    for label, own in enumerate(probabilities, 1):
        labels[own > best] = label
        best = np.maximum(best, own)
    return labels
