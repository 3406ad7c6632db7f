"""The prior of `examples/learn_discs.py` on short arcs, and on scans that it was not made for.

It is trained for 30 minutes, or read from the folder DTOMO_PRIORS if it is there. DTOMO_SCANS is as
`real_slices.py` says. The simulated discs are those of `arcs`, which another program draws."""

import argparse
import itertools
import os

import numpy as np

import dtomo
from benchmarks.arcs import NAMES, STARTS, scan
from benchmarks.learnt import stored
from benchmarks.measure import print_header, print_row, processes
from dtomo.metrics import matthews
from dtomo.suites.hard import KINDS
from examples.learn_discs import learn_discs


def arcs(prior: dtomo.Prior) -> None:
    titles = "the prior's chosen", "confirmed under 0.95", "median seconds", "most"
    print_header("arc", *NAMES[:-1], "their mean", NAMES[-1], *titles)
    for arc in 50, 40, 30:
        scores, results = [], []
        for name, start in itertools.product(NAMES, STARTS):
            data, truth = scan(name, start, arc)
            results.append(dtomo.reconstruct(data, support="disc", priors=prior))
            scores.append(matthews(results[-1].image, truth))
        doubtful = np.array([*itertools.product(NAMES, STARTS)], object)[np.less(scores, 0.95)]
        checked = (
            dtomo.reconstruct(scan(*case, arc)[0], support="disc", priors=prior, check=True)
            for case in doubtful
        )
        misled = f"{sum(each.verdict == 'confirmed' for each in checked)} of {len(doubtful)}"
        *real, simulated = np.reshape(scores, (len(NAMES), -1)).mean(axis=1)
        cells = [f"{each:.3f}" for each in (*real, np.mean(real), simulated)]
        chosen = f"{sum(each.details['learnt'] for each in results)} of {len(results)}"
        seconds = [each.seconds for each in results]
        print_row(
            f"{arc}°", *cells, chosen, misled, f"{np.median(seconds):.1f}", f"{max(seconds):.1f}"
        )


def both(prior: dtomo.Prior, kind: str, seed: int) -> list[float]:
    """Without the prior and with it: the score, and whether the image is confirmed."""
    truth, data = dtomo.suites.SUITES[f"hard/{kind}"].sample(seed)
    found = []
    for own in None, prior:
        result = dtomo.reconstruct(data, priors=own, check=True, threads=1)
        found += [matthews(result.image, truth), result.verdict == "confirmed"]
    return [*found, result.details["learnt"]]


def hard_scans(prior: dtomo.Prior, options: argparse.Namespace) -> None:
    cases = [*itertools.product([prior], KINDS, range(options.images or 8))]
    with processes(options.jobs) as pool:
        runs = np.array([*pool.map(both, *zip(*cases, strict=True))]).T
    print_header("hard scans", "mean", "confirmed under 0.93", "above 0.97", "of those confirmed")
    for title, (scores, confirmed) in ("without", runs[:2]), ("with the prior", runs[2:4]):
        low, high = scores < 0.93, scores > 0.97
        counts = confirmed[low].sum(), high.sum(), confirmed[high].sum()
        print_row(title, f"{scores.mean():.3f}", *map(int, counts))
    changes, solved = runs[2] - runs[0], runs[0] > 0.97
    print(f"\nThe prior's image is chosen in {runs[4].sum():.0f} of {len(cases)}.")
    print(f"It changes the score by {changes.min():+.3f} to {changes.max():+.3f}.")
    print(f"Where the default is above 0.97, the least change is {changes[solved].min():+.3f}.")


def run(options: argparse.Namespace) -> None:
    prior = stored("discs", learn_discs)
    if "DTOMO_SCANS" in os.environ:
        arcs(prior)
        print()
    hard_scans(prior, options)
