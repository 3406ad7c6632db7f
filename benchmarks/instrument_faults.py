"""Each of an instrument's faults on the reporting seeds, against a twin that lacks it, with no
option set. A fault is handled if it costs under 0.02, or if it may be named and is: the advice then
has its word, and the image is not confirmed."""

import argparse
import math
import zlib
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

import dtomo
from benchmarks import ellipsoids
from benchmarks.hard_scans import score
from benchmarks.measure import print_header, print_row, processes
from dtomo.geometry.base import arguments
from dtomo.geometry.orbits import Orbit
from dtomo.suites.faults import FAULTS, FaultyScans

SIDE, VIEWS, COUNTS, MOST_LOSS = 48, 15, 20_000, 0.02
POSES = "lean", "roll", "source_row", "jitter", "laminography", "helix"
WORDS = {
    "saturated": "saturation",
    "starved": "photon starvation",
    "scatter": "scatter",
    "fringes": "fringes",
    "repeated": "repeated view",
    "curved": "curved",
    "laminography": "laminography",
    "helix": "helix",
}
CORRECTIONS = "was found", "aligned", "made equal", "Rings", "bounds", "smoothed", "fill", "wrapped"


def _changed(orbit: Orbit, kind: str, rng: np.random.Generator) -> Orbit:
    sign, share = rng.choice([-1, 1]), rng.random()
    if kind == "jitter":  # without the part that equals a moved object
        turns = np.radians(orbit.angles)
        waves = np.transpose([np.ones(VIEWS), np.cos(turns), np.sin(turns)])
        moves = rng.normal(0, 0.5 + share, (VIEWS, 2))
        shifts, lifts = (moves - waves @ np.linalg.lstsq(waves, moves, rcond=None)[0]).T
        return replace(orbit, shifts=tuple(shifts), lifts=tuple(lifts))
    if kind == "source_row":
        return orbit.with_source_row(orbit.centre_row + sign * SIDE * (0.2 + 0.35 * share))
    name, least, most = {"laminography": (kind, 20, 40), "helix": (kind, 4, 10)}.get(
        kind, ("tilt", 1, 5)
    )
    return replace(orbit, **{name: sign * (least + (most - least) * share)})


def volume_scan(kind: str, seed: int, *, faulty: bool = True) -> tuple[Any, Any]:
    """The true labels, and counts along exact chords that are described as if they had no fault."""
    rng, angles = np.random.default_rng([zlib.crc32(kind.encode()), seed]), np.arange(VIEWS) * 24
    distances = {"source_distance": rng.uniform(2, 4) * SIDE, "detector_distance": 0}
    cone = dtomo.ConeBeam((SIDE,) * 3, angles, SIDE, SIDE, **distances)
    squeeze = np.array([0.85, 0.85, 0.42])
    part = [
        each._replace(centre=each.centre * squeeze, shape=each.shape / squeeze)
        for each in ellipsoids.part(seed, SIDE)
    ]
    orbit, options = Orbit(**arguments(cone)), {"cone": True, "scanner": distances}
    if kind == "lean":
        orbit, options = replace(orbit, source_distance=math.inf), {}
    beam = (_changed(orbit, kind, rng) if faulty else orbit).beam()
    paths = ellipsoids.chords(part, beam, (0, 1, 1))
    counts = rng.poisson(COUNTS * np.exp(-1.5 * paths / paths.max())).astype(np.uint16)
    data = dtomo.load_stack(counts, angles=angles, order="view,row,cell", **options)
    return ellipsoids.voxels(part, cone), data


def outcome(kind: str, seed: int, faulty: bool) -> tuple[float, bool, bool, bool]:
    """The score; and whether it was confirmed, the fault was named, and anything was corrected."""
    if kind in POSES:
        truth, data = volume_scan(kind, seed, faulty=faulty)
        result: Any = dtomo.reconstruct_volume(data, check=True, threads=1)
        same = result.image.shape == truth.shape
        found = dtomo.metrics.matthews(result.image, truth > 0) if same else 0
    else:
        truth, data = FaultyScans(kind, tuning=False).scan(seed, faulty=faulty)
        result = dtomo.reconstruct(data, check=True, threads=1)
        found = score(result.image, truth)
    confirmed = result.verdict == "confirmed"
    named = not confirmed and kind in WORDS and WORDS[kind] in (result.advice or "")
    return found, confirmed, named, any(word in str(result.notes) for word in CORRECTIONS)


def run(options: argparse.Namespace) -> None:
    kinds, seeds = options.only or [*FAULTS, *POSES], range(options.images or 10)
    columns = "within 0.02", "or named", "greatest loss", "confirmed with a loss", "twins corrected"
    print_header("fault", "twins' mean", *columns)
    with processes(options.jobs) as pool:
        for kind in kinds:
            cases = zip(*product([kind], seeds, (True, False)), strict=True)
            found = np.array(list(pool.map(outcome, *cases)))
            (scores, confirmed, named, _), twins = found[::2].T, found[1::2]
            losses = twins[:, 0] - scores
            near = losses < MOST_LOSS
            counts = near.sum(), np.sum(near | (named > 0))
            others = int(confirmed[~near].sum()), int(twins[:, 3].sum())
            print_row(kind, f"{twins[:, 0].mean():.3f}", *counts, f"{losses.max():.3f}", *others)
