"""The kinds of data that a volume comes from."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo.geometry import Geometry
from dtomo.geometry.base import is_scanner
from dtomo.projections import Projections, require_stack
from dtomo.scans.radiographs import Radiographs
from dtomo.scans.stack import Stack

# The views of a volume; a sinogram for each slice; line sums for each; or those of a whole volume.
Source: TypeAlias = Radiographs | Stack | Sequence[Projections] | Projections


def as_source(given: Any) -> Source:
    if isinstance(given, list | tuple) and len(given) == 1 and _is_whole(given[0]):
        [given] = given
    if _is_whole(given):
        return Radiographs.of(given) if is_scanner(given.geometry) else given
    if isinstance(given, Radiographs):
        return given
    if isinstance(given, Stack) and given:
        return given.whole or given
    # The grey volume reads them later, when a list may have changed.
    slices: Sequence[Projections] = tuple(given) if isinstance(given, list) else given
    return Stack.of(slices) if is_scanner(require_stack(slices)) else slices


def _is_whole(given: Any) -> bool:
    return isinstance(given, Projections) and len(given.geometry.shape) == 3


def geometry_of(source: Source) -> Geometry:
    """That of the volume, or of each slice."""
    return (
        source.geometry
        if isinstance(source, Radiographs | Stack | Projections)
        else source[0].geometry
    )


def shape_of(source: Source) -> tuple[int, int, int]:
    shape: Any = geometry_of(source).shape
    return shape[0] if len(shape) == 3 else len(source), shape[-2], shape[-1]  # type: ignore[arg-type]


def line_sums(source: Source) -> Sequence[Projections]:
    """A scan has none."""
    if isinstance(source, Radiographs | Stack):
        return ()
    return [source] if isinstance(source, Projections) else source


def as_given(source: Source) -> Iterator[NDArray[Any]]:
    """All its numbers, some at a time."""
    if isinstance(source, Radiographs):
        return source.sinograms()
    if isinstance(source, Stack):
        return source.as_given()
    slices = line_sums(source)
    return (np.concatenate(slices[place].values) for place in range(len(slices)))
