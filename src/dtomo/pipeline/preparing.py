"""The first step: readings that can be trusted, on the geometry that they show."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from dtomo import _core
from dtomo._support.clock import Clock
from dtomo.calibration import Calibration
from dtomo.geometry.base import rays_of
from dtomo.geometry.beams import Beam
from dtomo.pipeline.parameters import IN_USE
from dtomo.pipeline.placing import Placement, Placer, place
from dtomo.projections import Projections, with_notes
from dtomo.scans.cleaning import Cleaned, clean
from dtomo.scans.faults import check_scan
from dtomo.scans.filters import Readings
from dtomo.scans.findings import Finding, notes_of
from dtomo.scans.scan import Scan, scan_of


@dataclass(frozen=True)
class Correction:
    """What the slices of a volume share."""

    placement: Placement
    faults: bool  # whether bad readings and rings are looked for

    def applied(self, readings: Readings) -> Cleaned:
        return self.levelled(clean(readings) if self.faults else Cleaned(readings))

    def levelled(self, cleaned: Cleaned) -> Cleaned:
        offsets = self.placement.offsets
        return (
            cleaned
            if offsets is None
            else cleaned._replace(readings=cleaned.readings - offsets[:, None])
        )


@dataclass(frozen=True)
class Prepared:
    beam: Beam
    readings: Readings  # with NaN for what is left out
    correction: Correction
    findings: tuple[Finding, ...]

    @property
    def scan(self) -> Scan:
        return scan_of(rays_of(self.beam), self.readings)

    def data(self, notes: Sequence[str]) -> Projections:
        return with_notes(Projections(self.beam, self.readings), [*notes, *notes_of(self.findings)])

    def details(self) -> dict[str, Any]:
        offsets = self.correction.placement.offsets
        return {
            "readings": self.readings,
            "left_out": np.argwhere(np.isnan(self.readings)),
            "offsets": np.zeros(len(self.readings)) if offsets is None else offsets,
        }


def prepare(
    beam: Beam,
    sinograms: Sequence[Any],
    calibration: Calibration | None,
    clock: Clock,
    *,
    faults: bool = True,
) -> Prepared:
    """Of the middle sinogram. Its neighbours lower the noise in which the geometry is found.
    Without `faults`, only a centre that was not given is found."""
    readings, given = np.array(sinograms, np.float64), calibration or Calibration()
    check_scan(scan_of(rays_of(beam), readings[len(readings) // 2]), given)
    cleaned = [clean(each) if faults else Cleaned(each) for each in readings]
    mean = np.ma.filled(
        np.ma.masked_invalid([each.readings for each in cleaned]).mean(axis=0), np.nan
    )
    placement = Placement(beam)
    with suppress(_core.TimeUp):
        placement = place(Placer(mean, given.offset, clock, IN_USE.get()), beam, faults=faults)
    correction = Correction(placement, faults)
    own = correction.levelled(cleaned[len(cleaned) // 2])
    return Prepared(
        placement.beam, own.readings, correction, (*own.findings(), *placement.findings)
    )
