"""The verdict on a volume from line sums, from a trial on each slab."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dtomo.checking.verdict import what_would_help
from dtomo.methods.base import Task
from dtomo.result import NO_TIME, changed
from dtomo.volume.cutting import Cutter
from dtomo.volume.executors import Solve
from dtomo.volume.result import VolumeResult
from dtomo.volume.slab import Slab


def checked(
    result: VolumeResult, task: Task, ranges: Sequence[range], cutter: Cutter, solve: Solve
) -> VolumeResult:
    """The task is that of any slice."""
    labels = result.labels

    def pieces() -> Iterator[Slab]:
        """The halves that fit worst, or all of a lattice in three dimensions."""
        for slab in ranges:
            size = len(slab) if len(task.data.geometry.shape) == 3 else -(-len(slab) // 2)
            worst = int(result.residuals[slab].argmax())
            piece = slab[min(max(worst - size // 2, 0), len(slab) - size) :][:size]
            yield replace(cutter.cut(piece, 0), on_trial=np.array(labels[piece.start : piece.stop]))

    found = sorted(solve(pieces()), key=lambda each: (each.doubt, each.wanted.start))
    if sum(each.complete for each in found) < len(ranges):
        return changed(result, notes=(*result.notes, NO_TIME))
    sizes = [np.count_nonzero(labels[each.wanted.start : each.wanted.stop]) + 1 for each in found]
    if np.average([each.doubt for each in found], weights=sizes) < 1:
        return changed(result, verdict="confirmed")
    worst = found[-1].wanted
    where = (
        f" Slices {worst[0]} to {worst[-1]} are among the most doubtful." if len(found) > 1 else ""
    )
    return changed(result, verdict="unconfirmed", advice=what_would_help(task) + where)
