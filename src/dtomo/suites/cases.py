"""One problem of a suite, and what makes such problems."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dtomo._support.materials import Labels
from dtomo.geometry import Geometry, Lattice
from dtomo.geometry.base import arguments
from dtomo.geometry.directions import Direction
from dtomo.noise import Noise
from dtomo.projections import Projections, require_geometry

Views: TypeAlias = int | Sequence[Direction] | Geometry | Callable[[tuple[int, ...]], Geometry]


class Case(NamedTuple):
    truth: Labels
    data: Projections  # all that a method gets
    whole: Projections | None = None  # a real scan with all its views


class Source(ABC):
    """Stands for a suite's family where the problems are not drawn by shape and projected."""

    @property
    @abstractmethod
    def name(self) -> str: ...

    def count(self, views: Views) -> int | None:
        """Of different problems, if that is limited."""
        return None

    @abstractmethod
    def case(self, seed: int, views: Views, noise: Noise | None) -> Case: ...


def geometry_for(shape: tuple[int, ...], views: Views) -> Geometry:
    if isinstance(views, Geometry):
        return views
    geometry = views(shape) if callable(views) else Lattice(shape, views)
    require_geometry(geometry)
    return geometry


def digest(*parts: Any) -> str:
    """Six hexadecimal digits for arrays and geometries."""
    state = hashlib.sha256()
    for part in parts:
        if isinstance(part, Geometry):
            state.update(repr((type(part).__name__, arguments(part))).encode())
        else:
            state.update(repr(np.shape(part)).encode() + np.asarray(part, np.float32).tobytes())
    return state.hexdigest()[:6]
