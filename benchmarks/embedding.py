"""Start-up times, calls from two threads, and what a Solver saves (medians)."""

import argparse
import compileall
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import dtomo
from benchmarks.classes import LARGE
from benchmarks.measure import print_header, print_row, timed
from dtomo.suites import SUITES


def after_numpy(statement: str) -> float:
    script = f"import time, numpy; t = time.perf_counter(); {statement}; "
    script += "print(time.perf_counter() - t)"
    return float(subprocess.check_output([sys.executable, "-c", script]))


def start_up() -> None:
    compileall.compile_dir(Path(dtomo.__file__).parent, quiet=1)  # as pip does
    print_header("start-up", "ms")
    for statement in ("import dtomo", "from dtomo import Lattice, project, reconstruct"):
        seconds = median(after_numpy(statement) for _ in range(15))
        print_row(f"`{statement}`, after NumPy", f"{1000 * seconds:.0f}")
    command = [Path(sys.executable).with_name("dtomo"), "--help"]
    seconds = median(timed(subprocess.check_output, command)[0] for _ in range(15))
    print_row("`dtomo --help`", f"{1000 * seconds:.0f}")


def many_solves(suite: dtomo.suites.Suite, count: int) -> None:
    """Each problem comes with its own copy of the geometry, as from a file."""
    stored = pickle.dumps([suite.sample(seed)[1] for seed in range(count)])
    solver, rows = dtomo.Solver(suite.sample(0)[1].geometry, threads=1), []
    for _ in range(7):
        problems = pickle.loads(stored)
        plain, _ = timed(list, (dtomo.reconstruct(data, threads=1) for data in problems))
        reused, _ = timed(list, map(solver.solve, problems))
        gains = [reused / from_two_threads(solver, problems, pin) for pin in (False, True)]
        rows.append([1000 * plain / count, 1000 * reused / count, *gains])
    print_row(suite.name, *(f"{median(column):.2f}" for column in zip(*rows, strict=True)))


def from_two_threads(solver: dtomo.Solver, problems: list[dtomo.Projections], pin: bool) -> float:
    cores = sorted(os.sched_getaffinity(0))
    start = (lambda: os.sched_setaffinity(0, {cores.pop()})) if pin else None
    with ThreadPoolExecutor(2, initializer=start) as pool:
        return timed(lambda: list(pool.map(solver.solve, problems)))[0]


def run(options: argparse.Namespace) -> None:
    start_up()
    print()
    print_header(
        "images", "`reconstruct` ms", "`Solver` ms", "gain from 2 threads", "if each has a core"
    )
    many_solves(SUITES["batenburg/ellipses-15-20-40/256/6"], options.images or 60)
    many_solves(LARGE, options.images or 16)
