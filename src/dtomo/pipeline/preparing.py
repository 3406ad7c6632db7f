"""The first step: readings that can be trusted, on the geometry that they show."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dtomo import _core
from dtomo._support.clock import Clock
from dtomo.calibration import Calibration
from dtomo.geometry.base import Geometry, scan_rays
from dtomo.geometry.beams import Beam
from dtomo.pipeline.parameters import IN_USE
from dtomo.pipeline.placing import Placement, Placer, place
from dtomo.projections import Projections, from_readings, with_notes
from dtomo.scans.cleaning import Cleaned, clean
from dtomo.scans.faults import check_scan
from dtomo.scans.filters import Mask, Numbers, Readings
from dtomo.scans.findings import Finding, notes_of
from dtomo.scans.scan import Scan, scan_of


@dataclass(frozen=True)
class Correction:
    """What the slices of a volume share."""

    offsets: Numbers | None  # of each view, from the typical one's
    faults: bool  # whether bad readings and rings are looked for
    # The blank views, if all rows share them: where rays cross slices, some views' rows see only
    # air.
    blank: Mask | None = None

    def of(self, views: Sequence[int]) -> "Correction":
        offsets, blank = (
            None if each is None else each[[*views]] for each in (self.offsets, self.blank)
        )
        return Correction(offsets, self.faults, blank)  # type: ignore[arg-type]

    def applied(self, readings: Readings) -> Cleaned:
        return self.levelled(clean(readings, self.blank) if self.faults else Cleaned(readings))

    def levelled(self, cleaned: Cleaned) -> Cleaned:
        if self.offsets is None:
            return cleaned
        return cleaned._replace(readings=cleaned.readings - self.offsets[:, None])


@dataclass(frozen=True)
class Prepared:
    beam: Geometry
    readings: Readings  # with NaN for what is left out
    correction: Correction
    cleaned: tuple[Finding, ...]  # about this sinogram's own readings
    placed: tuple[Finding, ...]  # about its geometry
    posed: tuple[Finding, ...] = ()  # about that of the volume's views, which it is a row of

    @property
    def findings(self) -> tuple[Finding, ...]:
        return *self.cleaned, *self.of_geometry

    @property
    def of_geometry(self) -> tuple[Finding, ...]:
        return *self.posed, *self.placed

    @property
    def scan(self) -> Scan:
        return _as_sinogram(self.beam, self.readings)

    def data(self, notes: Sequence[str]) -> Projections:
        return with_notes(
            from_readings(self.beam, self.readings), [*notes, *notes_of(self.findings)]
        )

    def details(self) -> dict[str, Any]:
        offsets = self.correction.offsets
        return {
            "readings": self.readings,
            "left_out": np.argwhere(np.isnan(self.readings)),
            "offsets": np.zeros(len(self.readings)) if offsets is None else offsets,
        }


def prepare(
    beam: Geometry,
    sinograms: Sequence[Any],
    calibration: Calibration | None,
    clock: Clock,
    *,
    faults: bool = True,
) -> Prepared:
    """Of the middle sinogram. Its neighbours lower the noise in which the geometry is found.
    Without `faults`, only a centre that was not given is found."""
    readings = np.array(sinograms, np.float64)
    given = calibration or Calibration()
    check_scan(_as_sinogram(beam, readings[len(readings) // 2]), given)
    faults &= scan_rays(beam).ordered
    cleaned = [clean(each) if faults else Cleaned(each) for each in readings]
    mean = np.ma.filled(
        np.ma.masked_invalid([each.readings for each in cleaned]).mean(axis=0), np.nan
    )
    placement = Placement(beam)
    with suppress(_core.TimeUp):
        if isinstance(beam, Beam):
            placement = place(Placer(mean, given.offset, clock, IN_USE.get()), beam, faults=faults)
    correction = Correction(placement.offsets, faults)
    own = correction.levelled(cleaned[len(cleaned) // 2])
    return Prepared(
        placement.beam, own.readings, correction, tuple(own.findings()), placement.findings
    )


def _as_sinogram(beam: Geometry, readings: Readings) -> Scan:
    """Of a volume's views, one row of each stands for all."""
    rays = scan_rays(beam)
    return scan_of(rays if rays.rows == 1 else replace(rays, rows=1), readings)
