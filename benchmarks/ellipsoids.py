"""Parts made of ellipsoids, and their exact projections in a cone, by no projector of dtomo's."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import dtomo


class Ellipsoid(NamedTuple):
    """In voxels from the orbit's centre: x to the right, y and z to the first row and slice."""

    centre: NDArray
    shape: NDArray  # takes it to the unit ball
    label: int
    within: int  # the label of what it lies in


def part(seed: int, side: int) -> list[Ellipsoid]:
    """A long body whose ends leave the volume, with holes and inclusions of a denser material."""
    rng, radii = np.random.default_rng([seed, 19]), np.array([0.42, 0.36, 0.8]) * side
    found, balls = [Ellipsoid(np.zeros(3), np.diag(1 / radii), 1, 0)], []
    while len(found) < 61:
        sizes = rng.uniform(0.02, 0.08, 3) * side
        centre = rng.uniform(-0.55, 0.55, 3) * side
        inside = np.linalg.norm(centre / radii) + sizes.max() / radii.min() < 0.98
        if inside and all(np.linalg.norm(centre - at) > sizes.max() + size for at, size in balls):
            turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
            found.append(Ellipsoid(centre, turn / sizes[:, None], 2 * (len(found) % 3 == 0), 1))
            balls.append((centre, sizes.max()))
    return found


def voxels(ellipsoids: list[Ellipsoid], beam: dtomo.ConeBeam) -> NDArray[np.uint8]:
    """The label at each voxel's middle."""
    labels = np.zeros(beam.shape, np.uint8)
    z, y, x = (at - np.arange(side) for at, side in zip(beam.axis, beam.shape, strict=True))
    for centre, shape, label, _ in ellipsoids:
        reach = np.linalg.norm(np.linalg.inv(shape), axis=1)
        offsets = [each - at for each, at in zip((-x, y, z), centre, strict=True)]
        near = [np.flatnonzero(np.abs(each) <= r) for each, r in zip(offsets, reach, strict=True)]
        across, along = offsets[0][near[0]], offsets[1][near[1], None]
        for place in near[2]:
            squares = sum(
                (a * across + b * along + c * offsets[2][place]) ** 2 for a, b, c in shape
            )
            box = place, near[1][:, None], near[0]
            labels[box] = np.where(squares < 1, label, labels[box])
    return labels


def paths(
    ellipsoids: list[Ellipsoid],
    beam: dtomo.ConeBeam,
    levels: tuple[float, ...],
    rays: int = 2,
    slope: float = 0,
) -> NDArray[np.float32]:
    """The line integrals, as a mean over `rays`² rays to each cell. The levels grow by the share
    `slope` with each voxel to the right."""
    source, far = beam.source_distance, beam.source_distance + beam.detector_distance
    fine = [
        (np.arange(n * rays) + 0.5) / rays - 0.5 for n in (beam.detector_rows, beam.detector_count)
    ]
    right, up = fine[1] - beam.centre, beam.centre_row - fine[0][:, None]
    cos, sin = np.cos(np.radians(beam.tilt)), np.sin(np.radians(beam.tilt))
    u, v = np.array([right * cos - up * sin, right * sin + up * cos]) * beam.detector_spacing
    views = []
    for turn in np.radians(beam.angles):
        along, across = np.array(
            [[-np.sin(turn), np.cos(turn), 0], [np.cos(turn), np.sin(turn), 0]]
        )
        directions = far * along + u[..., None] * across + v[..., None] * [0, 0, 1]
        directions /= np.linalg.norm(directions, axis=2, keepdims=True)
        total = np.zeros(u.shape)
        for centre, shape, label, within in ellipsoids:
            offset = -source / beam.pixel_size * along - centre
            reach = 1 / np.linalg.svd(shape)[1].min()
            near = (directions @ offset) ** 2 > offset @ offset - reach**2
            start, steps = shape @ offset, directions[near] @ shape.T
            squares = np.sum(steps**2, axis=1)
            roots = np.sqrt(np.maximum((steps @ start) ** 2 - squares * (start @ start - 1), 0))
            middles = centre[0] + offset[0] - steps @ start / squares * directions[near][:, 0]
            contrast = (levels[label] - levels[within]) * (1 + slope * middles)
            total[near] += 2 * roots / squares * contrast
        views.append(total.reshape(beam.detector_rows, rays, -1, rays).mean(axis=(1, 3)))
    return np.array(views, np.float32) * beam.pixel_size


def chords(
    ellipsoids: list[Ellipsoid], beam: dtomo.VectorBeam, levels: tuple[float, ...], rays: int = 2
) -> NDArray[np.float64]:
    """The same as `paths` for any views of a flat detector, about the volume's middle."""
    rows, cells = beam.detector_rows, beam.detector_count
    down, right = ((np.arange(n * rays) + 0.5) / rays - n / 2 for n in (rows, cells))
    views = []
    for first, middle, across, below in np.reshape(beam.vectors, (-1, 4, 3)) * [1, -1, -1]:
        ends = (middle + down[:, None, None] * below + right[:, None] * across).reshape(-1, 3)
        directions = np.broadcast_to(first, ends.shape) if beam.parallel else ends - first
        directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        total = np.zeros(len(ends))
        for centre, shape, label, within in ellipsoids:
            if levels[label] != levels[within]:
                start, steps = shape @ (ends - centre).T, shape @ directions.T
                squares, products = np.sum(steps**2, axis=0), np.sum(steps * start, axis=0)
                roots = np.maximum(products**2 - squares * (np.sum(start**2, axis=0) - 1), 0) ** 0.5
                total += 2 * roots / squares * (levels[label] - levels[within])
        views.append(total.reshape(rows, rays, cells, rays).mean(axis=(1, 3)))
    return np.array(views)
