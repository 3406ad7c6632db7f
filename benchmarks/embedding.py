"""Start-up times, and batches on two cores. The runs of a comparison take turns."""

import argparse
import compileall
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import dtomo
from benchmarks.classes import LARGE
from benchmarks.measure import in_turns, print_header, print_row
from dtomo.phantoms import ellipses
from dtomo.suites import SUITES, Suite

USUAL = SUITES["batenburg/ellipses-15-20-40/256/6"]
BATCHES = {Suite(ellipses, (15, 5, 10), 6, size=64): 600, USUAL: 200, LARGE: 40}


def start_up() -> None:
    compileall.compile_dir(Path(dtomo.__file__).parent, quiet=1)  # as pip does
    program = Path(sys.executable).with_name("dtomo")
    solve = [program, "reconstruct", "sums.json", "-o", "found.png"]
    commands = {
        'python -c "import numpy"': [sys.executable, "-c", "import numpy"],
        'python -c "from dtomo import reconstruct"': [
            *(sys.executable, "-c", "from dtomo import reconstruct")
        ],
        "dtomo --help": [program, "--help"],
        "dtomo reconstruct sums.json -o found.png": solve,
        "… --no-check": [*solve, "--no-check"],
    }
    with tempfile.TemporaryDirectory() as folder:
        dtomo.save(Path(folder, "sums.json"), USUAL.sample(0)[1])
        runs = [partial(subprocess.check_output, each, cwd=folder) for each in commands.values()]
        seconds = in_turns(runs, 40).mean(axis=0)
    print_header("whole process", "ms", "over the first")
    for name, own in zip(commands, seconds, strict=True):
        print_row(f"`{name}`", f"{1000 * own:.0f}", f"{own / seconds[0]:.2f}")


def batch(suite: Suite, count: int) -> None:
    problems = [suite.sample(seed)[1] for seed in range(count)]
    alone, shared = (dtomo.Solver(problems[0].geometry, threads=each) for each in (1, 2))

    def on_a_pool() -> object:
        with ThreadPoolExecutor(2) as pool:
            return list(pool.map(alone.solve, problems))

    runs: list[Callable[[], object]] = [
        lambda: list(map(alone.solve, problems)),
        lambda: list(shared.solve_many(problems)),
        on_a_pool,
    ]
    one, *others = in_turns(runs, 20).mean(axis=0)
    gains = (f"{gain:.2f}" for gain in one / np.array(others))
    print_row(f"{count} of {suite.size}²", f"{1000 * one / count:.2f}", *gains)


def run(options: argparse.Namespace) -> None:
    start_up()
    print()
    print_header("images", "ms each on one thread", "gain of `solve_many`", "of a thread pool")
    for suite, count in BATCHES.items():
        batch(suite, options.images or count)
