"""What tells a checkpoint of one job from that of another."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.known import Known
from dtomo.geometry import description
from dtomo.methods.base import changed_options
from dtomo.projections import Projections
from dtomo.scans.stack import Stack
from dtomo.volume.slab import Settings


def fingerprint(
    slices: Sequence[Projections],
    settings: Settings,
    slab: int,
    prior: NDArray[np.float64] | None,
    known: Iterable[Known | None],
) -> str:
    """Of all that the volume depends on."""
    import hashlib

    method = settings.method
    parts: list[Any] = [
        description(getattr(slices, "cone", None) or slices[0].geometry),
        method if isinstance(method, str) else [method.name, changed_options(method)],
        settings.coupling,
        settings.noise if settings.noise in (None, "auto") else vars(settings.noise),
        settings.seed,
        slab,
    ]
    # What is not given adds nothing, so that older checkpoints keep their fingerprints.
    parts += filter(None, [settings.calibration and vars(settings.calibration), settings.materials])
    digest = hashlib.sha256(repr(parts).encode())
    for array in [] if prior is None else [prior]:
        digest.update(array.astype("<f8").tobytes())
    for place, own in enumerate(known):
        digest.update(b"" if own is None else b"%d" % place + own.tobytes())
    plain = (np.concatenate(slices[place].values) for place in range(len(slices)))
    for sums in slices.as_given() if isinstance(slices, Stack) else plain:
        digest.update(sums.astype("<f8").tobytes())
    return digest.hexdigest()
