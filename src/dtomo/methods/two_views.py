"""The exact solver for two lattice views."""

import math
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo import _core
from dtomo._checks import Image, as_pixels
from dtomo._consistency import NoiseOption, as_lattice, conflict_error, resolve_noise
from dtomo.errors import InputError
from dtomo.geometry import Lattice
from dtomo.geometry.base import rays_of
from dtomo.projections import Projections, require_projections

SolverName: TypeAlias = Literal["auto", "network_simplex", "cost_scaling"]


def max_weight_image(
    data: Projections, weights: ArrayLike, *, solver: SolverName = "auto", noise: NoiseOption = None
) -> Image:
    """The image with two given views whose set pixels have the greatest total weight.

    Parameters
    ----------
    data : Projections
        Two views, in any directions.
    weights : array_like
        One for each pixel. Integers of magnitude below 2**63 give the exact optimum. Floats are
        first rounded, each by at most ``(max - min) * max(lines, 32) / 2**54``, with `lines` the
        count of the smaller view.
    solver : {"auto", "network_simplex", "cost_scaling"}
        The last two give LEMON the whole network. The first gives it only the pixels in doubt,
        and proves the result optimal for all.
    noise : Noise or "auto", optional
        Allows sums that no image meets, and is implied by sums that are not whole. They are
        rounded to what their lines can hold. The image then has the views' mean total, exceeds the
        sums by as little as possible, and only then has the greatest weight. The level of the
        noise plays no part.

    Raises
    ------
    InfeasibleError
        If no image has the sums. It names the lines in conflict.

    Examples
    --------
    >>> data = dtomo.Projections.from_sums([1, 1], [1, 1])
    >>> dtomo.max_weight_image(data, [[0, 2], [1, 0]]).astype(int)
    array([[0, 1],
           [1, 0]])
    """
    require_projections(data)
    if len(data.values) != 2:
        raise InputError(
            f"max_weight_image takes two views, not {len(data.values)}. "
            "Choose them with data.select([i, j]), or use reconstruct."
        )
    check_solver(solver)
    weights = as_pixels(weights, "The weights", data.geometry.shape)
    networks = PairNetworks(as_lattice(data), resolve_noise(data, noise) is not None, solver)
    return networks.solve((0, 1), weights)


def check_solver(solver: object) -> None:
    if solver not in get_args(SolverName):
        raise InputError(f"There is no solver {solver!r}; use one of {get_args(SolverName)}.")


class PairNetworks:
    """Solves two-view problems on any pair of the data's views, keeping what they share."""

    def __init__(self, data: Projections, noisy: bool, solver: SolverName = "auto") -> None:
        if not isinstance(data.geometry, Lattice):
            raise InputError(f"Network flow needs a Lattice, not {type(data.geometry).__name__}.")
        self.lattice = rays_of(data.geometry)
        sums, total = list(data.values), None
        if noisy:
            # The total comes from the sums as measured, since clamping them would bias it.
            mean = round(float(np.mean([view.sum() for view in sums])))
            total = min(max(mean, 0), math.prod(self.lattice.shape))
            sums = [
                np.clip(np.rint(view), 0, lengths).astype(np.int64)
                for view, lengths in zip(sums, self.lattice.capacities, strict=True)
            ]
        self._native = _core.TwoViewSolver(self.lattice.native, sums, total)
        self._algorithm = _core.Algorithm.__members__.get(solver)

    def solve(
        self, pair: tuple[int, int], weights: NDArray[Any], seed: int = 0, seconds: float = math.inf
    ) -> Image:
        """Raises `_core.TimeUp` after `seconds`. The seed decides among equal optima."""
        integers = _as_integers(weights, self._native.weight_limit(*pair))
        try:
            found = self._native.solve(*pair, integers, self._algorithm, seed, seconds)
        except OverflowError:
            raise _too_large(weights) from None
        if isinstance(found, _core.Conflict):
            raise conflict_error(self.lattice, pair, found)
        return found


def _as_integers(weights: NDArray[Any], limit: int) -> NDArray[np.int64]:
    if weights.dtype.kind == "u" and int(weights.max()) >= 2**63:
        raise _too_large(weights)
    if weights.dtype.kind != "f":
        return np.ascontiguousarray(weights, np.int64)
    # Every solution has as many pixels, so a shift changes nothing; a power of two rounds nothing.
    middle = float(weights.min()) / 2 + float(weights.max()) / 2
    centred = np.subtract(weights, middle, dtype=np.float64, order="C")
    _, exponent = math.frexp(max(centred.max(), -centred.min()))
    np.ldexp(centred, limit.bit_length() - 1 - exponent, out=centred)
    integers: NDArray[np.int64] = np.rint(centred, out=centred).astype(np.int64)
    return integers


def _too_large(weights: NDArray[Any]) -> InputError:
    return InputError(
        f"Integer weights from {weights.min()} to {weights.max()} are too large to be solved "
        "exactly here. Pass them as floats, which are scaled to fit."
    )
