"""A circular fan and cone, given as vectors and as a matrix, against their own classes; and the
projector for any views in three dimensions against RTK's. DTOMO_PEERS=0 leaves RTK out."""

import argparse
import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

import dtomo
from benchmarks import cones
from benchmarks.measure import in_turns, print_header, print_row, timed
from dtomo.geometry.base import arguments
from dtomo.geometry.orbits import Orbit
from dtomo.suites.hard import KINDS, hard_scan

SCANS, CONE_SIDE, PROJECTED_SIDE = 8, 64, 256
COMB = 4  # cells so far apart share no pixel


def as_vectors(beam: Any, **path: float) -> dtomo.VectorBeam:
    if isinstance(beam, dtomo.ConeBeam):
        return Orbit(**arguments(beam) | path).beam()
    turns = np.radians(beam.angles)[:, None]
    along, across = (
        np.hstack([-np.sin(turns), np.cos(turns)]),
        np.hstack([np.cos(turns), np.sin(turns)]),
    )
    vectors = [
        -beam.source_distance * along,
        beam.detector_distance * along,
        beam.detector_spacing * across,
    ]
    return dtomo.VectorBeam(beam.shape, np.hstack(vectors), beam.detector_count)


def as_matrix(beam: Any) -> dtomo.MatrixGeometry:
    """The beam's own weights. A comb of cells is back projected at once, with their numbers too."""
    blocks = []
    for view in range(len(beam.angles)):
        own = dtomo.Projections(beam, beam.forward(np.zeros(beam.shape))).select([view]).geometry
        layout = own.forward(np.zeros(beam.shape)).shape
        numbers, block = np.arange(np.prod(layout)).reshape(layout), 0
        for offsets in np.ndindex((COMB,) * (len(layout) - 1)):
            comb = np.zeros(layout)
            comb[(0, *(slice(each, None, COMB) for each in offsets))] = 1
            weights, weighted = own.back(comb).ravel(), own.back(comb * numbers).ravel()
            [pixels] = np.nonzero(weights > 1e-3)
            cells = np.rint(weighted[pixels] / weights[pixels]).astype(int).clip(0, comb.size - 1)
            block += scipy.sparse.csr_array(
                (weights[pixels], (cells, pixels)), (comb.size, len(weights))
            )
        blocks.append(block)
    return dtomo.MatrixGeometry(beam.shape, scipy.sparse.vstack(blocks), len(blocks))


def fans() -> Iterator[tuple[dtomo.Projections, Any]]:
    scans = (
        hard_scan(KINDS["plain"], np.random.default_rng([29, seed]), 12) for seed in range(999)
    )
    found = ((data, truth) for truth, data in scans if isinstance(data.geometry, dtomo.FanBeam))
    return (next(found) for _ in range(SCANS))


def outcomes(data: dtomo.Projections, truth: Any) -> list[tuple[float, float]]:
    solve = dtomo.reconstruct if truth.ndim == 2 else dtomo.reconstruct_volume
    found = []
    for geometry in data.geometry, as_vectors(data.geometry), as_matrix(data.geometry):
        seconds, result = timed(solve, dtomo.Projections(geometry, data.values))
        found.append((dtomo.metrics.matthews(result.image, truth), seconds))
    return found


def against_rtk() -> None:
    from benchmarks.rtk_peers import Peers

    cone = cones.scan(CONE_SIDE)[0].geometry
    lengths = {
        name: getattr(cone, name) * PROJECTED_SIDE / CONE_SIDE
        for name in ("source_distance", "detector_distance")
    }
    cone = dtomo.ConeBeam(
        (PROJECTED_SIDE,) * 3, cone.angles, PROJECTED_SIDE, PROJECTED_SIDE, **lengths
    )
    volume = np.random.default_rng(0).random(cone.shape, np.float32)
    volume[[0, -1]] = volume[:, [0, -1]] = volume[..., [0, -1]] = 0  # where the projectors differ
    print_header("views", "differs by", "forward s", "RTK's", "ratio", "back s", "RTK's", "ratio")
    for name, path in (
        ("level", {}),
        ("laminography at 30°", {"laminography": 30}),
        ("tilted by 10°", {"tilt": 10}),
    ):
        beam = as_vectors(cone, **path)
        peers, sums = Peers(beam), beam.forward(volume)
        differs = np.abs(peers.forward(volume) - sums).sum() / sums.sum()
        calls = (
            (beam.forward, volume),
            (peers.forward, volume),
            (beam.back, sums),
            (peers.back, sums),
        )
        times = in_turns([partial(*each) for each in calls], 3).min(axis=0).reshape(2, 2)
        cells = (f"{each:.2f}" for own, peer in times for each in (own, peer, peer / own))
        print_row(name, f"{differs:.2%}", *cells)


def run(options: argparse.Namespace) -> None:
    print_header("scans", "own class", "as vectors", "as a matrix")
    for name, cases in (
        (f"{SCANS} fans", fans()),
        (f"a {CONE_SIDE}³ cone", [cones.scan(CONE_SIDE, length=0.55)]),
    ):
        found = np.mean([outcomes(*each) for each in cases], axis=0)
        print_row(name, *(f"{score:.4f} ({seconds:.2f} s)" for score, seconds in found))
    if os.environ.get("DTOMO_PEERS") != "0":
        print()
        against_rtk()
