"""How a volume's data is cut into slabs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtomo._support.known import Known
from dtomo.geometry import Geometry
from dtomo.geometry.cone_rays import ConeRays
from dtomo.methods.anneal.schedules import REACH
from dtomo.projections import Projections
from dtomo.volume.slab import Settings, Slab

_SLAB_VOXELS, _CONE_VOXELS = 2**25, 2**26


def default_slab(shape: tuple[int, int], overlap: int, cone: ConeRays | None) -> int:
    """A cone's slabs are equal, and as few as fit in memory with their overlap. But they do not
    get so thin that the overlap is nearly all of them."""
    if cone is None:
        return min(max(_SLAB_VOXELS // math.prod(shape) - 2 * overlap, 8), 32)
    total = cone.shape[-1]
    for size in (math.ceil(total / count) for count in range(1, total + 1)):
        deepest = max(len(extent(cone, each)[0]) for each in (range(size), range(total)[-size:]))
        if deepest * math.prod(shape) <= _CONE_VOXELS or deepest > 3 * size:
            break
    return size


def extent(cone: ConeRays, wanted: range) -> tuple[range, range]:
    """The slices and the rows that it takes to find these slices."""
    rows = cone.rows_that_see(range(wanted.start - REACH, wanted.stop + REACH))
    rows = rows or range(first := int(cone.rows_on_axis(wanted)[0]), first + 1)
    seen = cone.slices_seen_by(rows)
    return range(min(seen.start, wanted.start), max(seen.stop, wanted.stop)), rows


@dataclass(frozen=True)
class Cutter:
    slices: Sequence[Projections]  # for a cone: the detector's rows
    geometry: Geometry
    settings: Settings
    known_in: Callable[[int], Known | None]
    cone: ConeRays | None

    def cut(self, wanted: range, overlap: int) -> Slab:
        """A cone has the overlap that it needs."""
        total = len(self.slices) if self.cone is None else self.cone.shape[-1]
        places = rows = range(max(wanted.start - overlap, 0), min(wanted.stop + overlap, total))
        if self.cone is not None:
            places, rows = extent(self.cone, wanted)
        sums = np.stack([np.concatenate(self.slices[row].values) for row in rows])
        if sums.dtype.kind == "i" and sums.min() >= 0:
            sums = sums.astype(np.min_scalar_type(sums.max()))
        known = [self.known_in(place) if 0 <= place < total else None for place in places]
        slab = Slab(self.settings, wanted, places.start, self.geometry, sums, known)
        return slab if self.cone is None else replace(slab, cone=self.cone.part(places, rows))
