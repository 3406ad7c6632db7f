"""Learns a prior for the discs of the Helsinki Tomography Challenge 2022, from simulated ones.

    python examples/learn_discs.py discs.prior [SECONDS]
    dtomo reconstruct scan.mat --support disc --prior discs.prior -o found.png

It trains for 30 minutes unless told otherwise, and serves arcs of about 25° to 50° at any start.
"""

import sys

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from scipy import ndimage

import dtomo

SIDE, DRAWN = 512, 256  # the image's side, and that on which it is drawn
ROWS, COLUMNS = np.indices((DRAWN, DRAWN), np.float32) + 0.5
PLACES = (COLUMNS + 1j * ROWS).astype(np.complex64)


def disc(rng: np.random.Generator) -> NDArray[np.bool_]:
    """A disc of about 70 mm, with holes of one kind or of several."""
    centre = DRAWN / 2 * (1 + 1j) + complex(*rng.uniform(-6, 6, 2))
    radius = DRAWN * rng.uniform(0.452, 0.468)
    depth = radius - np.abs(PLACES - centre)
    holes = [cells, shapes, patches][rng.choice(3, p=[0.35, 0.55, 0.1])](centre, radius, rng)
    holes &= depth > radius * rng.uniform(0.05, 0.22)
    rounded = ndimage.gaussian_filter(holes.astype(np.float32), rng.uniform(0.8, 2.5))
    field = Image.fromarray(np.minimum(depth, 0.5 - rounded).clip(-0.5, 0.5).astype(np.float32))
    return np.array(field.resize((SIDE, SIDE), Image.Resampling.BILINEAR)) > 0


def spread(count: int, centre: complex, radius: float, rng: np.random.Generator) -> NDArray:
    """Points in a disc, each the farthest from the others of a few that are tried."""
    tried = rng.integers(2, 12)
    draws = np.sqrt(rng.random((count, tried))) * np.exp(2j * np.pi * rng.random((count, tried)))
    points = [draws[0, 0]]
    for row in draws[1:]:
        points.append(row[np.abs(row[:, None] - points).min(axis=1).argmax()])
    return centre + radius * np.array(points, np.complex64)


def cells(centre: complex, radius: float, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Voronoi cells between walls, which may be bent. Some cells stay filled."""
    points = spread(rng.integers(4, 22), centre, radius * rng.uniform(0.65, 0.9), rng)
    places = PLACES
    for _ in range(3 * (rng.random() < 0.4)):
        wave = complex(*rng.normal(0, 0.05, 2))
        places = places + complex(*rng.normal(0, 3, 2)) * np.sin(
            (PLACES * wave).real + rng.uniform(0, 7)
        )
    squares = np.abs(places - points[:, None, None].astype(np.complex64)) ** 2
    nearest = squares.argmin(axis=0)
    apart = np.abs(points[:, None] - points) + 1e-9 * np.eye(len(points), dtype=np.float32)
    walls = (squares - squares.min(axis=0)) / (2 * apart[:, nearest])
    np.put_along_axis(walls, nearest[None], np.inf, axis=0)
    half_wall = 2.2 + min(rng.exponential(2.5), 8)
    hollow = rng.random(len(points)) < rng.choice([1, 1, 0.7])
    return (walls.min(axis=0) > half_wall) & hollow[nearest]


def patches(centre: complex, radius: float, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Where a smooth random field is high."""
    field = ndimage.gaussian_filter(rng.normal(size=PLACES.shape), radius * rng.uniform(0.05, 0.13))
    field = field / field.std() - 3 * (np.abs(PLACES - centre) / radius) ** 12
    return field > rng.uniform(0.1, 1)


def shapes(centre: complex, radius: float, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Each is as large as it can be without touching those before it."""
    count = int(np.exp(rng.uniform(np.log(2), np.log(24))))
    kinds = rng.choice(6, rng.choice([1, 1, 2, 6]))
    size = radius * rng.uniform(0.35, 1.1) / np.sqrt(count + 1)
    heading, scatter = rng.uniform(0, np.pi), rng.choice([0.2, 3, 3])
    gap = int(rng.integers(4, 9))
    holes, taken = Image.new("1", (DRAWN, DRAWN)), Image.new("1", (DRAWN, DRAWN))
    for point in spread(count, centre, 0.72 * radius, rng):
        corners = outline(rng.choice(kinds), rng) * np.exp(1j * rng.normal(heading, scatter))
        own = size * rng.uniform(0.7, 1.3)
        for scale in own * 0.85 ** np.arange(6):
            placed = point + scale * corners
            pairs = [(each.real, each.imag) for each in (*placed, placed[0])]
            hole = Image.new("1", (DRAWN, DRAWN))
            ImageDraw.Draw(hole).polygon(pairs, fill=1)
            inside = np.abs(placed - centre).max() < 0.92 * radius
            if inside and not (np.array(hole) & np.array(taken)).any():
                ImageDraw.Draw(holes).polygon(pairs, fill=1)
                ImageDraw.Draw(taken).polygon(pairs, fill=1)
                ImageDraw.Draw(taken).line(pairs, fill=1, width=2 * gap, joint="curve")
                break
    return np.array(holes) > 0


def outline(kind: int, rng: np.random.Generator) -> NDArray:
    """About the unit circle: an ellipse, a polygon, a bar, a cross, a blob or a bent strip."""
    turns = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    if kind == 0:
        return np.cos(turns) + 1j * np.sin(turns) * min(rng.uniform(0.35, 1.2), 1)
    if kind == 1:
        count = rng.integers(3, 7)
        turns = 2 * np.pi * (np.arange(count) + rng.uniform(-0.3, 0.3, count)) / count
        return 1.2 * (np.cos(turns) + 1j * np.sin(turns) * rng.uniform(0.5, 1))
    if kind == 2:
        corners = np.array([1, -1, -1, 1]) + 1j * rng.uniform(0.15, 0.7) * np.array([1, 1, -1, -1])
        return 1.1 * corners + rng.choice([0, 0.15]) * rng.normal(size=4)
    if kind == 3:
        half, arms = rng.uniform(0.15, 0.4), 1.2 * rng.uniform(0.7, 1, 4)
        return np.ravel(
            [
                1j**k * np.array([arm - 1j * half, arm + 1j * half, half + 1j * half])
                for k, arm in enumerate(arms)
            ]
        )
    if kind == 4:
        orders = np.arange(2, 7)[:, None]
        waves = (
            rng.normal(size=(5, 1)) * np.cos(orders * turns + rng.uniform(0, 7, (5, 1))) / orders
        )
        return np.exp(1j * turns + rng.uniform(0.15, 0.6) * waves.sum(axis=0))
    along = np.linspace(-1.5, 1.5, 24)
    middle = along + 1j * rng.uniform(0, 0.6) * np.sin(
        rng.uniform(1, 3) * along + rng.uniform(0, 7)
    )
    across = 1j * rng.uniform(0.12, 0.35) * np.exp(1j * np.angle(np.gradient(middle)))
    return np.concatenate([middle + across, (middle - across)[::-1]])


def scanner(arc: float) -> dtomo.FanBeam:
    """Helsinki's, in millimetres, with a view every half degree."""
    return dtomo.FanBeam(
        (SIDE, SIDE),
        np.arange(0, arc + 0.25, 0.5),
        560,
        source_distance=410.66,
        detector_distance=143.08,
        detector_spacing=0.2,
        pixel_size=0.1483223,
    )


def learn_discs(seconds: float = 1800) -> dtomo.Prior:
    noise = dtomo.Noise(absolute=0.16)  # millimetres of acrylic
    return dtomo.learn(disc, scanner(45), noise=noise, time_limit=seconds, symmetric=True)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3) or not sys.argv[1].endswith(".prior"):
        sys.exit(__doc__)
    learn_discs(*map(float, sys.argv[2:])).save(sys.argv[1])
