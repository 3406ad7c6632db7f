"""Batenburg's Tables 3 and 4 by the default method and by "flow", with the paper's figures in
brackets; and his noisy sums.

A star marks a share that differs from the paper's at p < 0.01 by Fisher's exact test."""

import argparse
from functools import partial
from statistics import fmean, median

from scipy.stats import fisher_exact

import dtomo
from benchmarks.classes import PAPER_IMAGES, TABLES, label
from benchmarks.measure import print_header, print_row, processes
from dtomo import suites

NOISY = [(0.02, 8), (0.05, 12)]  # the relative noise, and the directions


def share(hits: list[bool], published: int) -> str:
    table = [[sum(hits), len(hits) - sum(hits)], [published, PAPER_IMAGES - published]]
    star = " \\*" if fisher_exact(table).pvalue < 0.01 else ""
    return f"{100 * fmean(hits):g} ({100 * published / PAPER_IMAGES:g}){star}"


def by_default(images: int) -> None:
    print_header("class, directions", "perfect %", "exact but wrong", "median ms", "slowest ms")
    for suite, paper in TABLES.items():
        scores = suites.run("auto", suite, images=images)
        times = [1000 * each.seconds for each in scores]
        print_row(
            label(suite),
            share([each.pixel_error == 0 for each in scores], paper.perfect),
            sum(each.residual == 0 < each.pixel_error for each in scores),
            f"{median(times):.1f}",
            f"{max(times):.0f}",
        )


def by_flow(images: int, jobs: int) -> None:
    print_header("class, directions", "successful %", "perfect %", "wrong pixels", "iterations")
    with processes(jobs) as pool:
        runs = list(pool.map(partial(suites.run, "flow", images=images), TABLES))
    for (suite, paper), scores in zip(TABLES.items(), runs, strict=True):
        print_row(
            label(suite),
            share([each.residual < 20 * each.views for each in scores], paper.successes),
            share([each.pixel_error == 0 for each in scores], paper.perfect),
            f"{fmean(each.pixel_error for each in scores):.1f} ({paper.pixel_error})",
            f"{fmean(each.iterations for each in scores):.0f} ({paper.iterations})",
        )


def with_noise(images: int) -> None:
    print_header("σ", "directions", "method", "wrong %", "at worst", "ms")
    for sigma, directions in NOISY:
        noise = dtomo.Noise(relative=sigma)
        suite = suites.Suite(dtomo.phantoms.ellipses, (15, 20, 40), directions, noise=noise)
        for method in "anneal", "flow":
            scores = suites.run(method, suite, images=images)
            wrong = [100 * each.pixel_error / suite.size**2 for each in scores]
            seconds = fmean(each.seconds for each in scores)
            figures = f"{fmean(wrong):.2f}", f"{max(wrong):.2f}", f"{1000 * seconds:.0f}"
            print_row(sigma, directions, method, *figures)


def run(options: argparse.Namespace) -> None:
    by_default(options.images or PAPER_IMAGES)
    print()
    by_flow(options.images or 50, options.jobs)
    print()
    with_noise(options.images or 30)
