"""Runs that lack some readings or begin elsewhere, and how much they speak against an image.

The weights and the bounds are fitted to runs other than those of benchmarks/verdicts.py."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtomo._support.checks import Image
from dtomo._support.materials import Labels, Levels, mixed
from dtomo.checking.variants import halved, lacking, met_is_enough, noisier, pushed
from dtomo.grey.resizing import halve_image
from dtomo.grey.variation import Grey
from dtomo.methods.anneal.roughness import boundary_length
from dtomo.methods.anneal.scan_schedules import SEARCH_VIEWS
from dtomo.methods.base import Task
from dtomo.metrics import matthews
from dtomo.projections import residual_of
from dtomo.scans.scan import Scan

# A scan is halved if it has more pixels than the first, and again while it has more than the
# second; but not if its boundary would then be more than this share of the object.
_PIXELS, _FINE = (110 * 110, 270 * 270), 0.3
_MIXED = 0.3  # a coarse pixel within so much of half full is neither air nor matter
_NEIGHBOURS = 5  # cells, over which a misfit is averaged against the noise
# The most that runs on lattice sums may differ by; and the same for scans, with the misfit of the
# readings that they lacked, which alone may be as large as the last.
_SUMS_DIFFER, _SCANS_DIFFER, _UNPREDICTED = 0.04, 0.019, 0.042
_OUT_OF_VIEW = 0.3  # of the matter: all runs would err alike about it


@dataclass(frozen=True)
class Trial:
    doubt: float  # from 1 up, the image is not confirmed
    differs: Image  # for each slice, where the other image does, perhaps on a coarser level


def trial(
    tasks: Sequence[Task],
    labels: Sequence[Labels],
    levels: Levels,
    solve: Callable[[list[Task]], Sequence[Labels]],
    turn: int,
    push: bool = True,
    judged: slice = slice(None),
    excuses: bool = True,
) -> Trial:
    """For consecutive slices, whose tasks are `as_found`. Each turn is another run.

    Of the labels' last axis, only a part may be `judged`. If it `excuses`, a run that misses exact
    sums may count for nothing."""
    rng, shares = np.random.default_rng(turn), np.divide(levels, levels[-1])
    matter, shape = np.array(labels) > 0, labels[0].shape
    filled = np.full(matter.shape, 0.5, np.float32)
    filled[..., judged] = matter[..., judged]
    if tasks[0].scan:
        for _ in range(_halvings(matter[..., judged])):
            tasks, filled = [*map(halved, tasks)], halve_image(filled, len(shape))
        others = [replace(task, instead=lacking(_scan(task), turn)) for task in tasks]
    else:
        others = [noisier(task, rng) for task in tasks]
    # All slices are pushed alike, or they would even it out.
    found = solve(
        [pushed(task, np.random.default_rng(turn)) for task in others] if push else others
    )
    differs = ((np.array(found) > 0) != (filled > 0.5)) & (np.abs(filled - 0.5) > _MIXED)
    for place, task in enumerate(tasks):
        excused = excuses and task.noise is None and met_is_enough(task)
        if excused and residual_of(task.data, found[place], levels):
            differs[place] = False
    image = (filled > 0.5).reshape(len(filled), -1)
    doubt = 1 - matthews(image ^ differs.reshape(image.shape), image)
    if not tasks[0].scan:
        return Trial(doubt / _SUMS_DIFFER, differs)
    images = (np.asarray(mixed(each, shares), np.float32) for each in found)
    misfit, size = np.sum([*map(_unpredicted, tasks, others, images)], axis=0)
    doubt = doubt / _SCANS_DIFFER + misfit / (size or 1) / _UNPREDICTED
    doubt += _out_of_view(_scan(tasks[0]), filled > 0.5) / _OUT_OF_VIEW
    return Trial(doubt, differs)


def _halvings(images: Image) -> int:
    share, count = float(images.mean()), 0
    boundary = sum(map(boundary_length, images)) / images.size
    pixels, most = math.prod(images.shape[1:3]), _FINE * share * (1 - share)
    while pixels / 4**count > _PIXELS[count > 0] and boundary * 2**count <= most:
        count += 1
    return count


def _unpredicted(task: Task, other: Task, image: Grey) -> tuple[float, float]:
    """The mean misfit of the paths that the other lacked, and the mean of all paths."""
    scan, calibration = _scan(task), task.calibration
    assert calibration is not None
    held = scan.rays.by_view(scan.weights > _scan(other).weights)
    paths, views = calibration.paths(scan.filled), np.flatnonzero(held.any(axis=(1, 2))).tolist()
    if not views:
        return 0, 0
    misfits = scan.rays.select(views).forward(image)
    misfits -= scan.rays.by_view(paths)[views].reshape(misfits.shape)
    misfits *= held[views].reshape(misfits.shape)
    width = int(_NEIGHBOURS * max(len(held) / SEARCH_VIEWS, 1))  # many views make up for noise
    total = math.fsum(np.abs(np.convolve(each, np.ones(width))).sum() for each in misfits)
    return total / width / held.sum(), scan.mean(np.maximum(paths, 0))


def _out_of_view(scan: Scan, images: Image) -> float:
    """The share of the matter that lies beyond the detector's reach."""
    if not scan.cut:
        return 0
    rays, counts = scan.rays, images.sum(axis=(0, *range(3, images.ndim)))
    rows, columns = np.indices(counts.shape, sparse=True)
    outside = np.hypot(rows - rays.axis[0], columns - rays.axis[1]) > rays.reach
    return float(counts[outside].sum() / max(counts.sum(), 1))


def _scan(task: Task) -> Scan:
    assert task.scan
    return task.scan
