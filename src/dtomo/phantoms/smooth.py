"""The two families of test images of Batenburg's sections 4.3 and 4.4."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from dtomo._support.checks import Seed, as_generator, as_shape, whole
from dtomo._support.materials import Labels, as_materials


def polygons(
    shape: Sequence[int], count: int, points: int, *, materials: int = 1, rng: Seed = None
) -> Labels:
    """The union of `count` polygons, each the convex hull of `points` random pixels.

    With several `materials` they take the labels in turn, each over those before, in a uint8 image.

    Examples
    --------
    >>> dtomo.phantoms.polygons((256, 256), 5, 8, rng=0).shape
    (256, 256)
    """
    image = _blank(shape, materials)
    points = whole(points, "points", 1)
    generator = as_generator(rng)
    for place in range(whole(count, "count", 0)):
        corners = generator.integers(image.shape, size=(points, 2)).tolist()
        _fill_hull(image, corners, place % materials + 1)
    return image


def ellipses(
    shape: Sequence[int],
    count: int,
    min_radius: int,
    max_radius: int,
    *,
    materials: int = 1,
    rng: Seed = None,
) -> Labels:
    """The union of `count` ellipses, each centred on a random pixel and turned by a random angle.

    Both radii of each are whole numbers from `min_radius` to `max_radius`, inclusive.
    `materials` is as in `polygons`.

    Examples
    --------
    >>> dtomo.phantoms.ellipses((256, 256), 15, 20, 40, rng=0).dtype
    dtype('bool')
    """
    image = _blank(shape, materials)
    min_radius = whole(min_radius, "min_radius", 1)
    max_radius = whole(max_radius, "max_radius", min_radius)
    generator = as_generator(rng)
    for place in range(whole(count, "count", 0)):
        centre = generator.integers(image.shape).tolist()
        radii = generator.integers(min_radius, max_radius, size=2, endpoint=True).tolist()
        _fill_ellipse(image, centre, radii, generator.uniform(0, math.pi), place % materials + 1)
    return image


def _blank(shape: Sequence[int], materials: int) -> Labels:
    several = as_materials(whole(materials, "materials", 1)) != 1
    return np.zeros(as_shape(shape), np.uint8 if several else bool)


def _fill_ellipse(
    image: Labels, centre: list[int], radii: list[int], angle: float, label: int
) -> None:
    reach = max(radii)
    rows, columns = (
        slice(max(middle - reach, 0), min(middle + reach + 1, size))
        for middle, size in zip(centre, image.shape, strict=True)
    )
    y = np.arange(rows.start, rows.stop)[:, None] - centre[0]
    x = np.arange(columns.start, columns.stop) - centre[1]
    cos, sin = math.cos(angle), math.sin(angle)
    form = ((x * cos + y * sin) / radii[0]) ** 2 + ((y * cos - x * sin) / radii[1]) ** 2
    # Pixels lie exactly on the rim of a circle. Counting them as outside by a margin keeps
    # rounding from deciding, so that a seed gives the same image on every machine.
    image[rows, columns][form < 1 - 1e-9] = label


def _fill_hull(image: Labels, points: list[list[int]], label: int) -> None:
    """Sets the pixels in the convex hull of (row, column) points, its boundary included."""
    rows = np.arange(image.shape[0])
    left = np.full(len(rows), image.shape[1])
    right = np.full(len(rows), -1)
    # In each row the hull reaches from the first to the last crossing of a segment between points.
    for (top, start), (bottom, end) in itertools.combinations_with_replacement(sorted(points), 2):
        span = slice(top, bottom + 1)
        rise = max(bottom - top, 1)
        crossing = start * rise + (end - start) * (rows[span] - top)
        left[span] = np.minimum(left[span], -(-crossing // rise))
        right[span] = np.maximum(right[span], crossing // rise)
    columns = np.arange(image.shape[1])
    image[(left[:, None] <= columns) & (columns <= right[:, None])] = label
