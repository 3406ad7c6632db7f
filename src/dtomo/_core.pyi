from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

__version__: str
isa: str

class TimeUp(Exception): ...

class Lattice:
    def __init__(
        self, height: int, width: int, directions: Sequence[tuple[int, int]], /
    ) -> None: ...
    def line_lengths(self) -> list[NDArray[np.int64]]: ...
    def project(self, image: NDArray[np.bool_], /) -> list[NDArray[np.int64]]: ...
    def approach_minimum_norm(
        self,
        values: Sequence[NDArray[Any]],
        sweeps: int,
        image: NDArray[np.float32],
        seconds: float,
    ) -> None: ...

class Algorithm:
    __members__: ClassVar[dict[str, Algorithm]]

class Conflict:
    side: int
    lines: list[list[int]]
    needed: int
    supplied: int
    crossings: int

class TwoViewSolver:
    def __init__(
        self, lattice: Lattice, sums: Sequence[NDArray[np.int64]], total: int | None, /
    ) -> None: ...
    def weight_limit(self, first: int, second: int, /) -> int: ...
    def solve(
        self,
        first: int,
        second: int,
        weights: NDArray[np.int64],
        algorithm: Algorithm | None,
        seed: int,
        seconds: float,
        /,
    ) -> NDArray[np.bool_] | Conflict: ...
