"""OR-Tools on the two-view problems that Batenburg's loop poses."""

from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
from numpy.typing import NDArray
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

import dtomo
from benchmarks.measure import timed
from dtomo.geometry.directions import normalised
from dtomo.methods.two_views import PairNetworks


def solve_with_ortools(
    data: dtomo.Projections, weights: NDArray[np.int64]
) -> tuple[float, NDArray[np.bool_]]:
    """The seconds inside `solve`, with building the network left out, and the image."""
    assert isinstance(data.geometry, dtomo.Lattice)
    row, column = np.indices(weights.shape).reshape(2, -1)
    first, second = (
        np.unique(dy * column - dx * row, return_inverse=True)[1] if dy else row
        for dx, dy in map(normalised, data.geometry.directions)
    )
    solver = SimpleMinCostFlow()
    arcs = solver.add_arcs_with_capacity_and_unit_cost(
        first, second + len(data.values[0]), np.ones(weights.size, np.int64), -weights.ravel()
    )
    supplies = np.concatenate([data.values[0], -data.values[1]])
    solver.set_nodes_supplies(np.arange(len(supplies)), supplies)
    seconds, status = timed(solver.solve)
    assert status == solver.OPTIMAL
    return seconds, solver.flows(arcs).reshape(weights.shape) > 0


def run_flow_with(
    data: dtomo.Projections,
    solve: Callable[[dtomo.Projections, NDArray[np.int64]], NDArray[np.bool_]],
) -> dtomo.Result:
    """Batenburg's loop, with `solve` in place of dtomo's two-view solver."""

    def replacement(_: Any, pair: tuple[int, int], weights: Any, *rest: Any) -> NDArray[np.bool_]:
        return solve(data.select(pair), weights)

    with mock.patch.object(PairNetworks, "solve", replacement):
        return dtomo.reconstruct(data, "flow")
