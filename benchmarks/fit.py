"""One round of a coordinate search over the scan pipeline's parameters, on the hard suites' tuning
seeds. Each is tried a third higher and a quarter lower, and a change is kept if it gains more than
twice its standard error. What is kept belongs in `dtomo/pipeline/parameters.py`.

`--only` takes the beginnings of names, such as `choosing` or `grey.tolerance`."""

import argparse
import dataclasses
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import cache
from itertools import product, repeat
from typing import Any

import numpy as np

import dtomo
from benchmarks.hard_scans import score
from benchmarks.measure import print_header, print_row, processes
from dtomo.pipeline.parameters import IN_USE, Parameters
from dtomo.suites.hard import KINDS

STEP = 4 / 3
SECOND = 0.01  # what one costs, in the Matthews correlation
# The hard suites have no exact readings and no dense arcs, and the verdict has its own script.
UNSEEN = "sharpening", "reflecting", "faint", "assessing"


@cache
def _case(kind: str, seed: int) -> tuple[np.ndarray, dtomo.Projections]:
    return dtomo.suites.SUITES[f"hard-tuning/{kind}"].sample(seed)


def _outcome(case: tuple[str, int], parameters: Parameters) -> tuple[float, float]:
    truth, data = _case(*case)
    IN_USE.set(parameters)
    result = dtomo.reconstruct(data, threads=1)
    return score(result.image, truth), result.seconds


def outcomes(pool: Executor, parameters: Parameters, seeds: int) -> np.ndarray:
    """Each scan's score and seconds."""
    return np.array(list(pool.map(_outcome, product(KINDS, range(seeds)), repeat(parameters))))


def numbers(parameters: Parameters) -> Iterator[tuple[str, Any]]:
    for stage, own in vars(parameters).items():
        for name, value in vars(own).items():
            if stage not in UNSEEN and isinstance(value, int | float):
                yield f"{stage}.{name}", value


def changed(parameters: Parameters, name: str, value: float) -> Parameters:
    stage, field = name.split(".")
    own = dataclasses.replace(getattr(parameters, stage), **{field: value})
    return dataclasses.replace(parameters, **{stage: own})


def _trials(parameters: Parameters, name: str, value: float) -> Iterator[float]:
    stage, field = name.split(".")
    whole = type(getattr(parameters, stage)).__annotations__[field] is int
    others = (round(value * each, None if whole else 4) for each in (STEP, 1 / STEP))
    return (each for each in others if each != value)


def run(options: argparse.Namespace) -> None:
    best, seeds = Parameters(), options.images or 20
    print_header("parameter", "was", "tried", "gain", "standard error", "kept")
    with processes(options.jobs) as pool:
        worth = outcomes(pool, best, seeds) @ [1, -SECOND]
        for name, value in numbers(best):
            if options.only and not name.startswith(tuple(options.only)):
                continue
            for trial in _trials(best, name, value):
                other = changed(best, name, trial)
                gains = outcomes(pool, other, seeds) @ [1, -SECOND] - worth
                error = gains.std() / np.sqrt(len(gains))
                kept = gains.mean() > 2 * error
                print_row(name, value, trial, f"{gains.mean():+.4f}", f"{error:.4f}", kept)
                if kept:
                    best, worth = other, worth + gains
                    break
