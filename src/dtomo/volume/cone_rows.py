"""A cone's rows as one scan, and the small volume that calibrates it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dtomo._support.known import Known, halved_known
from dtomo._support.materials import Labels
from dtomo.calibration import Calibration
from dtomo.checking.variants import halved_noise
from dtomo.geometry.cone_rays import ConeRays
from dtomo.grey.resizing import LEAST_PIXELS
from dtomo.methods.base import Task
from dtomo.noise import Noise
from dtomo.projections import Projections
from dtomo.scans.calibrating import first_calibration
from dtomo.scans.filters import Numbers
from dtomo.scans.scan import Scan
from dtomo.scans.scatter import noise_of_scan

_SMALL_VOXELS, _BLOCK = 2**20, 8  # the last in the small volume's rows
_UNSEEN = 0.02  # of the slices


def cone_scan(rays: ConeRays, rows: Sequence[Projections], beyond: float) -> Scan:
    readings = np.stack([row.values for row in rows], 1, dtype=float).reshape(-1, rays.cells)
    return Scan(rays, readings, 1.0 * ~np.isnan(readings), beyond)


def stacked(known: Sequence[Known | None], shape: tuple[int, ...]) -> Known | None:
    """As a cone's rays index a volume."""
    if all(each is None for each in known):
        return None
    unknown = np.full(shape[:2], -1, np.int8)
    return np.stack([unknown if each is None else each for each in known], axis=2)


def small_task(
    task: Task,
    rows: Sequence[Projections],
    cone: ConeRays,
    offsets: Numbers | None,
    known_in: Callable[[int], Known | None],
) -> tuple[Task, Noise]:
    """From the task of a row near the orbit's plane: that of all that the detector sees, on a
    coarse level. Also gives the noise at full size."""
    assert task.scan
    guess = first_calibration(task.scan, task.calibration or Calibration())
    noise = task.noise
    noise = noise if isinstance(noise, Noise) else noise_of_scan(task.scan, task.scan.pixel(guess))
    places = cone.slices_seen_by(range(cone.rows))
    small, level, small_noise = cone.part(places, range(cone.rows)), 0, noise
    while math.prod(small.shape) > _SMALL_VOXELS and math.prod(small.shape[:2]) >= 4 * LEAST_PIXELS:
        small, level = small.halved, level + 1
        small_noise = halved_noise(small_noise, 4, task.scan.pixel(guess) * 2**level)

    blocks, known, step = [], [], _BLOCK * 2**level
    for first in range(0, cone.rows, step):
        some = range(first, min(first + step, cone.rows))
        scan = cone_scan(cone.part(places, some), [rows[row] for row in some], math.inf)
        for _ in range(level):
            scan = scan.halved
        blocks.append([scan.rays.by_view(each) for each in (scan.readings, scan.weights)])
    readings, weights = np.concatenate(blocks, axis=2)
    readings -= 0 if offsets is None else offsets[:, None, None]
    for first in places[:: 2**level]:
        own = range(first, first + 2**level)
        part = stacked(
            [known_in(at) if 0 <= at < cone.shape[-1] else None for at in own], cone.shape
        )
        for _ in range(level):
            part = halved_known(part)
        known.append(None if part is None else part[..., 0])
    readings, weights = (each.reshape(-1, small.cells) for each in (readings, weights))
    scan = Scan(small, readings, weights, task.scan.beyond / 2**level)
    return replace(task, instead=scan, noise=small_noise, known=stacked(known, small.shape)), noise


def from_small(small: Labels, cone: ConeRays, wanted: range) -> list[Labels]:
    """Some slices of the small volume, at full size."""
    places = cone.slices_seen_by(range(cone.rows))
    factor = 2 ** round(math.log2(cone.shape[0] / len(small)))
    rows, columns = (np.arange(side) // factor for side in cone.shape[:2])
    nearest = np.clip(np.subtract(wanted, places.start) // factor, 0, small.shape[2] - 1)
    return [small[rows[:, None], columns, place] for place in nearest]


def unseen_advice(cone: ConeRays) -> str | None:
    """If the volume reaches well past the detector's top or bottom."""
    total = cone.shape[-1]
    rows = cone.places_on_axis(range(total))
    unseen = np.abs(rows - (cone.rows - 1) / 2) > cone.rows / 2 + 1 / cone.cell
    if unseen.sum() <= _UNSEEN * total:
        return None
    return f"{unseen.sum()} slices lie beyond the detector's rows, and are guesses: leave them out."
