"""A volume's verdict, from a trial on half of each slab."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from dtomo.volume.executors import Solve
from dtomo.volume.slab import Slab
from dtomo.volume.store import MemoryStore


def doubtful_slices(
    ranges: Iterable[range], store: MemoryStore, cut: Callable[[range], Slab], solve: Solve
) -> range | None:
    """The most doubtful part, or None if the volume as a whole is confirmed."""
    labels = store.labels()

    def pieces() -> Iterator[Slab]:
        for slab in ranges:
            size, worst = -(-len(slab) // 2), int(store.residuals[slab].argmax())
            piece = slab[min(max(worst - size // 2, 0), len(slab) - size) :][:size]
            yield replace(cut(piece), on_trial=np.array(labels[piece.start : piece.stop]))

    found = sorted((each.doubt, each.wanted.start, each.wanted.stop) for each in solve(pieces()))
    sizes = [np.count_nonzero(labels[start:stop]) + 1 for _, start, stop in found]
    doubt = np.average([each[0] for each in found], weights=sizes)
    return None if doubt < 1 else range(*found[-1][1:])
