"""How a volume's data is cut into slabs."""

import math
import os
import sys
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from dtomo.geometry import Geometry
from dtomo.geometry.base import scan_rays
from dtomo.geometry.scan_rays import ScanRays
from dtomo.methods.anneal.schedules import REACH
from dtomo.projections import Projections
from dtomo.scans.radiographs import Radiographs
from dtomo.volume.knowns import Knowns
from dtomo.volume.slab import Settings, Slab
from dtomo.volume.sources import Source, line_sums, shape_of

_SLAB_VOXELS, _SOLID_VOXELS = 2**25, 2**26
_WORTH_CUTTING = 0.75  # a slab with its overlap must be at most this share of the whole
_VOXEL_BYTES = 40  # that a running slab needs


def default_slab(shape: tuple[int, ...], overlap: int, rays: ScanRays | None) -> int:
    """For slices of this shape. Where `rays` cross them, the slabs are equal, and as few as fit in
    memory with their overlap. But they do not get so thin that the overlap is nearly all of
    them."""
    if rays is None:
        return min(max(_SLAB_VOXELS // math.prod(shape) - 2 * overlap, 8), 32)
    total = rays.shape[-1]
    for size in (math.ceil(total / count) for count in range(1, total + 1)):
        deepest = _deepest(rays, size)
        if deepest * math.prod(shape) <= _SOLID_VOXELS or deepest > 3 * size:
            break
    return size if deepest <= _WORTH_CUTTING * _deepest(rays, total) else total


def check_memory(rays: ScanRays, size: int) -> None:
    """For slabs of so many slices."""
    needed = _VOXEL_BYTES * (depth := _deepest(rays, size)) * math.prod(rays.shape[:2])
    if needed > (memory := _memory()):
        raise MemoryError(
            f"The rays of one slab cross {depth} slices, which needs {needed / 1e9:.0f} GB, and "
            f"this machine has {memory / 1e9:.0f}. Give a larger pixel_size, or a smaller volume."
        )


def _memory() -> float:
    """In bytes. Not every system tells."""
    if sys.platform != "win32":
        with suppress(ValueError, OSError):
            return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return math.inf


def _deepest(rays: ScanRays, size: int) -> int:
    slices = range(rays.shape[-1])
    return max(len(rays.extent(each, REACH).slices) for each in (slices[:size], slices[-size:]))


@dataclass(frozen=True)
class Cutter:
    source: Source
    geometry: Geometry  # as it was found
    settings: Settings
    known_in: Knowns

    @property
    def rays(self) -> ScanRays | None:
        """If they cross the slices."""
        return scan_rays(self.geometry) if isinstance(self.source, Radiographs) else None

    def cut(self, wanted: range, overlap: int) -> Slab:
        """Rays that cross slices get the overlap that they need."""
        total = shape_of(self.source)[0]
        places = range(max(wanted.start - overlap, 0), min(wanted.stop + overlap, total))
        part: Geometry | ScanRays = self.geometry
        settings = self.settings
        if isinstance(self.source, Radiographs):
            places, rows, views = (rays := scan_rays(self.geometry)).extent(wanted, REACH)
            part = rays.select(views).part(places, rows)
            settings = replace(
                settings, correction=settings.correction and settings.correction.of(views)
            )
            sums = np.stack([each[views, :] for each in self.source.sinograms(rows)])
        elif isinstance(self.source, Projections):
            places = range(total)
            sums = np.concatenate(self.source.values)[None]
        else:
            slices = line_sums(self.source) or self.source
            sums = np.stack([np.concatenate(slices[place].values) for place in places])
        if sums.dtype.kind == "i" and sums.min() >= 0:
            sums = sums.astype(np.min_scalar_type(sums.max()))
        known = [self.known_in(place) if 0 <= place < total else None for place in places]
        return Slab(settings, wanted, places.start, part, sums, known)
