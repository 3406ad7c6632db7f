"""The usual slips in describing a scanner, tried on a sinogram that no image explains."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from dtomo import _core
from dtomo._support.clock import Clock
from dtomo.errors import InputError
from dtomo.geometry import FanBeam
from dtomo.geometry.base import rays_of
from dtomo.geometry.beams import Beam, altered, check_source
from dtomo.scans.alignment import align
from dtomo.scans.filters import Readings, bridged
from dtomo.scans.placing import in_view

_BETTER = 0.8  # of the cost
_ANY_FAN = 80  # degrees: with such a gap between the views, a wrong fan may well fit better
_COARSE = 1.5  # pixels so many times as wide as a cell's shadow, or as narrow, are suspect


def scanner_slip(beam: Beam, readings: Readings, offset: float | None, clock: Clock) -> str | None:
    """The advice under which the readings have a clearly simpler image."""

    def cost(beam: Beam, readings: Readings) -> float:
        with suppress(InputError):
            check_source(beam)
            if seen := in_view(beam, readings, offset):
                return align(*seen, clock, drifts=False, quick=True).cost
        return np.inf

    with suppress(_core.TimeUp):
        costs = {text: cost(altered(beam, **changes), readings) for text, changes in _slips(beam)}
        if np.median(bridged(readings)[:, [0, -1]]) > np.nanmean(readings):
            text = "The object reads less than the air: the log seems to have the wrong sign."
            costs[f"{text} Negate the sinogram."] = cost(beam, -readings)
        if costs and min(costs.values()) < _BETTER * cost(beam, readings):
            return min(costs, key=costs.__getitem__)
    return None


def _slips(beam: Beam) -> Iterator[tuple[str, dict[str, Any]]]:
    angles, cell = np.array(beam.angles), rays_of(beam).cell
    turns = [(0.5, "The angles fit when they are halved")] * bool(np.ptp(angles) > 180)
    turns += [(2, "The angles fit when they are doubled")] * bool(90 < np.ptp(angles) <= 180)
    turns += [(180 / np.pi, "The angles are radians: give degrees")] * bool(np.ptp(angles) < 6.3)
    if isinstance(beam, FanBeam) and rays_of(beam).widest_gap < _ANY_FAN:
        turns.append((-1, "The scanner turns the other way: negate the angles"))
        source, detector = beam.source_distance, beam.detector_distance
        for text, pair in [
            ("The distances seem to be swapped", (detector, source)),
            ("The detector's distance seems to be from the source", (source, detector - source)),
        ]:
            if pair[0] > 0 and pair[1] >= 0 and source != detector:
                advice = (
                    f"{text}: give source_distance={pair[0]:g} and detector_distance={pair[1]:g}."
                )
                changes = {"source_distance": pair[0], "detector_distance": pair[1]}
                if abs(cell - 1) < 1e-9:  # the spacing was not given, and follows the distances
                    changes["detector_spacing"] = beam.pixel_size * (1 + pair[1] / pair[0])
                yield advice, changes
    for factor, text in turns:
        yield f"{text}.", {"angles": tuple((angles * factor).tolist())}
    if beam.pixel_size == 1 and not 1 / _COARSE < cell < _COARSE:
        advice = (
            f"The pixels do not suit the detector: give pixel_size={cell:.4g}, a cell's shadow."
        )
        yield advice, {"pixel_size": cell}
