"""What tells a checkpoint of one job from that of another."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.known import Known
from dtomo.geometry import description
from dtomo.methods.base import changed_options
from dtomo.prior import encoded
from dtomo.volume.slab import Settings
from dtomo.volume.sources import Source, as_given, geometry_of


def fingerprint(
    source: Source,
    settings: Settings,
    slab: int,
    prior: NDArray[np.float64] | None,
    known: Iterable[Known | None],
) -> str:
    """Of all that the volume depends on."""
    import hashlib

    method = settings.method
    parts: list[Any] = [
        description(geometry_of(source)),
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
    if settings.learnt is not None:
        digest.update(encoded(settings.learnt))
    for place, own in enumerate(known):
        digest.update(b"" if own is None else b"%d" % place + own.tobytes())
    for sums in as_given(source):
        digest.update(sums.astype("<f8").tobytes())
    return digest.hexdigest()
