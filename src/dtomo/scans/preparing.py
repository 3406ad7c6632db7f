"""All that is corrected in one sinogram."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from dtomo import _core
from dtomo._support.clock import Clock
from dtomo.calibration import Calibration
from dtomo.geometry.base import rays_of
from dtomo.geometry.beams import Beam
from dtomo.projections import Projections, with_notes
from dtomo.scans.cleaning import Cleaned, as_read, clean
from dtomo.scans.faults import check_scan
from dtomo.scans.filters import Readings
from dtomo.scans.placing import Found, find_centre, find_geometry
from dtomo.scans.scan import scan_of


@dataclass(frozen=True)
class Corrected:
    data: Projections  # with the geometry that was found, NaN for what is left out, and notes
    found: Found

    def details(self) -> dict[str, Any]:
        readings, offsets = np.array(self.data.values, float), self.found.offsets
        return {
            "readings": readings,
            "left_out": np.argwhere(np.isnan(readings)),
            "offsets": np.zeros(len(readings)) if offsets is None else offsets,
        }


def corrected(
    data: Projections, calibration: Calibration | None, clock: Clock, *, faults: bool
) -> Corrected:
    """Without `faults`, only a centre that was not given is found."""
    beam = data.geometry
    assert isinstance(beam, Beam)
    readings, found = np.array(data.values, np.float64), Found(beam)
    offset = check_readings(beam, readings, calibration)
    cleaned = clean(readings) if faults else as_read(readings)
    with suppress(_core.TimeUp):
        found = (find_geometry if faults else find_centre)(beam, cleaned.readings, offset, clock)
    own = mended(data, found, cleaned)
    return Corrected(with_notes(own, [*data.notes, *own.notes, *found.notes]), found)


def mended(data: Projections, found: Found, cleaned: Cleaned | None = None) -> Projections:
    """By what was found, perhaps in another slice. Its notes are on its own readings."""
    cleaned = cleaned or (clean if found.cleans else as_read)(np.array(data.values, np.float64))
    readings = cleaned.readings - (0 if found.offsets is None else found.offsets[:, None])
    return with_notes(Projections(found.beam, readings), cleaned.notes())


def check_readings(beam: Beam, readings: Readings, calibration: Calibration | None) -> float | None:
    """Returns the reading in air, if that is given."""
    given = calibration or Calibration()
    check_scan(scan_of(rays_of(beam), readings), given)
    return given.offset
