"""A volume's views as users see them: with the slices first, and a picture for each view."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.checks import as_numbers
from dtomo.errors import InputError
from dtomo.geometry.base import Rays
from dtomo.geometry.scan_rays import ScanRays

_MOST_VOXELS = 2**30  # that are projected at once


class VolumeViews(Rays):
    has_gaps = True
    view_dimensions = 2

    def __init__(self, rays: ScanRays, level: ScanRays | None = None) -> None:
        """If the views are turned level before they are reconstructed, they have `level` rays."""
        self._rays = rays
        self._level = level or rays
        self.counts = (rays.rows * rays.cells,) * len(rays.angles)
        self.shape = rays.shape[-1], *rays.shape[:2]  # type: ignore[assignment]

    @property
    def scanned(self) -> ScanRays:
        return self._level

    @property
    def layout(self) -> tuple[int, ...]:
        return len(self.counts), self._rays.rows, self._rays.cells

    def forward(self, volume: NDArray[Any], threads: int | None = 1) -> NDArray[np.float32]:
        parts = (rays.forward(slices_last(volume[at]), threads) for at, rays in self._parts())
        return np.asarray(sum(parts), np.float32).reshape(self.layout)

    def back(self, readings: NDArray[Any], threads: int | None = 1) -> NDArray[np.float32]:
        volume = np.empty(self.shape, np.float32)
        for at, rays in self._parts():
            for row, plane in enumerate(rays.back(readings, threads)):
                volume[at, row] = plane.T
        return volume

    def project(self, image: NDArray[Any]) -> list[NDArray[Any]]:
        return list(self.forward(image, None))

    def describe(self, view: int) -> str:
        return self._rays.describe(view)

    def accept(self, view: int, values: NDArray[Any]) -> NDArray[Any]:
        if values.shape != self.layout[1:]:
            raise InputError(
                f"View {view} has the shape {values.shape}, but the detector {self.layout[1:]}. "
                "A volume's readings are indexed [angle, row, cell]."
            )
        return values

    def _parts(self) -> list[tuple[slice, ScanRays]]:
        depth = self.shape[0]
        rows = range(self._rays.rows)
        step = max(_MOST_VOXELS // math.prod(self.shape[1:]) - 16, 1)
        parts = [slice(first, first + step) for first in range(0, depth, step)]
        return [(at, self._rays.part(range(depth)[at], rows)) for at in parts]


def slices_last(volume: NDArray[Any]) -> NDArray[np.float32]:
    """Row by row, which stays in the cache and is several times as fast as all at once."""
    turned = np.empty((*volume.shape[1:], len(volume)), np.float32)
    for row, plane in enumerate(turned):
        plane[:] = volume[:, row].T
    return turned


def as_shaped(values: ArrayLike, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
    if (array := as_numbers(values, name, len(shape))).shape != shape:
        raise InputError(f"{name} must have the shape {shape}, not {array.shape}.")
    return array
