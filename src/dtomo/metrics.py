"""How far an image is from another, or from given projections."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from dtomo._support.checks import native_array
from dtomo._support.materials import Labels, as_labels, lattice_levels
from dtomo.errors import InputError
from dtomo.geometry import other_views
from dtomo.geometry.base import rays_of
from dtomo.projections import Projections, differences_of, require_projections, require_stack

__all__ = ["matthews", "pixel_error", "prediction_error", "projection_distance", "rme"]


def pixel_error(image: ArrayLike, reference: ArrayLike) -> int:
    """The number of pixels in which two images or volumes differ, binary or of labels.

    Examples
    --------
    >>> dtomo.metrics.pixel_error([[1, 0, 0]], [[1, 1, 0]])
    1
    """
    image = native_array(image)
    reference = native_array(reference)
    return sum(int(np.count_nonzero(found != true)) for found, true in _pairs(image, reference))


def _pairs(image: ArrayLike, reference: ArrayLike) -> Iterator[tuple[Labels, Labels]]:
    """Checked, a slice at a time."""
    pairs: Any = [(image, reference)]
    if getattr(reference, "ndim", 2) == 3:
        volume = np.asanyarray(image)
        expected = np.asanyarray(reference)
        if volume.shape != expected.shape:
            raise InputError(
                f"The volume must have the shape {expected.shape}, not {volume.shape}."
            )
        pairs = zip(volume, expected, strict=True)
    for found, true in pairs:
        truth = as_labels(true, "The reference")
        yield as_labels(found, "The image", truth.shape), truth


def rme(image: ArrayLike, reference: ArrayLike) -> float:
    """The relative mean error: wrong pixels as a fraction of the reference's set pixels.

    Against an empty reference it is 0 for an empty image, and otherwise infinite.

    Examples
    --------
    >>> dtomo.metrics.rme([[1, 0, 0]], [[1, 1, 0]])
    0.5
    """
    reference = native_array(reference)
    wrong = pixel_error(image, reference)
    size = int(np.count_nonzero(np.asarray(reference)))
    if size == 0:
        return float("inf") if wrong else 0.0
    return wrong / size


def matthews(image: ArrayLike, reference: ArrayLike) -> float:
    """The Matthews correlation of two binary images: 1 if they are equal, 0 if unrelated.

    Labels count as air or not. If either is blank it is 1 for equal images, and otherwise 0.

    Examples
    --------
    >>> dtomo.metrics.matthews([[1, 0, 0]], [[1, 1, 0]])
    0.5
    """
    image = native_array(image)
    reference = native_array(reference)
    wrong = sum(int(np.count_nonzero((a > 0) != (b > 0))) for a, b in _pairs(image, reference))
    size = int(np.size(reference))
    found, true = (int(np.count_nonzero(np.asarray(each))) for each in (image, reference))
    both = (found + true - wrong) // 2
    spread = found * (size - found) * true * (size - true)
    return (size * both - found * true) / math.sqrt(spread) if spread else float(wrong == 0)


def projection_distance(image: ArrayLike, data: Projections, *, norm: Literal[1, 2] = 1) -> float:
    """The distance between an image's sums and the given ones.

    With ``norm=1`` it is the sum of the absolute differences, a result's `residual`. With
    ``norm=2`` it is Euclidean. Labels count as their numbers.

    Examples
    --------
    >>> data = dtomo.Projections.from_sums([2], [1, 1, 0])
    >>> dtomo.metrics.projection_distance([[1, 0, 0]], data)
    2.0
    """
    require_projections(data)
    if norm not in (1, 2):
        raise InputError(f"norm must be 1 or 2, not {norm!r}.")
    labels = as_labels(image, "The image", data.geometry.shape)
    if (count := int(labels.max())) > 1:
        rays_of(data.geometry).check_materials()
    differences = differences_of(data, labels if count > 1 else labels > 0, lattice_levels(count))
    return float(np.linalg.norm(np.concatenate(differences), norm))


def prediction_error(result: Any, data: Projections | Sequence[Projections]) -> float:
    """How far a result misses views that it did not have: the norm of the differences, over that of
    their readings. It needs no true image, and noise alone makes it more than 0.

    Parameters
    ----------
    result : Result or VolumeResult
        Its labels are projected with the levels, the calibration and the centre that it found.
    data : Projections or a sequence of them
        Of the same object. Views at the result's own angles or directions are left out.

    Examples
    --------
    >>> data = dtomo.project([[1, 1], [0, 1]], dtomo.Lattice((2, 2), 4))
    >>> dtomo.metrics.prediction_error(dtomo.reconstruct(data.select([0, 1])), data)
    0.0
    """
    if getattr(result, "geometry", None) is None or not hasattr(result, "labels"):
        raise InputError(f"Give the result of a reconstruction, not {type(result).__name__}.")
    slices = [data] if isinstance(data, Projections) else data
    given = data.geometry if isinstance(data, Projections) else require_stack(data)
    images = result.labels if result.labels.ndim > len(given.shape) else [result.labels]
    if len(images) != len(slices):
        raise InputError(f"The result has {len(images)} slices, but the data {len(slices)}.")
    views, geometry = other_views(result.geometry, given)
    misses = readings = 0.0
    for place, labels in enumerate(images):
        unseen = Projections(geometry, [slices[place].values[view] for view in views])
        differences = differences_of(unseen, labels, tuple(result.levels[1:]), result.calibration)
        misses += sum(np.sum(np.square(view, dtype=float)) for view in differences)
        readings += sum(np.nansum(np.square(view, dtype=float)) for view in unseen.values)
    if not readings:
        return math.inf if misses else 0.0
    return math.sqrt(misses / readings)
