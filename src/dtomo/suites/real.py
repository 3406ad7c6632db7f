"""A real scan as a suite."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from dtomo._support.checks import whole
from dtomo._support.files import PathLike, is_path
from dtomo._support.materials import Labels
from dtomo.errors import InputError
from dtomo.geometry import ConeBeam
from dtomo.geometry.beams import Beam
from dtomo.io.scanners.choices import chosen_views
from dtomo.io.sums import load_stack
from dtomo.noise import Noise
from dtomo.projections import Projections, require_stack
from dtomo.scans.radiographs import Radiographs
from dtomo.scans.stack import Stack
from dtomo.suites.cases import Case, Source, Views, digest
from dtomo.suites.scores import solved

_MOST_SLICES = 32  # of a stack, evenly spread, that are looked at
_FILLED = 0.5  # of the way from the least total to the greatest


@dataclass(frozen=True)
class RealScan(Source):
    title: str
    scans: tuple[Projections, ...] = field(compare=False, repr=False)  # slices, or one cone
    _prepared: dict[int, tuple[Labels, Projections]] = field(
        default_factory=dict, compare=False, repr=False
    )

    @classmethod
    def of(
        cls, scan: PathLike | Projections | Sequence[Projections] | Radiographs, title: str = "scan"
    ) -> "RealScan":
        if is_path(scan):
            return cls.of(load_stack(scan), Path(scan).resolve().stem)
        cone = scan if isinstance(scan, Radiographs) else getattr(scan, "whole", None)
        if cone:
            scan = cone.views()
        scans = (scan,) if isinstance(scan, Projections) else _well_filled(scan)  # type: ignore[arg-type]
        if not isinstance(scans[0].geometry, Beam | ConeBeam):
            raise InputError("These are line sums or vectors, and not a scan with angles.")
        return cls(f"{title}-{digest(scans[0].geometry, *(each.values for each in scans))}", scans)

    @property
    def name(self) -> str:
        return self.title

    def count(self, views: Views) -> int:
        return len(self.scans) * max(len(self._spread(views, 0)[1]), 1)

    def case(self, seed: int, views: Views, noise: Noise | None) -> Case:
        turn, place = divmod(seed, len(self.scans))
        if place not in self._prepared:
            self._prepared[place] = _prepared(self.scans[place])
        reference, data = self._prepared[place]
        return Case(reference, data.select(self._spread(views, turn)[0]), data)

    def _spread(self, views: Views, turn: int) -> tuple[list[int], list[float]]:
        """The views that begin so many later, and the angles at which a set may begin."""
        angles = np.array(self.scans[0].geometry.angles)  # type: ignore[attr-defined]
        if (count := whole(views, "views", 1)) > len(angles):
            raise InputError(f"{count} views cannot be: the scan has {len(angles)}.")
        first = np.sort(angles[chosen_views(count, len(angles), angles.tolist())])
        ordered = np.unique(angles)
        starts = ordered[ordered < first[min(1, count - 1)]][: max(len(angles) - count, 1)]
        later = np.flatnonzero(angles >= (starts[turn] if turn else ordered[0]))
        return later[chosen_views(count, len(later), angles[later].tolist())].tolist(), [*starts]


def _well_filled(slices: Sequence[Projections]) -> tuple[Projections, ...]:
    """From the middle of the stack outwards."""
    if not isinstance(slices, Stack):
        require_stack(slices)
    places = np.unique(np.linspace(0, len(slices) - 1, _MOST_SLICES).round().astype(int))
    read = [slices[place] for place in sorted(places, key=lambda at: abs(at - len(slices) / 2))]
    totals = np.array([np.nansum(np.concatenate(each.values)) for each in read])
    totals -= min(totals.min(), 0)
    least = _FILLED * totals.max()
    return tuple(each for each, total in zip(read, totals, strict=True) if total >= least)


def _prepared(data: Projections) -> tuple[Labels, Projections]:
    """The reference, and the scan with its geometry found."""
    found = solved(data, "auto", None)
    assert found.geometry is not None
    assert found.calibration is not None
    readings = getattr(found, "details", {}).get("readings", data.values)
    # Or else hardening would fill the reference's holes with a light material.
    paths = Projections(found.geometry, found.calibration.paths(readings))
    return np.array(solved(paths, "fbp", None).labels), Projections(found.geometry, readings)
