"""Timing, peak memory, and tables in Markdown."""

import multiprocessing
import os
import platform
import re
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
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


def median_seconds(data: dtomo.Projections, truth: NDArray[np.bool_], **options: Any) -> float:
    """Of five runs of `reconstruct` to the perfect image, each with nothing cached."""
    times = []
    for _ in range(5):
        seconds, result = timed(dtomo.reconstruct, data.select(range(len(data.values))), **options)
        assert np.array_equal(result.image, truth), "the image is not perfect"
        times.append(seconds)
    return statistics.median(times)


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
