from collections.abc import Callable, Iterator, Sequence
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
    def halve(
        self, sums: Sequence[NDArray[np.float32]], coarse: Lattice, /
    ) -> list[NDArray[np.float32]]: ...
    def approach_minimum_norm(
        self,
        values: Sequence[NDArray[Any]],
        sweeps: int,
        image: NDArray[np.float32],
        seconds: float,
    ) -> None: ...

class Team:
    def __init__(self, size: int, /) -> None: ...

class Projector: ...

class LatticeProjector(Projector):
    def __init__(self, lattice: Lattice, /) -> None: ...

class Beam(Projector):
    def __init__(
        self,
        height: int,
        width: int,
        angles: Sequence[float],
        cells: int,
        spacing: float,
        centre: float,
        axis: tuple[float, float],
        source: float,
        /,
    ) -> None: ...
    def project(self, image: NDArray[np.float32], threads: int, /) -> NDArray[np.float64]: ...
    def back_project(self, sums: NDArray[np.float32], threads: int, /) -> NDArray[np.float32]: ...

class Relaxation:
    def __init__(
        self,
        projector: Projector,
        sums: Sequence[NDArray[np.float32]],
        variances: Sequence[NDArray[np.float32]],
        team: Team,
        /,
    ) -> None: ...
    def aim(
        self, sums: Sequence[NDArray[np.float32]], variances: Sequence[NDArray[np.float32]], /
    ) -> None: ...
    def set_prior(self, logits: NDArray[np.float32], /) -> None: ...
    def clear(self) -> None: ...
    def assign(self, probabilities: NDArray[np.float32], /) -> None: ...
    def blend(self, slices: Sequence[Relaxation], weights: Sequence[float], /) -> None: ...
    def refine(self, coarse: Relaxation, /) -> None: ...
    def steps(
        self,
        blurs_gains_and_wakes: Sequence[tuple[float, float, bool]],
        momentum: float,
        sweeps: int,
        limit: float,
        ridge: float,
        damping: float,
        clip: float,
        pace: float,
        stiffness: float,
        /,
    ) -> None: ...
    def active_pixels(self) -> int: ...
    def rounded_misfit(self) -> float: ...
    def meets_sums(self) -> bool: ...
    def rounded(self) -> NDArray[np.bool_]: ...
    def probabilities(self) -> NDArray[np.float32]: ...
    def finish(
        self, lattice: Lattice, sums: Sequence[NDArray[np.int64]], doubt: float, budget: int, /
    ) -> NDArray[np.bool_] | None: ...

def bounding_boxes(image: NDArray[np.bool_], /) -> list[list[int]]: ...
def ryser(rows: Sequence[int], columns: Sequence[int], /) -> NDArray[np.bool_] | None: ...
def is_unique(lattice: Lattice, image: NDArray[np.bool_], /) -> bool: ...
def switching_cycle(lattice: Lattice, image: NDArray[np.bool_], /) -> list[int]: ...
def determined_pixels(lattice: Lattice, image: NDArray[np.bool_], /) -> NDArray[np.int8]: ...
def gale_ryser(rows: Sequence[int], columns: Sequence[int], /) -> bool: ...

class ShapeClass:
    def __init__(
        self,
        members: Callable[[NDArray[np.int32], NDArray[np.int32]], Iterator[NDArray[np.bool_]]],
        /,
    ) -> None: ...
    @staticmethod
    def directed() -> ShapeClass: ...
    @staticmethod
    def hv_convex() -> ShapeClass: ...
    @staticmethod
    def polyomino() -> ShapeClass: ...

class Arrangement:
    __members__: ClassVar[dict[str, Arrangement]]

class Tree:
    nodes: int
    depth: int
    def __init__(
        self,
        rows: Sequence[int],
        columns: Sequence[int],
        shapes: ShapeClass,
        least: int,
        most: int,
        arrangement: Arrangement,
        /,
    ) -> None: ...
    def count(self, seconds: float, /) -> int: ...

class Walk:
    score: float
    def __init__(self, tree: Tree, /) -> None: ...
    @staticmethod
    def by_overlap(tree: Tree, model: NDArray[np.float32], /) -> Walk: ...
    @staticmethod
    def by_bound(tree: Tree, bound: Callable[[NDArray[np.bool_], bool], float], /) -> Walk: ...
    def next(self, seconds: float, /) -> bool: ...
    def image(self) -> NDArray[np.bool_]: ...

class Peeling:
    pixels: NDArray[np.int8]
    order: NDArray[np.int32]
    rays: NDArray[np.int32]
    contradiction: int

class _Rays:
    def peel(
        self, sums: NDArray[np.int64], areas: NDArray[np.int64], seconds: float, /
    ) -> Peeling: ...
    def schedule(self) -> Peeling: ...

class LineRays(_Rays):
    def __init__(self, lattice: Lattice, /) -> None: ...
    def peel_fronts(self, sums: NDArray[np.int64], seconds: float, /) -> Peeling: ...
    def hv_convex_images(
        self, sums: NDArray[np.int64], seconds: float, /
    ) -> list[NDArray[np.bool_]]: ...

class StripRays(_Rays):
    def __init__(self, lattice: Lattice, footprints: Sequence[Sequence[int]], /) -> None: ...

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
