"""Milliseconds by which a long search outlives its time limit, or Ctrl-C (the worst of three)."""

import argparse
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

import dtomo
from benchmarks.measure import print_header, print_row
from dtomo.components import solutions
from dtomo.methods import Components

Search = Callable[[float | None], object]


def searches() -> dict[str, Search]:
    rng = np.random.default_rng(0)
    speckle = rng.random((1000, 1000)) < 0.5
    two, five = (dtomo.project(speckle, dtomo.Lattice(speckle.shape, views)) for views in (2, 5))
    small = dtomo.Projections.from_sums(*(rng.permutation([1] * 600 + [2] * 400) for _ in range(2)))
    blobs = dtomo.phantoms.disjoint_components((1000, 1000), 10, rng=0)
    parts = dtomo.project(blobs, two.geometry)
    return {
        "count, directed": lambda limit: solutions(small, time_limit=limit).count(),
        "list, directed": lambda limit: sum(1 for _ in solutions(small, time_limit=limit)),
        "count, hv_convex": lambda limit: solutions(parts, "hv_convex", time_limit=limit).count(),
        "count, polyomino": lambda limit: solutions(two, "polyomino", time_limit=limit).count(),
        "best overlap": lambda limit: dtomo.reconstruct(
            small, Components(), priors=speckle, time_limit=limit
        ),
        "anneal": lambda limit: dtomo.reconstruct(five, "anneal", time_limit=limit),
        "flow": lambda limit: dtomo.reconstruct(five, "flow", time_limit=limit),
    }


def overrun(search: Search, seconds: float, interrupt: bool) -> float:
    timer = threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGINT))
    start = time.perf_counter()
    with suppress(KeyboardInterrupt, TimeoutError):
        if interrupt:
            timer.start()
        search(None if interrupt else seconds)
    timer.cancel()
    late = time.perf_counter() - start - seconds
    assert late >= 0, "the search ended by itself"
    return late


def run(options: argparse.Namespace) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    print_header("search, 1000²", "time limit", "Ctrl-C")
    for name, search in searches().items():
        worst = (max(overrun(search, at, how) for at in (0.05, 0.4, 2)) for how in (False, True))
        print_row(name, *(f"{1000 * late:.0f}" for late in worst))
