"""`forward` and `back` beside ASTRA's fastest CPU projector, on one thread and a grey 512² image.

Milliseconds for 10 views: the least of 30 runs. ASTRA's objects are made beforehand."""

import argparse
from collections.abc import Callable

import astra
import numpy as np

import dtomo
from benchmarks.measure import print_header, print_row, timed

SHAPE, ANGLES = (512, 512), np.arange(0, 180, 18)
BEAMS = {
    "parallel": dtomo.ParallelBeam(SHAPE, ANGLES),
    "parallel, 512 cells": dtomo.ParallelBeam(SHAPE, ANGLES, 512),
    "fan, as Helsinki's": dtomo.FanBeam(
        SHAPE, ANGLES, 560, source_distance=2769, detector_distance=965
    ),
    "fan, source at 1000 pixels": dtomo.FanBeam(
        SHAPE, ANGLES, source_distance=1000, detector_distance=500
    ),
}


def least_ms(function: Callable[..., object], *arguments: object, **options: object) -> float:
    return 1000 * min(timed(function, *arguments, **options)[0] for _ in range(30))


def astra_ms(beam: dtomo.ParallelBeam | dtomo.FanBeam, image: np.ndarray) -> list[float]:
    detector = beam.detector_spacing, beam.detector_count, np.radians(beam.angles)
    if isinstance(beam, dtomo.FanBeam):
        distances = beam.source_distance, beam.detector_distance
        scanner, kinds = astra.create_proj_geom("fanflat", *detector, *distances), ["line_fanflat"]
    else:
        scanner, kinds = astra.create_proj_geom("parallel", *detector), ["line", "linear"]
    volume = astra.create_vol_geom(*SHAPE)
    data = {"ProjectionDataId": astra.data2d.create("-sino", scanner)}
    pixels = astra.data2d.create("-vol", volume, image)

    def run(name: str, key: str, kind: str) -> float:
        config = astra.astra_dict(name) | data | {key: pixels}
        config["ProjectorId"] = astra.create_projector(kind, scanner, volume)
        return least_ms(astra.algorithm.run, astra.algorithm.create(config))

    steps = [("FP", "VolumeDataId"), ("BP", "ReconstructionDataId")]
    return [min(run(*step, kind) for kind in kinds) for step in steps]


def run(options: argparse.Namespace) -> None:
    image = np.random.default_rng(0).random(SHAPE, np.float32)
    print_header("beam", "forward", "ASTRA's", "ratio", "back", "ASTRA's", "ratio")
    for name, beam in BEAMS.items():
        ours = (
            least_ms(beam.forward, image, threads=1),
            least_ms(beam.back, beam.forward(image), threads=1),
        )
        pairs = zip(ours, astra_ms(beam, image), strict=True)
        print_row(name, *(f"{each:.1f}" for own, peer in pairs for each in (own, peer, peer / own)))
