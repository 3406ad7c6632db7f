"""Times one job in a new process: python timed_job.py JOB OUTPUT.npy

It uses only what every release of dtomo has, so that any installation can run it. The job is JSON.
It prints the seconds and the peak memory in bytes, and saves what the job found."""

import json
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import dtomo
from dtomo.cli import main


def projections(path: str, beam: str | None = None, **options: Any) -> dtomo.Projections:
    """From a scanner's file, or from an array and the arguments of its `beam`."""
    if beam is None:
        return dtomo.load(path, **options)
    return dtomo.Projections(getattr(dtomo, beam)(**options), np.load(path))


def image(check: bool, **source: Any) -> Callable[[], Any]:
    data = projections(**source)
    # Another scan loads the modules, and leaves nothing that this one could use.
    phantom = dtomo.phantoms.ellipses((40, 40), 3, 5, 9, rng=0)
    beam = dtomo.ParallelBeam(phantom.shape, np.arange(7) * 25)
    noisy = np.random.default_rng(0).normal(beam.forward(phantom), 1)
    dtomo.reconstruct(dtomo.Projections(beam, noisy), check=check)
    return lambda: dtomo.reconstruct(data, check=check).labels


def volume(**source: Any) -> Callable[[], Any]:
    data = projections(**source) if "beam" in source else dtomo.load_stack(**source)
    return lambda: dtomo.reconstruct_volume(data, check=True).labels


def command(arguments: list[str]) -> Callable[[], Any]:
    def call() -> None:
        try:
            main(arguments)
        except SystemExit as ending:
            if ending.code not in (None, 0, 1):  # it wrote no output
                raise

    return call


def projection(beam: str, back: bool, repeats: int, **options: Any) -> Callable[[], Any]:
    """Of a random image, in which no pixel is empty, on one thread."""
    geometry = getattr(dtomo, beam)(**options)
    pixels = np.random.default_rng(0).random(geometry.shape, np.float32)
    sums = geometry.forward(pixels)
    project, values = (geometry.back, sums) if back else (geometry.forward, pixels)

    def repeat() -> None:
        for _ in range(repeats):
            project(values, threads=1)

    return repeat


if __name__ == "__main__":
    job = json.loads(sys.argv[1])
    work = globals()[job.pop("kind")](**job)
    start = time.perf_counter()
    found = work()
    seconds = time.perf_counter() - start
    peak = re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())
    assert peak
    print(seconds, int(peak[1]) * 1024)
    np.save(sys.argv[2], 0 if found is None else found)
