"""Peeling random pixels from the planned directions, beside LSQR; and splitting canonical sets."""

import argparse

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import lsqr

import dtomo
from benchmarks.measure import peak_bytes, print_header, print_row, processes, timed
from dtomo.geometry.directions import normalised


def sample(size: int) -> tuple[np.ndarray, dtomo.Projections]:
    image = np.random.default_rng(0).integers(2, size=(size, size), dtype=np.uint8) > 0
    geometry = dtomo.Lattice(image.shape, dtomo.planning.sufficient_directions(image.shape))
    return image, dtomo.project(image, geometry)


def peel(size: int) -> tuple[int, float, int]:
    image, data = sample(size)
    data = data.select(range(len(data.values)))
    seconds, result = timed(dtomo.reconstruct, data)
    assert result.method == "peel"
    assert np.array_equal(result.image, image)
    return len(data.values), seconds, peak_bytes()


def least_squares(size: int) -> str:
    """The time of the shortest run, doubling its iterations, that rounds to the image."""
    image, data = sample(size)
    assert isinstance(data.geometry, dtomo.Lattice)
    row, column = np.indices(image.shape).reshape(2, -1)
    lines = [
        np.unique(dy * column - dx * row, return_inverse=True)[1] if dy else row
        for dx, dy in map(normalised, data.geometry.directions)
    ]
    ones, pixels = np.ones(image.size), np.arange(image.size)
    matrix = sparse.vstack([sparse.csr_array((ones, (each, pixels))) for each in lines]).tocsr()
    sums = np.concatenate(data.values).astype(float)
    for doubling in range(2, 14):
        seconds, (found, *_) = timed(
            lsqr, matrix, sums, atol=0, btol=0, conlim=0, iter_lim=2**doubling
        )
        if np.array_equal(found > 0.5, image.ravel()):
            return f"{seconds:.3g}"
    return f"not in {seconds:.0f}"


def canonical_sets(count: int) -> None:
    rng, runs = np.random.default_rng(0), []
    for index in range(count):
        shape, sign = rng.integers(10, 101, 2), (-1) ** index
        image = dtomo.phantoms.canonical(shape, rng.integers(1, 11), rng=rng)[:, ::sign]
        geometry = dtomo.Strips(shape, [(1, -2 * sign), (2, -sign), (1, -3 * sign), (3, -sign)])
        seconds, found = timed(dtomo.components.splits, dtomo.project(image, geometry))
        slices = ndimage.find_objects(ndimage.label(image)[0])
        truth = tuple((y.start, y.stop, x.start, x.stop) for y, x in slices)
        boxes = {each.boxes for each in found}
        runs.append((truth in boxes, boxes == {truth}, len(found) == 1, seconds))
    *hits, seconds = np.transpose(runs)
    print_header(
        "sets",
        "true split returned",
        "as the only one",
        "with one image",
        "median ms",
        "slowest ms",
    )
    print_row(
        count,
        *(int(each.sum()) for each in hits),
        f"{1000 * np.median(seconds):.1f}",
        f"{1000 * seconds.max():.0f}",
    )


def run(options: argparse.Namespace) -> None:
    print_header("size", "directions", "s", "ns a pixel and view", "peak MB", "LSQR s")
    for size in (100, 250, 500, 1000, 2000, 3163):
        with processes() as fresh:
            views, seconds, peak = fresh.submit(peel, size).result()
        figures = f"{seconds:.3g}", f"{1e9 * seconds / size**2 / views:.1f}", round(peak / 1e6)
        print_row(f"{size}²", views, *figures, least_squares(size) if size <= 250 else "")
    print()
    canonical_sets(options.images or 1000)
