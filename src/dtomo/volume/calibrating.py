"""What the sinograms of a volume share: the geometry, the calibration and the levels."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.clock import Clock
from dtomo._support.known import Known
from dtomo.checking.variants import brief
from dtomo.errors import located
from dtomo.geometry.beams import with_fixed_shape
from dtomo.geometry.cones import ConeBeam, level_rays, with_fan
from dtomo.methods.base import State, Tracker
from dtomo.noise import Noise
from dtomo.reconstruction import SCAN_ADVICE, UNEVEN_ADVICE, run_method
from dtomo.scans.cleaning import clean
from dtomo.scans.filters import Readings, bridged, running_median
from dtomo.scans.placing import Found, find_centre, find_geometry
from dtomo.scans.preparing import check_readings, mended
from dtomo.scans.scan import Scan, as_scan
from dtomo.scans.scatter import explains
from dtomo.scans.slips import scanner_slip
from dtomo.scans.stack import Stack
from dtomo.volume.cone_rows import small_task
from dtomo.volume.slab import Settings

_SHARES = 0.5, 0.75, 0.999  # of the filled slices, by their totals
_BAND = 2  # slices on either side that lower the noise of the one that shows the geometry
_SURVEYED = 32  # views
_AS_GOOD = 1.4  # times the misfit of a slice that was explained


class Trusted(NamedTuple):
    """The run on the slice whose calibration all share."""

    state: State
    converged: bool


@dataclass(frozen=True)
class Survey:
    """Of a stack, by a few of its slices."""

    stack: Stack
    places: list[int]  # of those
    readings: Readings  # from which the geometry was found
    found: Found

    @property
    def cone(self) -> ConeBeam | None:
        return self.stack.cone and with_fan(self.stack.cone, self.found.beam)

    @property
    def corrects(self) -> bool:
        moved = self.found.beam != self.stack.geometry or bool(self.stack.drift.any())
        return moved or self.found.offsets is not None

    def advice(
        self,
        settings: Settings,
        residuals: NDArray[Any],
        gaps: NDArray[Any],
        trusted: Trusted | None,
        clock: Clock,
    ) -> tuple[str | None, str | None]:
        """On a slip in the geometry, and on a misfit. `gaps` counts the readings of each slice that
        were left out."""
        calibration, noise, scan = settings.calibration, settings.noise, self.scan()
        assert calibration is not None
        assert isinstance(noise, Noise)
        means = residuals / np.maximum(scan.readings.size - gaps, 1)
        spreads, pixel = math.pi / 2 * means**2, scan.pixel(calibration)  # as for Gaussian errors
        missed = np.array([not explains(scan, spread, noise, pixel) for spread in spreads])
        if (
            trusted and trusted.converged and self.cone is None
        ):  # rounding off in grey adds to a misfit
            missed &= residuals > _AS_GOOD * trusted.state.residual
        beam, slip = self.stack.geometry, None
        if missed.any() or self.found.beam.shifts != beam.shifts:
            slip = scanner_slip(beam, self.readings, None, clock)
        if slip or self.found.advice or not missed.any():
            return slip or self.found.advice, None
        misfit = f"{missed.sum()} slices miss their sinograms by more than the noise. {SCAN_ADVICE}"
        return None, UNEVEN_ADVICE if settings.uneven else misfit

    def notes(self, gaps: NDArray[Any]) -> list[str]:
        notes = [*self.stack.notes, *self.found.notes]
        if gaps.any():
            notes.append(
                f"{gaps.sum()} bad readings were left out, in {np.count_nonzero(gaps)} slices."
            )
        place = int(gaps.argmax()) if gaps.any() else self.places[0]
        own = () if self.cone else mended(self.stack[place], self.found).notes
        return notes + [f"Slice {place}, for one: {' '.join(own)}"] * bool(own)

    def scan(self) -> Scan:
        """Of a well filled slice."""
        scan = as_scan(mended(self.stack[self.places[0]], self.found))
        assert scan is not None
        return scan


def survey(
    stack: Stack, settings: Settings, clock: Clock, *, fixed_shape: bool, faults: bool
) -> Survey:
    sinograms = (np.array(stack[place].values, float) for place in range(len(stack)))
    totals, peaks = np.transpose([_fullness(each) for each in sinograms])
    ranking, least = np.argsort(totals), totals.min(where=totals > -np.inf, initial=totals.max())
    filled = ranking[totals[ranking] >= (least + totals.max()) / 2]
    # A small dense inclusion adds little to a total, but shows in the greatest reading.
    places = [*filled[(np.array(_SHARES) * len(filled)).astype(int)].tolist(), int(peaks.argmax())]
    if stack.cone is not None:  # only rows near the orbit's plane are nearly fans
        places = [int(filled[np.abs(filled - stack.cone.centre_row).argmin()])] * 2
    band = range(max(places[1] - _BAND, 0), min(places[1] + _BAND + 1, len(stack)))
    cleaned = [clean(np.array(stack[place].values, float)).readings for place in band]
    readings = np.ma.filled(np.ma.masked_invalid(cleaned).mean(axis=0), np.nan)
    beam = with_fixed_shape(stack.geometry) if fixed_shape else stack.geometry
    offset = check_readings(beam, np.array(stack[places[1]].values, float), settings.calibration)
    found = Found(beam, cleans=faults)
    with suppress(_core.TimeUp):
        found = (find_geometry if faults else find_centre)(beam, readings, offset, clock)
    return Survey(stack, sorted({*places}), readings, found)


def _fullness(readings: Readings) -> tuple[float, float]:
    """The total and the greatest reading, of which bad ones decide neither."""
    if not len(readings := readings[~np.all(np.isnan(readings), axis=1)]):
        return -np.inf, -np.inf
    some = readings[:: -(-len(readings) // _SURVEYED)]
    smooth = running_median(bridged(some), 5) if some.shape[1] > 4 else bridged(some)
    return float(np.median(smooth.sum(axis=1))), float(np.median(smooth.max(axis=1)))


def calibrate(
    seen: Survey, settings: Settings, known_in: Callable[[int], Known | None], clock: Clock
) -> tuple[Settings, Trusted | None]:
    """Reconstructs some well filled slices, and trusts the middle one of those with most materials.

    For a cone, a small volume stands for them. Gives the settings with its calibration, levels and
    noise."""
    given, complete = settings.calibration, isinstance(settings.noise, Noise)
    complete &= given is not None and None not in astuple(given)
    settings = replace(settings, found=seen.found, beyond=seen.scan().beyond)
    if complete and (settings.materials == 1 or isinstance(settings.materials, tuple)):
        return settings, None
    runs, noise = [], None
    for place in seen.places:
        with located(f"Slice {place}"):
            task = settings.task(mended(seen.stack[place], seen.found), settings.seed)
            if seen.cone is None:
                task = replace(task, known=known_in(place))
            else:
                rays, offsets = level_rays(seen.cone), seen.found.offsets
                task, noise = small_task(task, seen.stack, rays, offsets, known_in)
            method = brief(1) if seen.cone and seen.found.cleans else settings.method
            reason = run_method(method, task, tracker := Tracker(clock))[1]
        runs.append(Trusted(tracker.state, reason != "stalled"))
    most = max(len(each.state.levels) for each in runs)
    runs = [each for each in runs if len(each.state.levels) == most]
    trusted = sorted(runs, key=lambda each: each.state.levels[-1])[(len(runs) - 1) // 2]
    state = trusted.state
    known = replace(
        settings,
        calibration=state.calibration,
        noise=noise or (settings.noise if state.noise is None else state.noise),
        uneven=bool(state.details.get("uneven")),
    )
    return replace(known, materials=state.levels if most > 1 else 1), trusted
