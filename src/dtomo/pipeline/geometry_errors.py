"""The usual errors in describing a scanner, and how each shows in the readings."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dtomo import _core
from dtomo.errors import InputError
from dtomo.geometry import FanBeam
from dtomo.geometry.base import rays_of
from dtomo.geometry.beam_rays import BeamRays
from dtomo.geometry.beams import Beam, altered, check_source
from dtomo.pipeline.labels import Relaxed, relaxed, stage_for
from dtomo.pipeline.parameters import Aligning
from dtomo.pipeline.placing import Placer
from dtomo.pipeline.study import Study
from dtomo.scans.deviation import noise_of
from dtomo.scans.filters import FEW_VIEWS, bridged
from dtomo.scans.findings import Finding, Kind
from dtomo.scans.scan import Scan


def geometry_error(placer: Placer, beam: Beam, reached: float = math.inf) -> Finding | None:
    """The error without which the views predict each other far better, and about as well as labels
    and corrections have `reached` in spite of it."""

    def error(placer: Placer, beam: Beam) -> float:
        with suppress(InputError):
            check_source(beam)
            return placer.error(beam, centred=True)
        return math.inf

    readings = placer.readings
    with suppress(_core.TimeUp):
        errors = {
            found: error(placer, altered(beam, **changes)) for found, changes in _usual_errors(beam)
        }
        if np.median(bridged(readings)[:, [0, -1]]) > np.nanmean(readings):
            errors[Finding(Kind.WRONG_SIGN)] = error(replace(placer, readings=-readings), beam)
        least = min(errors.values(), default=math.inf)
        gain = placer.parameters.aligning.error_gain
        if least < gain * error(placer, beam) and gain * least < reached:
            return min(errors, key=errors.__getitem__)
    return None


def _usual_errors(beam: Beam) -> Iterator[tuple[Finding, dict[str, Any]]]:
    angles = np.array(beam.angles)
    rays = rays_of(beam)
    arc = np.radians(np.ptp(angles)) / math.pi  # in half turns
    turns = (
        {Kind.ANGLES_HALVED: 0.5} if arc > 1 else {Kind.ANGLES_DOUBLED: 2.0} if arc > 0.5 else {}
    )
    turns |= {Kind.RADIANS: math.degrees(1)} if np.ptp(angles) <= math.tau else {}
    if isinstance(beam, FanBeam) and not rays.short_arc:  # or a wrong fan may well fit better
        turns[Kind.WRONG_SENSE] = -1
        source, detector = beam.source_distance, beam.detector_distance
        for kind, pair in (
            (Kind.SWAPPED, (detector, source)),
            (Kind.FROM_SOURCE, (source, detector - source)),
        ):
            if pair[0] > 0 and pair[1] >= 0 and source != detector:
                changes = {"source_distance": pair[0], "detector_distance": pair[1]}
                if math.isclose(
                    rays.cell, 1
                ):  # the spacing was not given, and follows the distances
                    changes["detector_spacing"] = beam.pixel_size * (1 + pair[1] / pair[0])
                yield Finding(kind, pair), changes
    for kind, factor in turns.items():
        # Views that become opposite ones would predict each other whatever the object.
        if len(np.unique(np.round(angles * factor) % 180)) >= FEW_VIEWS:
            yield Finding(kind), {"angles": tuple((angles * factor).tolist())}
    if beam.pixel_size == 1 and abs(math.log2(rays.cell)) > 0.5:
        yield Finding(Kind.WRONG_PIXEL, (rays.cell,)), {"pixel_size": rays.cell}


def repeated_view(scan: Scan, beam: Beam, rules: Aligning) -> Finding | None:
    """If the angles stop a step short of a whole turn, and yet the last view shows what the first
    does. Parallel views also repeat after half a turn, mirrored."""
    angles = np.array(beam.angles)
    views = scan.filled
    steps = np.diff(angles)
    first, last = views[[0, -1]]
    if len(angles) < 2 * FEW_VIEWS or np.ptp(steps) > abs(steps.mean()) / len(angles):
        return None
    turn = round(abs(steps.mean()) * len(angles))
    if turn == 180 and not isinstance(beam, FanBeam):
        cells = np.arange(beam.detector_count)
        last = np.interp(2 * beam.centre - cells, cells, last)
    elif turn != 360:
        return None
    neighbours = np.mean(np.diff(views[[0, 1, -2, -1]], axis=0)[::2] ** 2, axis=1)
    by_chance = (2 * noise_of(scan)) ** 2 + rules.most_unlike * neighbours.min()
    if np.mean((last - first) ** 2) < min(rules.error_gain * neighbours.min(), by_chance):
        return Finding(Kind.REPEATED_VIEW, (turn, turn / len(steps)))
    return None


def curved_detector(found: Study) -> Finding | None:
    """A flat one fits nearly as well, with an image that is distorted. So only labels can tell."""
    court, start = found.court, found.candidates[0].labelling
    rays, parameters = court.problem.rays, court.parameters
    if not isinstance(rays, BeamRays) or rays.curved:
        return None
    if math.degrees(rays.cells * rays.cell / rays.source) < parameters.aligning.wide_fan:
        return None

    def misfit(curved: bool) -> float:
        scans = [replace(s, rays=replace(s.circular, curved=curved)) for s in court.problem.scans]
        rules = parameters.relaxing
        problem = court.problem.with_scans(scans)
        how = Relaxed(court.given, exact=True)  # so that both have the same projector
        return relaxed(problem, start, stage_for(rules), how, rules).misfit

    curved = misfit(True)
    gain = math.sqrt(parameters.aligning.centre_gain)
    better = curved < gain * (start.misfit or math.inf) and curved < gain * misfit(False)
    return Finding(Kind.CURVED) if better else None
