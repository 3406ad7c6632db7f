"""The grey volume that goes with a scan's labels. It is worked out only if it is asked for."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from dtomo._support.files import PathLike
from dtomo._support.materials import Labels
from dtomo.grey.problem import Field
from dtomo.methods.base import Tracker
from dtomo.pipeline.finishing import grey_from
from dtomo.pipeline.study import problem_of
from dtomo.pipeline.wishes import wishes_of
from dtomo.reconstruction import run_method
from dtomo.volume.cutting import Cutter, default_slab
from dtomo.volume.slab import Slab, scan_tasks

_VOXELS = 2**23  # in a slab
_MARGIN = 4  # slices on either side of a slab, whose rays may cross more; those are held


def grey_volume(cutter: Cutter, labels: Labels, threads: int, folder: PathLike | None) -> Field:
    """In attenuations. With a folder it is mapped from a temporary file there."""
    settings = replace(cutter.settings, threads=threads, deadline=math.inf)
    cutter = replace(cutter, settings=settings)
    depth = len(labels)
    shape = labels.shape[1:]
    size = max(_VOXELS // math.prod(shape), 2 * _MARGIN)
    if settings.recipe is None and cutter.rays is not None:
        size = default_slab(shape, 0, cutter.rays)
    if folder is not None and Path(folder).is_dir():
        with tempfile.TemporaryFile(dir=folder) as file:
            grey: Field = np.memmap(file, np.float32, "w+", shape=labels.shape)
    else:
        grey = np.empty(labels.shape, np.float32)
    for first in range(0, depth, size):
        slab = cutter.cut(range(first, min(first + size, depth)), 0)
        grey[first : first + size] = _of_slab(slab, labels)
    return grey


def _of_slab(slab: Slab, labels: Labels) -> Field:
    settings = slab.settings
    tasks, _ = scan_tasks(slab)
    inner = range(slab.wanted.start - slab.first, slab.wanted.stop - slab.first)
    if settings.recipe is None:  # another method has a grey image of its own
        greys = []
        for task in tasks:
            run_method(settings.method, task, tracker := Tracker(lambda: math.inf))
            greys.append(tracker.state.grey)
        found = np.array(greys, np.float32)
        return found if slab.rays is None else np.moveaxis(found[0], 2, 0)[inner]

    scans = [task.scan for task in tasks if task.scan]
    known = [task.known for task in tasks]
    noise = settings.recipe.noise
    wishes = wishes_of(settings.method, tasks[0])
    problem = problem_of(scans, known, None, noise, settings.threads, lambda: math.inf)
    own = labels.take(slab.first + np.arange(len(slab.known)), axis=0, mode="clip")
    if slab.rays is None:
        return grey_from(problem, own, settings.recipe, wishes.parameters)
    free = range(max(inner.start - _MARGIN, 0), min(inner.stop + _MARGIN, len(own)))
    volume = np.moveaxis(own, 0, 2)[None]
    [found] = grey_from(problem, volume, settings.recipe, wishes.parameters, free)
    return np.asarray(np.moveaxis(found, 2, 0)[inner.start - free.start :][: len(inner)])
