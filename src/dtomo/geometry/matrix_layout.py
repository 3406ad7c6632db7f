"""The detector that a matrix stands for, from the middle, length and direction of each row's
ray."""

import math
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtomo.geometry.scan_rays import plane_angles

Numbers = NDArray[np.float64]

_JUMP = 0.3  # of the image's longest side: rays whose middles are further apart are no neighbours
_LEAST_RUN = 8  # of neighbouring rays, for a line of cells
_BLOCKS = 12  # into which rays in no order are cut, so that some can be left out


class Layout(NamedTuple):
    places: NDArray[np.intp]  # of the matrix's rows, in a flat array of [view, row, cell]
    angles: tuple[float, ...]
    rows: int
    cells: int
    cell: float  # in pixels
    pixel_size: float
    ordered: bool


def layout_of(matrix: Any, shape: tuple[int, ...], counts: tuple[int, ...]) -> Layout:
    masses, middles, spreads = _moments(matrix, shape)
    lengths, cells = _detector(middles / max(shape), counts)
    ordered = cells is not None
    if not ordered and len(lengths) == 1:
        lengths = [len(each) for each in np.array_split(masses, min(_BLOCKS, len(masses)))]
    rows = 1 if cells is None or len(shape) == 2 else lengths[0] // cells
    starts = np.cumsum([0, *lengths])
    size = max(lengths)
    moves = np.arange(len(lengths)) * size - starts[:-1]  # of each view, to its padded place
    places = np.arange(len(masses)) + np.repeat(moves, lengths)

    # What a pixel adds to a view, and a path through one pixel to a reading.
    seen = np.count_nonzero(np.bincount(matrix.indices))
    length = masses.sum() / seen / len(lengths)
    if not ordered:
        angles = tuple(np.linspace(0, 180, len(lengths), endpoint=False).tolist())
        return Layout(places, angles, 1, size, 1, float(length), ordered=False)
    chords = np.sqrt(12 * np.trace(spreads, axis1=1, axis2=2) + 1)  # as of so many equal weights
    pixel_size = masses.sum() / chords[masses > 0].sum()
    cell = (pixel_size / length) ** (1 / (len(shape) - 1))
    directions = np.linalg.eigh(np.add.reduceat(spreads, starts[:-1]))[1][..., -1]
    for before, own in zip(directions, directions[1:], strict=False):  # noqa: RUF007
        own *= math.copysign(1, own @ before)
    angles = plane_angles(directions)
    return Layout(places, angles, rows, size // rows, float(cell), float(pixel_size), ordered=True)


def _moments(matrix: Any, shape: tuple[int, ...]) -> tuple[Numbers, Numbers, Numbers]:
    """Each row's total, its mean place, and the covariance about that. An empty row's mean is
    NaN."""
    count = len(shape)
    places = np.indices(shape).reshape(count, -1) - np.divide(shape, 2)[:, None]
    pairs = list(combinations_with_replacement(range(count), 2))
    terms = [np.ones(matrix.shape[1]), *places, *(places[a] * places[b] for a, b in pairs)]
    masses, *sums = np.transpose(matrix @ np.transpose(terms).astype(matrix.dtype)).astype(float)
    with np.errstate(invalid="ignore"):
        means = np.divide(sums, masses)
    spreads = np.empty((len(masses), count, count))
    for (a, b), products in zip(pairs, means[count:], strict=True):
        spreads[:, a, b] = spreads[:, b, a] = np.nan_to_num(products - means[a] * means[b])
    return masses, means[:count].T, spreads


def _detector(middles: Numbers, counts: tuple[int, ...]) -> tuple[list[int], int | None]:
    """The views' lengths, and the most cells in a line; None if the rays are in no order."""
    lengths = list(counts)
    seen = middles[~np.isnan(middles[:, 0])]
    steps = np.linalg.norm(np.diff(seen, axis=0), axis=1)
    if len(steps) and np.median(steps) > np.linalg.norm(seen.std(axis=0)) / 2:  # they only scatter
        return lengths, None
    if middles.shape[1] == 3:
        cells = _period(middles, lengths[0]) if len(set(lengths)) == 1 else None
        if cells is None or len(lengths) > 1:
            return lengths, cells
        lines = np.ma.masked_invalid(middles.reshape(-1, cells, 3)).mean(axis=1).filled(np.nan)
        rows = _period(lines, len(lines))
        return (lengths, None) if rows is None else ([rows * cells] * (len(lines) // rows), cells)
    before, after = _jumps(middles)
    if len(lengths) == 1 and (cells := _period(middles, lengths[0])):
        lengths = [cells] * (lengths[0] // cells)
    elif len(lengths) == 1 and len(after) * _LEAST_RUN < lengths[0]:
        lengths = np.diff([0, *(before + after + 1) // 2, lengths[0]]).tolist()
    views = np.repeat(np.arange(len(lengths)), lengths)
    ordered = np.sum(views[before] == views[after]) < len(lengths)
    return lengths, max(lengths) if ordered else None


def _jumps(middles: Numbers) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The rays before and after each."""
    [seen] = np.nonzero(~np.isnan(middles[:, 0]))
    far = np.linalg.norm(np.diff(middles[seen], axis=0), axis=1) > _JUMP
    return seen[:-1][far], seen[1:][far]


def _period(middles: Numbers, size: int) -> int | None:
    """The longest blocks that divide this size, and have no jump within them."""
    before, after = _jumps(middles)
    sizes = np.arange(size, _LEAST_RUN - 1, -1)
    periods = sizes[size % sizes == 0].tolist()
    return next((each for each in periods if np.all(before // each != after // each)), None)
