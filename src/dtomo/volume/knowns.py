"""What is known of each slice of a volume."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dtomo._support.checks import Shape, native_array
from dtomo._support.known import Known, as_known, over, within
from dtomo.errors import InputError


@dataclass(frozen=True)
class Knowns:
    """Called with a slice's place. It converts as it goes, for a volume may be mapped."""

    known: Callable[[int], Any]
    support: Callable[[int], Any]
    shape: Shape
    disc: Known | None = None

    def __call__(self, place: int) -> Known | None:
        own = within(as_known(self.known(place), self.shape), self.support(place), self.shape)
        return own if self.disc is None else over(own, self.disc)


def by_slice(given: Any, depth: int) -> Callable[[int], Any]:
    """From a volume, or from one thing for all slices."""
    given = native_array(given)
    if not hasattr(given, "__len__") or len(given) == 0 or np.ndim(given[0]) < 2:
        return lambda place: given
    if len(given) != depth:
        raise InputError(
            f"There are {depth} slices, but known pixels or a support for {len(given)}."
        )
    return lambda place: given[place]
