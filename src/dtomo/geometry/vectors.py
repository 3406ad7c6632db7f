"""Views that each have a source or a direction, and a detector, of their own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.checks import as_flag, as_numbers, as_sides, real, whole
from dtomo._support.limits import MAX_ANGLES
from dtomo.errors import InputError
from dtomo.geometry.base import Geometry, arguments
from dtomo.geometry.scan_rays import plane_angles
from dtomo.geometry.sights import (
    BEND,
    CENTRE,
    CENTRE_ROW,
    corners_of,
    functions_of,
    rows_at,
    values_at,
)
from dtomo.geometry.vector_rays import VectorRays
from dtomo.geometry.volume_views import VolumeViews, as_shaped

_MOST_RATIO = {2: 1000, 3: 24}  # between a pixel's shadow and a cell, either way, by dimensions
_LEAST_SINE = 1e-3  # between vectors that must not be parallel; or between those that must be
_LEAST_DEPTH = 0.05  # of a corner, over that of the middle


@dataclass(frozen=True, init=False, repr=False)
class VectorBeam(Geometry):
    """Any trajectory, as ASTRA's vectors give it: for an image, or for a volume.

    The origin is the middle of the image or volume. In an image, x runs along the columns and y up.
    In a volume, x, y and z grow with the column, the row and the slice. Readings are indexed
    ``[view, cell]`` or ``[view, row, cell]``. The parameters are also attributes.

    Parameters
    ----------
    shape : (int, int) or (int, int, int)
        The height and width of the image, or the depth, height and width of the volume.
    vectors : array_like
        For each view, 6 numbers for an image and 12 for a volume: the source, the detector's
        middle, the step from cell to cell, and for a volume that from row to row.
    detector_count : int
    detector_rows : int, optional
        For a volume.
    parallel : bool
        Whether the first vector is the rays' direction, and not a source.
    curved : bool
        Whether the detector curves about the source, with its cells at equal angles.
    pixel_size : float
        In the unit of the vectors.

    Examples
    --------
    >>> beam = dtomo.VectorBeam((2, 2), [[0, 1, 0, 5, 1, 0]], 2, parallel=True)
    >>> beam.forward([[1, 1], [0, 1]]).round(4).tolist()
    [[1.0, 2.0]]
    """

    shape: tuple[int, ...]  # type: ignore[assignment]
    vectors: tuple[tuple[float, ...], ...]
    detector_count: int
    detector_rows: int | None
    parallel: bool
    curved: bool
    pixel_size: float

    def __init__(
        self,
        shape: Sequence[int],
        vectors: ArrayLike,
        detector_count: int,
        detector_rows: int | None = None,
        *,
        parallel: bool = False,
        curved: bool = False,
        pixel_size: float = 1.0,
    ) -> None:
        sides = as_sides(shape)
        if (len(sides) == 3) != (detector_rows is not None):
            raise InputError("detector_rows must be given for a volume, and only for that.")
        if detector_rows is not None:
            detector_rows = whole(detector_rows, "detector_rows", 1)
        vars(self).update(
            shape=sides,
            vectors=tuple(map(tuple, as_vectors(vectors, len(sides)).tolist())),
            detector_count=whole(detector_count, "detector_count", 1),
            detector_rows=detector_rows,
            parallel=as_flag(parallel, "parallel"),
            curved=as_flag(curved, "curved"),
            pixel_size=real(pixel_size, "pixel_size", positive=True),
        )
        if self.parallel and self.curved:
            raise InputError("A curved detector needs a source, and these rays are parallel.")
        self._check_size(sum(self.line_counts))

    def forward(self, image: ArrayLike, *, threads: int | None = None) -> NDArray[Any]:
        """The line integrals of any real image or volume."""
        return self._rays.forward(as_shaped(image, "The image", self.shape), threads)

    def back(self, readings: ArrayLike, *, threads: int | None = None) -> NDArray[np.float32]:
        """The adjoint of `forward`."""
        return self._rays.back(as_shaped(readings, "The readings", self._rays.layout), threads)

    def __getstate__(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if name != "_rays"}

    def __repr__(self) -> str:
        given = arguments(self)
        start = f"{given.pop('shape')}, <{len(given.pop('vectors'))} views>"
        return f"VectorBeam({start}, {', '.join(f'{k}={v!r}' for k, v in given.items())})"

    @cached_property
    def _rays(self) -> VectorRays | VolumeViews:
        rays = _rays_for(self)
        return rays if len(self.shape) == 2 else VolumeViews(rays)


def as_vectors(given: ArrayLike, dimensions: int | None = None) -> NDArray[np.float64]:
    table = as_numbers(given, "The vectors", 2).astype(np.float64)
    widths = {2: [6], 3: [12], None: [6, 12]}[dimensions]
    if table.shape[1] not in widths or not 1 <= len(table) <= MAX_ANGLES:
        raise InputError(
            f"The vectors have the shape {table.shape}. They need a row for each of 1 to "
            f"{MAX_ANGLES} views, with 6 numbers for an image and 12 for a volume."
        )
    if not np.abs(table).max() < 1e100:
        raise InputError("The vectors have numbers too large for lengths.")
    return table


def frames_of(table: NDArray[Any]) -> NDArray[np.float64]:
    """Each view's four vectors, along the rows, columns and slices. An image has one row of
    cells."""
    if table.shape[1] == 12:
        return np.asarray(table.reshape(-1, 4, 3)[..., [1, 0, 2]], np.float64)
    frames = np.zeros((len(table), 4, 3))
    frames[:, :3, :2] = table.reshape(-1, 3, 2)[..., ::-1] * [-1, 1]
    frames[:, 3, 2] = 1
    return frames


def _rays_for(beam: VectorBeam) -> VectorRays:
    first, middle, across, down = frames_of(np.array(beam.vectors)).swapaxes(0, 1) / beam.pixel_size
    shape = (*beam.shape[1:], beam.shape[0]) if len(beam.shape) == 3 else beam.shape
    axis = tuple((side - 1) / 2 for side in shape)
    rows = beam.detector_rows or 1
    along = first if beam.parallel else middle - first
    _check_frames(along, across, down, beam)

    # A curved detector's middle may lie some rows below the source.
    lower = beam.curved * np.sum(along * down, axis=1) / _sizes(down) ** 2
    along = along - lower[:, None] * down

    sights = np.zeros((len(first), 15))
    functions = functions_of(sights)
    inverse = np.linalg.inv(np.stack([across, down, along], 2))
    functions[..., :3] = inverse
    functions[..., 3] = -np.einsum("vfk,vk->vf", inverse, middle if beam.parallel else first)
    if beam.parallel:
        functions[:, 2] = 0, 0, 0, 1
    _check_depths(values_at(sights, corners_of(shape, axis))[2], first, shape)
    functions /= functions[:, 2:, 3:]
    sights[:, CENTRE] = (beam.detector_count - 1) / 2
    sights[:, CENTRE_ROW] = (rows - 1) / 2 - lower
    sights[:, BEND] = beam.curved * _sizes(across) / _sizes(along)

    # At the origin: the gradients of its cell and its row, and so its ray and a cell's size.
    gradients = functions[:, :2, :3] - functions[:, :2, 3:] * functions[:, 2:, :3]
    rays = np.cross(gradients[:, 0], gradients[:, 1])
    sizes = 1 / _sizes(gradients[:, : len(shape) - 1])
    _check_cells(sizes, _MOST_RATIO[len(shape)])
    directions = (first if beam.parallel else rays)[:, : len(shape)]
    found = VectorRays(
        shape=shape,  # type: ignore[arg-type]
        angles=plane_angles(directions / _sizes(directions)[:, None]),
        cells=beam.detector_count,
        rows=rows,
        cell=math.exp(np.log(sizes).mean()),
        axis=axis,
        pixel_size=beam.pixel_size,
        table=sights.tobytes(),
    )
    _check_seen(found)
    return found


def _sizes(vectors: NDArray[Any]) -> NDArray[np.float64]:
    return np.asarray(np.linalg.norm(vectors, axis=-1))


def _refuse(faulty: NDArray[np.bool_], fault: str) -> None:
    if faulty.any():
        raise InputError(f"View {faulty.argmax()}: {fault}")


def _check_frames(
    along: NDArray[Any], across: NDArray[Any], down: NDArray[Any], beam: VectorBeam
) -> None:
    no_ray = "the rays' direction is 0" if beam.parallel else "the source is the detector's middle"
    _refuse(_sizes(along) < 1e-100, f"{no_ray}.")
    _refuse(_sizes(across) < 1e-100, "the step from cell to cell is 0.")
    _refuse(_sizes(down) < 1e-100, "the step from row to row is 0.")
    along, across, down = (each / _sizes(each)[:, None] for each in (along, across, down))
    normal = np.cross(across, down)
    _refuse(_sizes(normal) < _LEAST_SINE, "the steps along the cells and the rows are parallel.")
    facing = np.abs(np.sum(normal * along, axis=1))
    _refuse(facing < _LEAST_SINE, "the rays run along the detector.")
    skew = np.hypot(np.sum(across * along, axis=1), np.sum(across * down, axis=1))
    _refuse(
        beam.curved & (skew > _LEAST_SINE),
        "a curved detector's cells must run at right angles to its middle ray and to its rows.",
    )


def _check_depths(depths: NDArray[Any], sources: NDArray[Any], shape: tuple[int, ...]) -> None:
    noun = "image" if len(shape) == 2 else "volume"
    inside = np.all(np.abs(sources[:, : len(shape)]) <= np.divide(shape, 2), axis=1)
    behind = depths.min(axis=1) <= _LEAST_DEPTH * np.abs(depths.mean(axis=1))
    unit = "Give the vectors and pixel_size in the same unit"
    _refuse(
        behind & inside,
        f"the source lies inside the {noun}. {unit}; or parallel=True, if that is a direction.",
    )
    _refuse(behind, f"all of the {noun} must lie well in front of the source. {unit}.")


def _check_cells(sizes: NDArray[Any], most: float) -> None:
    if (odd := np.abs(np.log(sizes)) > math.log(most)).any():
        raise InputError(
            f"View {odd.any(axis=1).argmax()}: a cell is {sizes[odd][0]:.3g} pixels wide at the "
            f"origin, and must be within a factor of {most} of one. Give another pixel_size."
        )


def _check_seen(rays: VectorRays) -> None:
    corners = corners_of(rays.shape, rays.axis)
    across, _, depth = values_at(rays.sights, corners)
    cells = rays.sights[:, [CENTRE]] + across / depth
    missed = np.zeros(len(rays.angles), bool)
    for places, count in (cells, rays.cells), (rows_at(rays.sights, corners), rays.rows):
        missed |= (places.min(axis=1) > count) | (places.max(axis=1) < -1)
    if missed.all():
        raise InputError("No view sees the image, whose middle is the vectors' origin.")
