"""A volume's verdict, from a trial on each slab."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dtomo.checking.verdict import NO_TIME, UNEVEN_NOTE, what_would_help
from dtomo.methods.base import Task
from dtomo.volume.cutting import Cutter
from dtomo.volume.executors import Solve
from dtomo.volume.result import VolumeResult
from dtomo.volume.slab import Slab


def checked(
    result: VolumeResult, task: Task, ranges: Sequence[range], cutter: Cutter, solve: Solve
) -> VolumeResult:
    """The task is that of any slice. The result's advice is on its misfit, if it has any."""
    labels, uneven = result.labels, cutter.settings.uneven
    cutter = replace(cutter, settings=replace(cutter.settings, uneven=result.advice is not None))

    def pieces() -> Iterator[Slab]:
        """The halves that fit worst. A cone's slab is halved in every direction later."""
        for slab in ranges:
            size = len(slab) if cutter.cone else -(-len(slab) // 2)
            worst = int(result.residuals[slab].argmax())
            piece = slab[min(max(worst - size // 2, 0), len(slab) - size) :][:size]
            yield replace(cutter.cut(piece, 0), on_trial=np.array(labels[piece.start : piece.stop]))

    found = sorted(solve(pieces()), key=lambda each: (each.doubt, each.wanted.start))
    if sum(each.complete for each in found) < len(ranges):
        return replace(result, notes=(*result.notes, NO_TIME))
    sizes = [np.count_nonzero(labels[each.wanted.start : each.wanted.stop]) + 1 for each in found]
    if np.average([each.doubt for each in found], weights=sizes) < 1:
        notes = result.notes + (UNEVEN_NOTE,) * uneven
        return replace(result, verdict="confirmed", advice=None, notes=notes)
    worst = found[-1].wanted
    where = f" Slices {worst[0]} to {worst[-1]} are among the most doubtful." * (len(found) > 1)
    advice = what_would_help(task, result.advice) + where
    return replace(
        result, verdict="inconsistent" if result.advice else "unconfirmed", advice=advice
    )
