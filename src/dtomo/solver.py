"""Many reconstructions on one geometry."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dtomo._support.checks import Seed, as_threads, as_time_limit, native_array, whole
from dtomo._support.materials import MaterialsOption, as_materials
from dtomo._support.sharing import in_order
from dtomo.calibration import Calibration, as_calibration
from dtomo.errors import InputError
from dtomo.geometry import Geometry
from dtomo.lattice.consistency import NoiseOption, resolve_noise
from dtomo.methods import Method
from dtomo.methods.base import Task
from dtomo.prior import Prior
from dtomo.projections import Projections, on_geometry, require_geometry
from dtomo.reconstruction import choose_method, reconstruct
from dtomo.result import Progress, Result

# A batch reads ahead by so many problems for each thread, or fewer if they have so many pixels.
_AHEAD = 256
_LEAST_AHEAD = 2
_PIXELS_AHEAD = 2**24


@dataclass(frozen=True)
class Solver:
    """A geometry and options, checked once. The options are those of `reconstruct`.

    The geometry's tables are built by the first solve and serve all others, whatever copy of the
    geometry their data came with. No solve affects another, so threads may share a solver.

    Examples
    --------
    >>> solver = dtomo.Solver(dtomo.Lattice((2, 2), 2), threads=1)
    >>> [solver.solve(sums).exact for sums in ([[2, 0], [1, 1]], [[1, 2], [2, 1]])]
    [True, True]
    """

    geometry: Geometry
    method: str | Method = "auto"
    _: KW_ONLY
    noise: NoiseOption = None
    calibration: Calibration | None = None
    time_limit: float | None = None
    threads: int | None = None
    materials: MaterialsOption = "auto"
    check: bool = False

    def __post_init__(self) -> None:
        require_geometry(self.geometry)
        if len(self.geometry.shape) == 3:
            raise InputError("A Solver is for images. A volume is for reconstruct_volume.")
        as_time_limit(self.time_limit)
        as_threads(self.threads)
        blank = Projections(self.geometry, map(np.zeros, self.geometry.line_counts))
        materials = as_materials(self.materials)
        if isinstance(materials, tuple) and not isinstance(self.materials, tuple):
            vars(self)["materials"] = materials  # the caller may change a list or an array
        noise = resolve_noise(blank, self.noise, materials=materials)
        task = Task(blank, noise, None, 1, 0, as_calibration(self.calibration), materials)
        choose_method(self.method, task)

    def solve(
        self,
        data: Projections | Iterable[ArrayLike],
        *,
        known: ArrayLike | None = None,
        support: ArrayLike | Literal["disc"] | None = None,
        priors: ArrayLike | Prior | None = None,
        prior_weights: ArrayLike | None = None,
        callback: Callable[[Progress], object] | None = None,
        rng: Seed = 0,
    ) -> Result:
        """What `reconstruct` gives for these projections, or for an array of sums for each view."""
        return reconstruct(
            self._as_projections(data),
            self.method,
            noise=self.noise,
            calibration=self.calibration,
            materials=self.materials,
            known=known,
            support=support,
            check=self.check,
            priors=priors,
            prior_weights=prior_weights,
            time_limit=self.time_limit,
            callback=callback,
            threads=self.threads,
            rng=rng,
        )

    def solve_many(
        self,
        problems: Iterable[Projections | Iterable[ArrayLike]],
        *,
        known: ArrayLike | None = None,
        support: ArrayLike | Literal["disc"] | None = None,
        priors: ArrayLike | Prior | None = None,
        rng: int = 0,
    ) -> Iterator[Result]:
        """What `solve` gives for each problem, in order, with a problem on every core.

        It reads only a little ahead, so the problems may be a stream without end. Each is
        copied as it is read, so the stream may refill one buffer. An error is raised in its
        problem's turn. The `time_limit` is for each one, and `threads` for all.

        Examples
        --------
        >>> solver = dtomo.Solver(dtomo.Lattice((2, 2), 2))
        >>> [each.exact for each in solver.solve_many([[[2, 0], [1, 1]], [[1, 2], [2, 1]]])]
        [True, True]
        """
        problems = native_array(problems)
        if not isinstance(problems, Iterable):
            raise InputError("solve_many takes a list or a stream of problems. For one, use solve.")
        alone = replace(self, threads=1)
        threads = as_threads(self.threads)
        given = {"known": known, "support": support, "priors": priors}
        copied = {name: copy.deepcopy(native_array(each)) for name, each in given.items()}
        solve = partial(alone.solve, **copied, rng=whole(rng, "rng", 0))
        ahead = min(max(_PIXELS_AHEAD // math.prod(self.geometry.shape), _LEAST_AHEAD), _AHEAD)
        copies = map(self._as_projections, problems)
        return in_order(solve, copies, threads, threads * ahead if threads > 1 else 1)

    def _as_projections(self, data: Projections | Iterable[ArrayLike]) -> Projections:
        if not isinstance(data, Projections):
            return Projections(self.geometry, data)
        if data.geometry != self.geometry:
            raise InputError(f"The solver is for {self.geometry}, not {data.geometry}.")
        return on_geometry(data, self.geometry)
