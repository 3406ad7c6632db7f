"""What each rule of the scan pipeline is worth: the change on the hard suites' tuning seeds when a
parameter switches it off. `--only` is as for `fit`."""

import argparse

import numpy as np

from benchmarks.fit import changed, outcomes
from benchmarks.measure import print_header, print_row, processes
from dtomo.pipeline.parameters import Parameters

NEVER = 1e9
RULES = {
    "a further material has a cost": ("choosing.material_cost", 0),
    "so has grey matter that the labels drop": ("choosing.lost_cost", 0),
    "one material is also tried from nothing": ("choosing.fresh_error", NEVER),
    "levels cannot run away": ("relaxing.leeway", NEVER),
    "a misfit counts as noise": ("relaxing.misfit_share", 0),
    "hardening is fitted": ("relaxing.most_bend", 0),
    "scatter is fitted": ("relaxing.most_scatter", 0),
    "the working size follows the noise": ("grey.most_noise", NEVER),
    "the grid holds only the matter": ("grey.least_share", 0),
    "a faint level must stand apart from the air": ("peaks.faint", 0),
}


def run(options: argparse.Namespace) -> None:
    seeds = options.images or 10
    print_header("without the rule that", "mean score", "scans 0.02 worse", "0.02 better", "time")
    with processes(options.jobs) as pool:
        scores, seconds = outcomes(pool, Parameters(), seeds).T
        for rule, (name, off) in RULES.items():
            if options.only and not name.startswith(tuple(options.only)):
                continue
            others, times = outcomes(pool, changed(Parameters(), name, off), seeds).T
            gains, ratio = others - scores, times.sum() / seconds.sum()
            counts = np.sum(gains < -0.02), np.sum(gains > 0.02)
            print_row(rule, f"{gains.mean():+.4f}", *counts, f"× {ratio:.2f}")
