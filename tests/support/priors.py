"""Small priors for the tests. `python -m tests.support.priors` trains the two samples again."""

from functools import cache

import numpy as np

import dtomo
from dtomo._support.network import Network, weight_count
from dtomo.suites.structured import text
from tests.support.reference import DATA

SIDE = 96
NOISE = dtomo.Noise(absolute=0.3)


def beam(views, side=SIDE):
    return dtomo.ParallelBeam((side, side), np.arange(views) * 180 / views)


def page(seed, side=SIDE):
    return text((side, side), rng=seed)


@cache
def sample(kind):
    """Learnt from pages of text."""
    return dtomo.load_prior(DATA / f"text-{kind}.v1.prior")


def random_prior(kind, widths=(16,), deviation=0.05, scale=1, seed=0):
    weights = np.random.default_rng(seed).normal(0, deviation, weight_count(widths))
    return dtomo.Prior(Network(widths, weights, scale), kind)


if __name__ == "__main__":
    for kind, geometry, noise in [
        ("lattice", dtomo.Lattice((128, 128), 6), None),
        ("beam", beam(10), NOISE),
    ]:
        start = random_prior(kind, (16, 32))
        prior = dtomo.learn(text, geometry, noise=noise, time_limit=70, start=start, threads=1)
        prior.save(DATA / f"text-{kind}.v1.prior")
