"""Milliseconds by which a long search outlives its time limit, or Ctrl-C (the worst of three).

Then the same for whole commands that are within an integer program, with their exit statuses."""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

import dtomo
from benchmarks.measure import print_header, print_row
from dtomo.components import solutions
from dtomo.methods import Components, Flow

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
        **{
            f"flow on {solver}": lambda limit, solver=solver: dtomo.reconstruct(
                five, Flow(solver=solver), time_limit=limit
            )
            for solver in ("network_simplex", "cost_scaling")
        },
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


def command_overrun(line: str, seconds: float, interrupt: bool, folder: str) -> tuple[float, int]:
    """Until the process has ended. Ctrl-C goes to its whole group, as a terminal's does."""
    words = [sys.executable, "-u", "-m", "dtomo", *line.split(), "--json"]
    words += ["--time-limit", "999" if interrupt else str(seconds)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(words, cwd=folder, start_new_session=True, **pipes) as process:
        if interrupt:
            time.sleep(seconds)
            os.killpg(process.pid, signal.SIGINT)
            stopped = time.perf_counter()
        else:
            report = json.loads(process.stdout.readline())
            assert report["stop_reason"] == "time_limit"
            stopped = time.perf_counter() - (report["seconds"] - seconds)
        process.communicate()
    return time.perf_counter() - stopped, process.returncode


def integer_programs(runs: int) -> None:
    milp = "reconstruct 200.json -o r.png --method milp"
    others = [milp, "reconstruct 32.json -o all --all", "inspect 32.json"]
    rng = np.random.default_rng(0)
    print_header("integer programs, stopped by", "runs", "statuses", "median ms", "worst ms")
    with tempfile.TemporaryDirectory() as folder:
        for side, views in ((200, 5), (32, 6)):
            data = dtomo.project(rng.random((side, side)) < 0.5, dtomo.Lattice((side, side), views))
            dtomo.save(f"{folder}/{side}.json", data)
        for name, lines in [("time limit", [milp]), ("Ctrl-C", others)]:
            ends = [
                command_overrun(
                    lines[run % len(lines)], rng.uniform(1.5, 4), lines is others, folder
                )
                for run in range(runs)
            ]
            late, statuses = 1000 * np.array([end[0] for end in ends]), {end[1] for end in ends}
            print_row(name, runs, statuses, f"{np.median(late):.0f}", f"{late.max():.0f}")


def run(options: argparse.Namespace) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    print_header("search, 1000²", "time limit", "Ctrl-C")
    for name, search in searches().items():
        worst = (max(overrun(search, at, how) for at in (0.05, 0.4, 2)) for how in (False, True))
        print_row(name, *(f"{1000 * late:.0f}" for late in worst))
    print()
    integer_programs(options.images or 50)
