"""The default method against image size: 15 ellipses of radius 8% to 16% of the side, 6 directions.

Memory is the peak above that of the interpreter with the data loaded. "Stuck" is the same measure
on random pixels from 3 directions, where no segment settles and every kind of attempt is tried."""

import argparse
from statistics import geometric_mean

import numpy as np

import dtomo
from benchmarks.measure import (
    peak_bytes,
    print_header,
    print_row,
    processes,
    seconds_by_threads,
    timed,
)
from dtomo import _core
from dtomo.lattice.consistency import lattice_rays
from dtomo.methods.anneal.pyramid import Targets
from dtomo.methods.anneal.schedules import Stage
from dtomo.phantoms import ellipses
from dtomo.suites import Suite

SIZES = [128, 256, 362, 512, 1024, 2048, 4096]


def bytes_per_pixel(data: dtomo.Projections, effort: float) -> float:
    before = peak_bytes()
    result = dtomo.reconstruct(data, dtomo.methods.Anneal(effort=effort))
    return (peak_bytes() - before) / result.image.size


def memory(data: dtomo.Projections, effort: float = 1) -> str:
    with processes() as fresh:
        return f"{fresh.submit(bytes_per_pixel, data, effort).result():.1f}"


def speckle(size: int, directions: int) -> dtomo.Projections:
    image = np.random.default_rng(0).random((size, size)) < 0.5
    return dtomo.project(image, dtomo.Lattice(image.shape, directions))


def sweep_bandwidth(size: int, threads: int) -> float:
    """Bytes a second: a sweep reads and writes one float a pixel for each view."""
    data, extra = speckle(size, 6), 10
    relaxation = _core.Relaxation(
        lattice_rays(data).projector, _core.Team(threads), *Targets.of(data.values)
    )
    relaxation.clear()

    def step(sweeps: int) -> None:
        stage = Stage(1, (1, 1), (1, 1), momentum=0, limit=8, sweeps=sweeps)
        _core.run_stage([relaxation], [0], stage, (1, 0, 0), lambda: np.inf, None)

    few, many = (min(timed(step, sweeps)[0] for _ in range(5)) for sweeps in (1, 1 + extra))
    return 8 * relaxation.active_pixels() * len(data.values) * extra / (many - few)


def machine_bandwidth() -> float:
    """Bytes a second that one core reads and writes in place, far beyond its caches."""
    array = np.ones(2**27, np.float32)
    return 2 * array.nbytes / min(timed(np.negative, array, out=array)[0] for _ in range(5))


def run(options: argparse.Namespace) -> None:
    print_header("size", "ms", "ns a pixel", "gain of 2 threads", "bytes a pixel", "stuck")
    for size in SIZES:
        case = Suite(ellipses, (15, size * 8 // 100, size * 16 // 100), 6, size)
        samples = [case.sample(seed) for seed in range(options.images or 3)]
        times = [seconds_by_threads(data, image) for image, data in samples]
        one, two = map(geometric_mean, zip(*times, strict=True))
        print_row(
            f"{size}²",
            *(f"{value:.1f}" for value in (1000 * one, 1e9 * one / size**2)),
            f"{one / two:.2f}",
            memory(samples[0][1]),
            memory(speckle(size, 3), effort=0.5) if size <= 2048 else "",
        )

    machine = machine_bandwidth()
    print(f"\nSweeps with every pixel active. One core streams {machine / 1e9:.1f} GB/s.\n")
    print_header("size", "threads", "GB/s", "share of one core's stream")
    for size in (256, 4096):
        for threads in (1, 2):
            rate = sweep_bandwidth(size, threads)
            print_row(f"{size}²", threads, f"{rate / 1e9:.1f}", f"{rate / machine:.0%}")
