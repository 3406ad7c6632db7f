"""Seeded objects of known labels, and scanners to measure them."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

import dtomo

Case = tuple[dtomo.Projections, NDArray[np.uint8]]


def disc(side: int, share: float = 1) -> NDArray[np.bool_]:
    return np.hypot(*(np.indices((side, side)) - (side - 1) / 2)) < share * side / 2


def blobs(points: int, seed: int, side: int = 256) -> NDArray[np.bool_]:
    rng, field = np.random.default_rng(seed), np.zeros((side, side))
    field[tuple(rng.integers(side, size=(2, points)))] = 1
    field = ndimage.gaussian_filter(field, side / 4 / np.sqrt(points))
    return (field > field.mean()) & disc(side)


def part(side: int, materials: int, rng: np.random.Generator) -> NDArray[np.uint8]:
    """Separate pieces, or a body with holes and inclusions. Each material has 3% of it or more."""
    while True:
        labels = np.zeros((side, side), np.uint8)
        if rng.random() < 0.6:
            labels[disc(side, rng.uniform(0.6, 0.9))] = rng.integers(1, materials + 1)
        for label in rng.permutation([*range(materials + 1)] * int(rng.integers(2, 5))):
            if rng.random() < 0.7:
                labels[dtomo.phantoms.ellipses(labels.shape, 1, side // 25, side // 6, rng=rng)] = (
                    label
                )
            else:
                labels[dtomo.phantoms.polygons(labels.shape, 1, 4, rng=rng)] = label
        labels *= disc(side, 0.92)
        areas = np.bincount(labels.ravel(), minlength=materials + 1)[1:]
        if areas.min() > 0.03 * areas.sum() > 0.003 * side**2:
            return labels


def layered(seed: int, side: int = 512) -> NDArray[np.uint8]:
    """A body of large ellipses, with inclusions of two more materials, and holes."""
    rng, labels = np.random.default_rng(seed), np.zeros((side, side), np.uint8)
    kinds = [(1, 2, 0.2, 0.35), (2, 4, 0.05, 0.14), (3, 4, 0.03, 0.1), (0, 2, 0.03, 0.08)]
    for label, count, *shares in kinds:
        radii = (int(share * side) for share in shares)
        labels[dtomo.phantoms.ellipses(labels.shape, count, *radii, rng=rng)] = label
    return labels * disc(side, 0.95)


def scanned(attenuations: NDArray, rng: np.random.Generator, fine: int) -> dtomo.Projections:
    """By some scanner, with 8 to 20 views. The object has `fine` pixels to the image's one."""
    side, views = len(attenuations) // fine, rng.integers(8, 21)
    angles = np.linspace(0, 180, views, endpoint=False)
    angles, cells, source = (
        angles + rng.uniform(0, 20),
        int(side * rng.uniform(1.05, 1.4)),
        side * rng.uniform(2, 8),
    )
    fan = {"source_distance": source, "detector_distance": 0} if rng.random() < 0.5 else {}
    kind = dtomo.FanBeam if fan else dtomo.ParallelBeam
    own = kind(attenuations.shape, angles, cells, detector_spacing=1, pixel_size=1 / fine, **fan)
    paths = own.forward(attenuations)
    paths *= 2 / paths.max()
    readings = rng.uniform(-0.02, 0.05) + paths - rng.choice([0, rng.uniform(0, 0.06)]) * paths**2
    noise = 2 * 10 ** rng.uniform(-2.7, -1.7) * np.sqrt(np.exp(rng.choice([0, 1]) * (readings - 1)))
    return dtomo.Projections(kind((side, side), angles, cells, **fan), rng.normal(readings, noise))


def even(seed: int) -> Case:
    """One to four materials, at least a fifth of the densest apart, with noise of 0.2% to 2%."""
    rng = np.random.default_rng(seed)
    materials, side, fine = 1 + seed % 4, int(rng.choice([128, 192, 256])), int(rng.choice([1, 3]))
    labels = part(side * fine, materials, rng)
    levels = np.cumsum([0, *(0.2 + rng.dirichlet(np.ones(materials)) * (1 - 0.2 * materials))])
    return scanned(levels[labels], rng, fine), labels[fine // 2 :: fine, fine // 2 :: fine]


def holed_disc(seed: int, arc: int, side: int = 512) -> Case:
    """Up to 15 ellipses, crosses, slivers, or cells between thin walls; seen every half degree of
    an arc, by a scanner like Helsinki's."""
    rng, kind = np.random.default_rng([seed, 18]), seed % 4
    y, x = np.indices((side, side)) - side / 2 + rng.uniform(-8, 8, (2, 1, 1))
    radius, count = 0.46 * side, int(rng.integers(5, 16))
    points = rng.uniform(-0.8, 0.8, (400, 2)) * radius
    centres = points[:1] * 0.5
    for point in points[np.hypot(*points.T) < 0.75 * radius]:
        if (
            len(centres) < count
            and np.hypot(*(centres - point).T).min() > 1.2 * radius / count**0.5
        ):
            centres = np.vstack([centres, point])
    distances = np.sort([np.hypot(y - row, x - column) for row, column in centres], axis=0)
    holes = (distances[1] - distances[0] > rng.uniform(0.06, 0.14) * radius) & (kind == 3)
    for row, column in centres if kind < 3 else ():
        turn, size = rng.uniform(0, np.pi), rng.uniform(0.35, 0.6) * radius / count**0.5
        u, v = (
            np.abs((y - row) * np.sin(a) + (x - column) * np.cos(a)) / size
            for a in (turn, turn + np.pi / 2)
        )
        cross = (np.maximum(u, v) < 1) & (np.minimum(u, v) < 0.3)
        holes |= [np.hypot(u, v * 1.4) < 1, cross, (u < 1.3) & (v < 0.22)][kind]
    image = (np.hypot(y, x) < radius) & ~(holes & (np.hypot(y, x) < 0.87 * radius))
    lengths = {"source_distance": 410, "detector_distance": 143, "pixel_size": 76 / side}
    angles = rng.uniform(0, 360) + np.arange(2 * arc + 1) / 2
    beam = dtomo.FanBeam(image.shape, angles, int(1.09 * side), **lengths)
    paths = beam.forward(ndimage.gaussian_filter(image * 1.0, 0.7))
    readings = (
        0.01 + 2.9 * (1 - np.exp(-paths / 220)) + 0.9 * (1 - np.exp(-paths / 28)) + 0.003 * paths
    )
    return dtomo.Projections(beam, rng.normal(readings, 0.005)), image.astype(np.uint8)


def gear(teeth: int, views: int, side: int = 160) -> tuple[NDArray[np.uint8], dtomo.Projections]:
    """From evenly spread parallel views, with 0.5% noise. Its teeth lean, so it differs from its
    mirror image."""
    rng, fine = np.random.default_rng(teeth), 3
    rows, columns = (np.indices((fine * side,) * 2) + 0.5) / (fine * side / 2) - 1
    radii, turns = np.hypot(rows, columns), np.arctan2(rows, columns) + rng.uniform(0, 1)
    tooth = np.cos(teeth * turns + 4 * radii) > 0
    truth = (radii > 0.2) & (radii < np.where(tooth, 0.9, 0.55))
    angles, lengths = (
        np.arange(views) * 180 / views,
        {"detector_spacing": 1, "pixel_size": 1 / fine},
    )
    paths = dtomo.ParallelBeam(truth.shape, angles, side, **lengths).forward(truth)
    beam = dtomo.ParallelBeam((side, side), angles, side, centre=(side - 1) / 2)
    readings = rng.normal(paths, 0.005 * paths.max())
    return truth[1::fine, 1::fine].astype(np.uint8), dtomo.Projections(beam, readings)
