"""Wrong pixels on 256² ellipses (15, 20, 40) from noisy sums, with the level not given (means)."""

import argparse
from functools import partial

import numpy as np

import dtomo
from benchmarks.measure import print_header, print_row, processes
from dtomo.phantoms import ellipses
from dtomo.suites import Suite

SETTINGS = [(0.02, 8), (0.05, 12)]


def score(sigma: float, directions: int, seed: int) -> list[float]:
    noise = dtomo.Noise(relative=sigma)
    image, data = Suite(ellipses, (15, 20, 40), directions, noise=noise).sample(seed)
    anneal, flow = (dtomo.reconstruct(data, method, threads=1) for method in ("auto", "flow"))
    assert anneal.noise is not None
    wrong = [100 * np.mean(result.image != image) for result in (anneal, flow)]
    return [*wrong, anneal.noise.relative, anneal.seconds, flow.seconds]


def run(options: argparse.Namespace) -> None:
    print_header(
        "σ", "directions", "anneal %", "its worst %", "estimated σ", "ms", "flow %", "flow ms"
    )
    with processes(options.jobs) as pool:
        for setting in SETTINGS:
            scores = np.array(list(pool.map(partial(score, *setting), range(options.images or 30))))
            anneal, flow, sigma, seconds, flow_seconds = scores.mean(axis=0)
            print_row(
                *setting,
                *(f"{anneal:.2f}", f"{scores[:, 0].max():.2f}", f"{sigma:.3f}"),
                *(f"{1000 * seconds:.0f}", f"{flow:.2f}", f"{1000 * flow_seconds:.0f}"),
            )
