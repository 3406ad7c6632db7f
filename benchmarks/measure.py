"""Timing, peak memory, and tables in Markdown."""

import multiprocessing
import os
import platform
import re
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

import dtomo
from dtomo import _core

T = TypeVar("T")


def describe_machine() -> str:
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{processor[1] if processor else platform.machine()}, {os.cpu_count()} cores, "
        f"{_core.isa}; Python {platform.python_version()}, dtomo {dtomo.__version__}, "
        f"OR-Tools {version('ortools')}"
    )


def timed(function: Callable[..., T], *arguments: Any, **options: Any) -> tuple[float, T]:
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def in_turns(runs: Sequence[Callable[[], object]], rounds: int) -> NDArray[np.float64]:
    """Seconds by round and run. A shared machine's speed drifts, and so all get their share."""
    return np.array([[timed(run)[0] for run in runs] for _ in range(rounds)])


def seconds_by_threads(data: dtomo.Projections, truth: NDArray[np.bool_]) -> list[float]:
    """The mean time to the perfect image on one thread and on two, each with nothing cached."""
    rounds = 41 if truth.size < 2**22 else 11
    copies = [data.select(range(len(data.values))) for _ in range(2 * rounds)]
    assert np.array_equal(dtomo.reconstruct(data).image, truth), "the image is not perfect"

    def solve(threads: int) -> None:
        assert dtomo.reconstruct(copies.pop(), threads=threads).exact

    return in_turns([partial(solve, 1), partial(solve, 2)], rounds).mean(axis=0).tolist()


def peak_bytes() -> int:
    """The most memory that this process has had resident (Linux)."""
    match = re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())
    assert match
    return int(match[1]) * 1024


def processes(count: int = 1) -> ProcessPoolExecutor:
    """Fresh interpreters, which share no memory with this one."""
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


def print_header(*titles: str) -> None:
    print_row(*titles)
    print_row(*["---"] * len(titles))


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
