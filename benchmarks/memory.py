"""Peak resident memory of a fresh process that reconstructs a 1000² image from 6 directions."""

import argparse

import dtomo
from benchmarks.classes import LARGE
from benchmarks.measure import peak_bytes, print_header, print_row, processes

# The peers stop after two iterations: each of theirs needs as much memory as the next.
METHODS = {
    "anneal": dtomo.methods.Anneal(),
    "flow": dtomo.methods.Flow(),
    "flow on plain network simplex": dtomo.methods.Flow(solver="network_simplex", max_iterations=2),
    "flow on plain cost scaling": dtomo.methods.Flow(solver="cost_scaling", max_iterations=2),
}


def peak_of(data: dtomo.Projections, name: str) -> int:
    if name in METHODS:
        dtomo.reconstruct(data, METHODS[name])
    else:
        from benchmarks.peers import solve_with_ortools

        weights = dtomo.reconstruct(data.select([2, 3])).image.astype("int64")
        solve_with_ortools(data.select([0, 1]), weights)
    return peak_bytes()


def run(options: argparse.Namespace) -> None:
    print_header("run", "peak MB")
    for name in [*METHODS, "one OR-Tools solve"]:
        with processes() as fresh:
            print_row(name, round(fresh.submit(peak_of, LARGE.sample(0)[1], name).result() / 1e6))
