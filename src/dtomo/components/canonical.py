"""Patra's chapter 6: the components of a canonical set, from four slopes."""

import itertools
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.checks import Image, as_time_limit
from dtomo._support.clock import Clock, countdown
from dtomo.errors import InputError
from dtomo.geometry import Lattice
from dtomo.geometry.base import rays_of
from dtomo.geometry.directions import normalised
from dtomo.lattice.consistency import exact_lines
from dtomo.projections import Projections

_ACROSS_CANONICAL = {(-1, 2), (-2, 1), (-1, 3), (-3, 1)}

Box = tuple[int, int, int, int]


@dataclass(frozen=True, eq=False)
class Split:
    """A set whose hv-convex components touch corner to corner.

    Attributes
    ----------
    boxes : tuple of (top, bottom, left, right)
        From the top down. ``image[top:bottom, left:right]`` is a component.
    image : ndarray of bool
    """

    boxes: tuple[Box, ...]
    image: Image = field(repr=False)


def splits(data: Projections, *, time_limit: float | None = None) -> list[Split]:
    """Every canonical or anti-canonical hv-convex set with these sums, and its components' boxes.

    Parameters
    ----------
    data : Projections
        Exact `Strips` or `Lattice` sums at the slopes 2, 1/2, 3 and 1/3, running across the
        components. For a canonical set, from top left to bottom right, these are ``(1, -2)``,
        ``(2, -1)``, ``(1, -3)`` and ``(3, -1)``. For an anti-canonical one they are ``(1, 2)``,
        ``(2, 1)``, ``(1, 3)`` and ``(3, 1)``. Empty rows and columns may lie around the set.
    time_limit : float, optional
        Seconds after which `TimeoutError` is raised.

    Examples
    --------
    >>> geometry = dtomo.Strips((3, 3), [(1, -2), (2, -1), (1, -3), (3, -1)])
    >>> data = dtomo.project([[1, 1, 0], [1, 0, 0], [0, 0, 1]], geometry)
    >>> dtomo.components.splits(data)
    [Split(boxes=((0, 2, 0, 2), (2, 3, 2, 3)))]
    """
    clock = countdown(as_time_limit(time_limit))
    data = exact_lines(data, "Splitting")
    lattice = data.geometry
    assert isinstance(lattice, Lattice)
    steps = [normalised(each) for each in lattice.directions]
    mirrored = set(steps) == {(-dx, dy) for dx, dy in _ACROSS_CANONICAL}
    if not mirrored and set(steps) != _ACROSS_CANONICAL:
        raise InputError(
            "Splitting takes the directions (1, -2), (2, -1), (1, -3), (3, -1) for a canonical "
            "set, or (1, 2), (2, 1), (1, 3), (3, 1) for an anti-canonical one, "
            f"not {lattice.directions}."
        )
    # Mirroring left and right reverses the lines, and makes an anti-canonical set canonical.
    bins = [
        rays_of(lattice).to_bins(*each)[:: -1 if mirrored else 1] for each in enumerate(data.values)
    ]
    try:
        chains = _chains(Lattice(lattice.shape, [(-abs(dx), dy) for dx, dy in steps]), bins, clock)
    except _core.TimeUp:
        raise TimeoutError(f"Splitting was not complete after {time_limit} s.") from None

    found = []
    width = lattice.shape[1]
    for chain in chains:
        image = np.zeros(lattice.shape, bool)
        for (top, bottom, left, right), component in chain:
            image[top:bottom, left:right] = component
        boxes = [box for box, _ in chain]
        if mirrored:
            image = image[:, ::-1].copy()
            boxes = [
                (top, bottom, width - right, width - left) for top, bottom, left, right in boxes
            ]
        found.append(Split(tuple(boxes), image))
    return found


def _chains(
    lattice: Lattice, bins: list[NDArray[np.int64]], clock: Clock
) -> list[list[tuple[Box, Image]]]:
    """The edge of a ray passes between two components, but cannot cross one and cut no pixel. So
    each view falls apart into the components' own sums, wherever no pixel straddles an edge. This
    covers all four cases of touching corners."""
    parts = []
    for (dx, dy), view in zip(lattice.directions, bins, strict=True):
        keys = np.flatnonzero(view)
        gaps = np.flatnonzero(np.diff(keys) >= dy - dx) + 1
        parts.append(np.split(keys, gaps) if len(keys) else [])
    totals = {
        tuple(view[keys].sum() for keys in each) for view, each in zip(bins, parts, strict=True)
    }
    if len(totals) > 1:
        return []
    chains: list[list[tuple[Box, Image]]] = [[]]
    for own in zip(*parts, strict=True):
        candidates = _components(lattice, bins, own, clock)
        chains = [
            [*chain, (box, image)]
            for chain, (box, image) in itertools.product(chains, candidates)
            if not chain or chain[-1][0][1::2] == box[::2]
        ]
    return chains


def _components(
    lattice: Lattice,
    bins: list[NDArray[np.int64]],
    keys: tuple[NDArray[np.intp], ...],
    clock: Clock,
) -> list[tuple[Box, Image]]:
    """Every hv-convex polyomino that has just the sums at these keys, with its box."""
    row, column = np.ogrid[: lattice.shape[0], : lattice.shape[1]]
    possible = np.ones(lattice.shape, bool)
    for (dx, dy), own in zip(lattice.directions, keys, strict=True):
        key = dy * column - dx * row
        possible &= (own[0] <= key) & (key <= own[-1])
    rows, columns = np.flatnonzero(possible.any(axis=1)), np.flatnonzero(possible.any(axis=0))
    if not len(rows):
        return []
    top = int(rows[0])
    left = int(columns[0])
    window = Lattice((rows[-1] + 1 - top, columns[-1] + 1 - left), lattice.directions)

    sums = []
    for view, ((dx, dy), own) in enumerate(zip(lattice.directions, keys, strict=True)):
        alone = np.zeros_like(bins[view])
        alone[own] = bins[view][own]
        in_use = rays_of(window).bins_in_use(view)
        sums.append(alone[dy * left - dx * top :][: len(in_use)][in_use])
        if sums[-1].sum() != alone.sum():
            return []

    found = []
    for image in rays_of(window).peeler().hv_convex_images(np.concatenate(sums), clock()):
        if len(boxes := _core.bounding_boxes(image)) == 1:
            [(first, last, begin, end)] = boxes
            box = top + first, top + last, left + begin, left + end
            found.append((box, image[first:last, begin:end]))
    return found
