"""The exact solver for two lattice views."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo import _core
from dtomo._support.checks import Image, as_pixels, native_array
from dtomo._support.clock import Clock, countdown
from dtomo._support.known import Known, as_known, held, name_pixels
from dtomo.errors import InfeasibleError, InputError
from dtomo.geometry import Lattice
from dtomo.geometry.base import rays_of
from dtomo.geometry.lattice import LatticeRays
from dtomo.lattice.consistency import (
    NoiseOption,
    as_lattice,
    check_known,
    conflict_error,
    resolve_noise,
)
from dtomo.methods.residual_graph import known_conflict, longest_cycle, reduced_weights
from dtomo.projections import Projections, require_projections

SolverName: TypeAlias = Literal["auto", "network_simplex", "cost_scaling"]

# Weights count as small if they keep fewer than so many bits, and they matter from this share on.
_LEAST_BITS = 14
_SOME = 2**-16


def max_weight_image(
    data: Projections,
    weights: ArrayLike,
    *,
    solver: SolverName = "auto",
    noise: NoiseOption = None,
    known: ArrayLike | None = None,
) -> Image:
    """The image with two given views whose set pixels have the greatest total weight.

    Parameters
    ----------
    data : Projections
        Two views, in any directions.
    weights : array_like
        One for each pixel. Integers of magnitude below 2**63 give the exact optimum. Floats are
        first rounded, each by at most ``(max - min) * max(lines, 32) / 2**54``, with `lines` the
        count of the smaller view. If that would blur small weights beside vast ones, further
        solves tell them apart. A weight of ``inf`` or ``-inf`` makes its pixel known.
    solver : {"auto", "network_simplex", "cost_scaling"}
        The last two give LEMON the whole network. The first gives it only the pixels in doubt,
        and proves the result optimal for all.
    noise : Noise or "auto", optional
        Allows sums that no image meets, and is implied by sums that are not whole. They are
        rounded to what their lines can hold. The image then has the views' mean total, exceeds the
        sums by as little as possible, and only then has the greatest weight. The level of the
        noise plays no part.
    known : array_like, optional
        As in `reconstruct`.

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
    weights, fixed = _without_infinities(weights, as_known(known, data.geometry.shape))
    weights = as_pixels(weights, "The weights", data.geometry.shape)
    noisy = resolve_noise(data, noise) is not None
    if not noisy:
        check_known(data, fixed)
    return PairNetworks(as_lattice(data), noisy, solver, fixed).solve((0, 1), weights)


def _without_infinities(weights: Any, known: Known | None) -> tuple[Any, Known | None]:
    try:
        values = np.asarray(native_array(weights))
    except ValueError:  # `as_pixels` names what is no array
        return weights, known
    if values.dtype.kind != "f" or values.ndim != 2 or not (vast := np.isinf(values)).any():
        return weights, known
    own = np.where(vast, values > 0, -1).astype(np.int8)
    if known is not None and known.shape == own.shape:
        if (clash := own + known == 1).any():
            raise InfeasibleError(
                f"Infinite weights contradict the known pixels {name_pixels(clash)}."
            )
        own = np.maximum(own, known)
    return np.where(vast, 0, values), own


def check_solver(solver: object) -> None:
    if solver not in get_args(SolverName):
        raise InputError(f"There is no solver {solver!r}; use one of {get_args(SolverName)}.")


class PairNetworks:
    """Solves two-view problems on any pair of the data's views, keeping what they share."""

    def __init__(
        self,
        data: Projections,
        noisy: bool,
        solver: SolverName = "auto",
        known: Known | None = None,
    ) -> None:
        if not isinstance(data.geometry, Lattice):
            raise InputError(f"Network flow needs a Lattice, not {type(data.geometry).__name__}.")
        self.lattice = rays_of(data.geometry)
        self._noisy = noisy
        self._known = known
        sums = list(data.values)
        total = None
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
        return self._solve(pair, seed, countdown(seconds), weights, self._known)

    def _solve(
        self,
        pair: tuple[int, int],
        seed: int,
        clock: Clock,
        weights: NDArray[Any],
        known: Known | None,
    ) -> Image:
        limit = self._native.weight_limit(*pair)
        cycle = longest_cycle(self.lattice, pair)
        solve = partial(self._solve_whole, pair, seed, clock, known)
        if known is not None:  # their weights must outbid any cycle of the others
            limit //= cycle + 1
            weights = np.where(known < 0, weights, weights.flat[np.argmax(known < 0)])
        if weights.dtype.kind != "f" or (small := _small_ones(weights, limit)) is None:
            return solve(_as_integers(weights, limit))
        sizes = np.abs(weights, dtype=np.float64)
        if sizes[~small].min() / (2 * cycle) > sizes[small].max():
            # No cycle of the small ones outweighs a vast one, so those have their way if they can.
            vast = np.where(small, -1, weights > 0).astype(np.int8)
            if known is not None:
                vast = np.where(known < 0, vast, known)
            with suppress(InfeasibleError):
                return self._solve(pair, seed, clock, weights, vast)
        if not self._noisy:
            return _by_scales(self.lattice, pair, weights.astype(np.float64), known, limit, solve)
        message = (
            "With noisy sums, small weights lose precision beside vast ones. Give those as ±inf."
        )
        warnings.warn(message, stacklevel=4)
        return solve(_as_integers(weights, limit))

    def _solve_whole(
        self,
        pair: tuple[int, int],
        seed: int,
        clock: Clock,
        known: Known | None,
        weights: NDArray[np.int64],
    ) -> Image:
        solve = partial(self._solve_freely, pair, seed, clock)
        if known is None:
            return solve(weights)
        low, high = int(weights.min()), int(weights.max())
        # Mild weights are quicker, and an optimum that keeps the known pixels is the one sought.
        for outbid in (2, longest_cycle(self.lattice, pair) // 2):
            reach = outbid * (high - low) + 1
            if reach + high - low >= 2**63:
                raise _too_large(weights)
            forcing = np.where(known, high - low + reach, -reach)
            image = solve(np.where(known < 0, weights - low, forcing))
            kept = held(image, known)
            if np.array_equal(kept, image):
                return image
        if self._noisy:
            return kept
        nearest = solve(np.where(known < 0, 0, 2 * known.astype(np.int64) - 1))
        raise known_conflict(self.lattice, pair, nearest, known)

    def _solve_freely(
        self, pair: tuple[int, int], seed: int, clock: Clock, weights: NDArray[np.int64]
    ) -> Image:
        try:
            found = self._native.solve(*pair, weights, self._algorithm, seed, clock())
        except OverflowError:
            raise _too_large(weights) from None
        if isinstance(found, _core.Conflict):
            raise conflict_error(self.lattice, pair, found)
        return found


def _by_scales(
    lattice: LatticeRays,
    pair: tuple[int, int],
    weights: NDArray[np.float64],
    known: Known | None,
    limit: int,
    solve: Callable[[Any], Image],
) -> Image:
    """From the greatest bits down. A pixel whose reduced weight is more than the rest could add
    up to on a cycle keeps its value, so reduced weights can be cut there, and leave room."""
    cycle = longest_cycle(lattice, pair)
    bits = limit.bit_length() - 1
    free = np.ones(weights.shape, bool) if known is None else known < 0
    shift = max(bits - cycle.bit_length() - 1, 1)
    least = np.abs(weights[weights != 0]).min()
    unit = math.frexp(np.abs(weights).max())[1] - bits
    whole = np.zeros(weights.shape, np.int64)
    rest = weights
    while True:
        digits = np.rint(np.ldexp(rest, -unit))
        whole = whole + digits.astype(np.int64)
        rest = rest - np.ldexp(digits, unit)
        image = solve(whole)
        if not rest.any() or unit < math.frexp(least)[1] - 2 * _LEAST_BITS:
            return image
        reduced = reduced_weights(lattice, pair, image, whole, free)
        whole = np.clip(reduced, -cycle, cycle) << shift
        # Bits that no weight has are skipped, but the next must not add up to one of these.
        unit = min(unit - shift, math.frexp(np.abs(rest).max())[1] - shift + cycle.bit_length() + 1)


def _small_ones(weights: NDArray[Any], limit: int) -> Image | None:
    """Those that rounding would blur, if there are enough to matter."""
    least = (float(weights.max()) / 2 - float(weights.min()) / 2) / limit * 2**_LEAST_BITS
    small: Image = np.abs(weights) < np.float64(least)
    return small if np.count_nonzero(weights[small]) > _SOME * small.size else None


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
