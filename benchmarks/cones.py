"""A part with 60 holes and inclusions, from 12 views in a cone of ±10°, with noise of 1% of the
greatest reading. The views are exact chords. RTK gets the true attenuations, and the best of
eleven thresholds. DTOMO_PEERS=0 leaves it out."""

import argparse
import os
from typing import Any

import numpy as np

import dtomo
from benchmarks import ellipsoids
from benchmarks.measure import peak_bytes, print_header, print_row, processes, timed

SEED, LEVELS = 1, (0, 0.5, 1)
ADMM = 27, 150  # its weight and penalty: the best of eight settings at 80³, scaled


def scan(
    side: int, seed: int = SEED, length: float = 1, grading: float = 0
) -> tuple[dtomo.Projections, Any]:
    """At a `length` of 0.55 the part lies within the volume. The attenuation changes by the share
    `grading` from one side of the part to the other."""
    source = side / 2 / np.tan(np.radians(10))
    distances = {"source_distance": source, "detector_distance": side}
    beam = dtomo.ConeBeam((side,) * 3, np.arange(12) * 15, side, side, **distances)
    squeeze = np.array([1, 1, length])
    part = [
        each._replace(centre=each.centre * squeeze, shape=each.shape / squeeze)
        for each in ellipsoids.part(seed, side)
    ]
    width = 2 / part[0].shape[0, 0]
    paths = ellipsoids.paths(part, beam, LEVELS, slope=grading / width)
    noisy = np.random.default_rng(SEED).normal(paths, 0.01 * paths.max())
    return dtomo.Projections(beam, noisy), ellipsoids.voxels(part, beam)


def scores(image: Any, truth: Any) -> list[float]:
    tenth = len(truth) // 10
    parts = np.s_[:], np.s_[:tenth], np.s_[-tenth:]
    return [dtomo.metrics.matthews(image[part], truth[part]) for part in parts]


def alone(data: dtomo.Projections, check: bool) -> tuple[Any, ...]:
    result = dtomo.reconstruct_volume(data, check=check)
    return result.image, result.verdict, result.seconds, peak_bytes()


def show(name: str, figures: list[float], seconds: float, memory: str = "") -> None:
    print_row(name, *(f"{each:.4f}" for each in figures), f"{seconds:.1f}", memory)


def compare(data: dtomo.Projections, truth: Any) -> None:
    from benchmarks.rtk_peers import Peers

    peers, paths = Peers(data.geometry, len(truth) // 11), np.array(data.values)
    runs = {"Feldkamp": (peers.feldkamp,), "SART, 5 rounds": (peers.sart, 5)}
    runs["total variation by ADMM, 12 rounds"] = peers.total_variation, 12, *ADMM
    volume = np.array(LEVELS)[truth]
    volume[:2] = volume[-2:] = 0  # for the projectors end a volume differently
    ours, theirs = data.geometry.forward(volume), peers.forward(volume)
    assert np.abs(ours - theirs).sum() < 0.002 * ours.sum(), "the projectors disagree"
    peers.feldkamp(paths)  # ITK loads its modules
    for name, (method, *settings) in runs.items():
        seconds, grey = timed(method, paths, *settings)
        best = max(scores(grey > level, truth) for level in np.arange(0.15, 0.41, 0.025))
        show(f"RTK: {name}", best, seconds)


def run(options: argparse.Namespace) -> None:
    print_header("method", "Matthews", "top tenth", "bottom tenth", "seconds", "peak GB")
    for side, checks in [(256, [False, True]), (512, [False])]:
        data, truth = scan(side)
        for check in checks:
            with processes() as fresh:
                image, verdict, seconds, peak = fresh.submit(alone, data, check).result()
            name = f"dtomo, {side}³" + f", {verdict}" * check
            show(name, scores(image, truth), seconds, f"{peak / 1e9:.1f}")
        if side == 256 and os.environ.get("DTOMO_PEERS") != "0":
            compare(data, truth)
