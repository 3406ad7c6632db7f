"""Filtered back projection."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from dtomo.geometry.beam_rays import BeamRays
from dtomo.grey.neighbours import blurred
from dtomo.grey.peaks import LevelSearch, peak_levels
from dtomo.grey.variation import Grey
from dtomo.methods.base import Task, Tracker
from dtomo.methods.baselines.base import Baseline, Equations, Found, thresholded
from dtomo.scans.filters import Numbers, Readings
from dtomo.scans.scan import Scan

_TAPER = 0.1  # of the arc or the detector: the end over which a ray gives way to its opposite
_CALM = 0.08  # of the lightest level
_MOST_BLURS = 8


@dataclass(frozen=True, kw_only=True)
class Fbp(Baseline):
    """Filtered back projection with the plain ramp, and a threshold between the levels. In a cone
    it is that of Feldkamp, Davis and Kress (1984).

    Angles may be uneven, and cover any arc. Rays that are measured twice share their weight.
    A geometry with no circular orbit gets the same filter, and equal weights.
    """

    name: ClassVar[str] = "fbp"
    _takes_lattices: ClassVar[bool] = False

    def _solve(self, equations: Equations, task: Task, tracker: Tracker) -> Found:
        scan = equations.scan.select(np.flatnonzero(equations.scan.lit).tolist())
        filtered_back = _on_a_circle if isinstance(scan.rays, BeamRays) else _on_any_rays
        grey = filtered_back(scan, task.threads)
        grey *= equations.within_view().known != 0
        tracker.count()
        return thresholded(grey, _calmed(grey), task)


def _on_a_circle(scan: Scan, threads: int | None) -> Grey:
    rays = scan.circular
    views = rays.by_view(scan.filled) * _cosines(rays) * _shares(rays)[:, None]
    rays, views = _symmetric(rays, views)
    views = _ramp_filtered(views, rays.curved * rays.cell / rays.source)
    views *= (1 if rays.curved else _cosines(rays)) / (rays.length * rays.cell * rays.pixel_size)
    return _back_projected(rays, views, threads)


def _on_any_rays(scan: Scan, threads: int | None) -> Grey:
    """Each view counts alike, and each pixel takes their mean. For parallel views that are evenly
    spread it is exact."""
    rays = scan.rays
    views = scan.filled
    if rays.ordered:
        views = _ramp_filtered(rays.by_view(views)).reshape(rays.layout)
    totals, counts = (rays.back(each, threads) for each in (views, np.ones_like(views)))
    means = np.divide(totals, counts, out=np.zeros_like(totals), where=counts > 0)
    if rays.ordered:
        return means * np.float32(math.pi / (rays.cell * rays.pixel_size))
    sums = rays.forward(means, threads)  # with no filter, only a fit tells the scale
    return means * np.float32(np.sum(sums * scan.filled) / (np.sum(sums**2) or 1))


def _calmed(grey: Grey) -> Grey:
    """Blurred until noise and streaks are faint. Values below 0 show them, and nothing else."""
    for done in range(_MOST_BLURS):
        below = grey[grey < 0]
        if not below.size or -np.median(below) < _CALM * peak_levels(grey[None], LevelSearch())[0]:
            break
        grey = blurred(grey, 2 ** (done // 2))
    return grey


def _fan_angles(rays: BeamRays) -> Numbers:
    """Indexed [view, cell]."""
    return np.asarray(rays.fan_angles(np.arange(rays.cells) - rays.centres[:, None]))


def _cosines(rays: BeamRays) -> Numbers:
    """Of each ray's angle to the central one, indexed [view, row, cell]."""
    up = (np.arange(rays.rows) - rays.centre_row) * rays.cell / rays.source * (rays.rows > 1)
    level = np.cos(_fan_angles(rays))[:, None]
    return np.asarray(level / np.hypot(1, up[:, None] * (1 if rays.curved else level)))


def _shares(rays: BeamRays) -> Numbers:
    """The angle that each ray stands for, in radians. They are scaled to make up half a turn."""
    turns, views, repeats = np.unique(
        np.round(rays.angles, 6) % 360, return_inverse=True, return_counts=True
    )
    gaps = np.diff(turns, append=turns[0] + 360)
    last = gaps.argmax()
    others = np.sort(gaps)[:-1]
    arc = 360.0
    if len(others) and gaps[last] > 2 * others[-1]:  # an arc that does not close
        arc -= gaps[last] - np.median(others)
        gaps[last] = np.median(others)
    start = turns[(last + 1) % len(turns)] - gaps[last] / 2

    def coverage(angles: Numbers, cells: Numbers) -> Numbers:
        in_arc = _tapered((angles - start) % 360 / arc) if arc < 360 else 1
        return in_arc * _tapered((cells + 0.5) / rays.cells)

    angles = np.array(rays.angles)[:, None]
    cells = np.arange(rays.cells, dtype=float)
    opposite = angles + 180 - 2 * np.degrees(_fan_angles(rays))
    own = coverage(angles, cells)
    shares = own / (own + coverage(opposite, 2 * rays.centres[:, None] - cells))
    shares = shares * ((gaps + np.roll(gaps, 1)) / 2 / repeats)[views, None]
    return np.asarray(np.radians(shares) * max(180 / arc, 1))


def _tapered(places: Numbers) -> Numbers:
    """Above 0 from 0 to 1, and 1 in the middle."""
    inwards = np.clip(np.minimum(places, 1 - places) / _TAPER, 0, 1)
    return np.asarray(np.sin(np.pi / 2 * inwards) ** 2)


def _symmetric(rays: BeamRays, views: Readings) -> tuple[BeamRays, Readings]:
    """With as many cells on either side of the axis, for a filtered view goes on past its end."""
    lack = round(rays.cells - 1 - 2 * rays.centre)
    before = max(lack, 0)
    after = max(-lack, 0)
    wider = replace(rays, cells=rays.cells + abs(lack), centre=rays.centre + before)
    return wider, np.pad(views, [(0, 0), (0, 0), (before, after)])


def _ramp_filtered(views: Readings, bend: float = 0) -> Readings:
    """Ramachandran and Lakshminarayanan's kernel, for cells of width 1, at angles of `bend`."""
    cells = views.shape[-1]
    size = 2 ** math.ceil(math.log2(2 * cells))
    distances = np.minimum(np.arange(size), size - np.arange(size))
    kernel = -(distances % 2) / (np.pi * np.maximum(distances, 1)) ** 2
    kernel /= np.sinc(np.minimum(bend * distances, 2) / np.pi) ** 2
    kernel[0] = 1 / 4
    ramp = np.fft.rfft(kernel).real
    return np.array([np.fft.irfft(np.fft.rfft(view, size) * ramp)[:, :cells] for view in views])


def _back_projected(rays: BeamRays, views: Readings, threads: int | None) -> Grey:
    """Weighted by the square of each pixel's magnification. A cone's adjoint has that, and a fan's
    only the first power."""
    if len(rays.shape) == 3 or rays.source == math.inf:
        return rays.back(views.reshape(rays.layout), threads)
    rows, columns = np.indices(rays.shape, np.float32, sparse=True)
    x = columns - rays.axis[1]
    y = rays.axis[0] - rows
    grey = np.zeros(rays.shape, np.float32)
    for view, turn in enumerate(np.radians(rays.angles)):
        depths = (1 + y * (math.cos(turn) / rays.source)) - x * (math.sin(turn) / rays.source)
        if rays.curved:
            depths = np.hypot(depths, (x * math.cos(turn) + y * math.sin(turn)) / rays.source)
        grey += rays.select([view]).back(views[view], threads) / depths
    return grey
