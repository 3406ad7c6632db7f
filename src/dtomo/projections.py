"""Line sums together with their geometry."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.checks import (
    Seed,
    as_generator,
    as_image,
    as_numbers,
    first_place,
    native_array,
    real,
    whole,
)
from dtomo._support.materials import (
    Labels,
    Levels,
    MaterialsOption,
    as_labels,
    as_materials,
    lattice_levels,
    mixed,
)
from dtomo.calibration import Calibration
from dtomo.errors import InputError
from dtomo.geometry import Geometry, Lattice, with_views
from dtomo.geometry.base import Rays, is_scanner, rays_of
from dtomo.geometry.beams import Beam, as_angles, with_fixed_shape
from dtomo.geometry.conversions import skimage_beam
from dtomo.geometry.directions import standard_directions
from dtomo.noise import Noise, deviations

__all__ = ["Projections", "project"]

# Far above any real sum, and low enough that a view adds up in 64 bits.
_MAX_VALUE = 2**32
_P = TypeVar("_P", bound="Projections")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Projections:
    """The sums of every line of every view. Immutable.

    Parameters
    ----------
    geometry : Geometry
    values : sequence of array_like
        A 1-D array for each view, of NumPy or of any library that it can convert. So a sinogram is
        indexed ``[angle, cell]``, and a cone's views are 2-D. Readings that are masked or not
        finite become NaN, and are left out.

    Attributes
    ----------
    geometry : Geometry
    values : tuple of ndarray
        Read-only copies: int64 if every sum is a whole number, otherwise float64.
    notes : tuple of str
        What was assumed or corrected on the way from a scanner's file.

    Examples
    --------
    >>> data = dtomo.Projections(dtomo.Lattice((2, 3), 2), [[2, 1], [1, 2, 0]])
    >>> data.select([1]).values
    (array([1, 2, 0]),)
    """

    geometry: Geometry
    values: tuple[NDArray[Any], ...]
    notes: tuple[str, ...] = ()

    def __init__(self, geometry: Geometry, values: Iterable[ArrayLike]) -> None:
        require_geometry(geometry)
        given = _as_views(geometry, values)
        rays = rays_of(geometry)
        views = [rays.accept(view, _as_sums(sums, view, rays)) for view, sums in enumerate(given)]
        exact = all(sums.dtype.kind != "f" or (sums == np.rint(sums)).all() for sums in views)
        views = [sums.astype(np.int64 if exact else np.float64) for sums in views]
        for sums in views:
            sums.flags.writeable = False
        object.__setattr__(self, "geometry", geometry)
        object.__setattr__(self, "values", tuple(views))

    @classmethod
    def from_sums(
        cls,
        rows: ArrayLike,
        columns: ArrayLike,
        diagonals: ArrayLike | None = None,
        antidiagonals: ArrayLike | None = None,
    ) -> Self:
        """The classical views, with the shape taken from the first two.

        Rows run from the top, columns from the left, diagonals from the bottom-left corner and
        antidiagonals from the top-left corner.
        """
        rows = native_array(rows)
        columns = native_array(columns)
        shape = len(as_numbers(rows, "The rows", 1)), len(as_numbers(columns, "The columns", 1))
        named = zip(standard_directions(4), [rows, columns, diagonals, antidiagonals], strict=True)
        views = {direction: sums for direction, sums in named if sums is not None}
        return cls(Lattice(shape, views.keys()), views.values())

    @classmethod
    def from_intensities(
        cls,
        geometry: Geometry,
        intensities: Iterable[ArrayLike],
        incident: float,
        attenuation: float = 1.0,
    ) -> Self:
        """From what a detector sees, by Beer–Lambert: ``-log(I / incident) / attenuation``.

        `intensities` has an array for each view. `attenuation` is that of one whole set pixel.
        In a sinogram, an intensity of 0 is left out.
        """
        incident = real(incident, "The incident intensity", positive=True)
        attenuation = real(attenuation, "The attenuation", positive=True)
        require_geometry(geometry)
        views = []
        gaps = is_scanner(geometry)
        dimensions = rays_of(geometry).view_dimensions
        for view, given in enumerate(_as_views(geometry, intensities)):
            seen = as_numbers(given, f"View {view}", dimensions, gaps=gaps).astype(np.float64)
            if (dark := seen <= 0).any() and not gaps:
                raise InputError(
                    f"Intensities must be above 0, but view {view} has {seen[dark][0]:g} "
                    f"at [{dark.argmax()}]."
                )
            sums = (np.log(incident) - np.log(np.where(dark, np.nan, seen))) / attenuation
            views.append(rays_of(geometry).snap(view, sums))
        return cls(geometry, views)

    @classmethod
    def from_skimage(
        cls,
        sinogram: ArrayLike,
        theta: ArrayLike | None = None,
        circle: bool = True,
        *,
        shape: Sequence[int] | None = None,
    ) -> Self:
        """From what ``skimage.transform.radon(image, theta, circle)`` returns.

        That has a column for each angle. Without `theta` it must have radon's default of 180. A
        sinogram does not tell the image's `shape`: by default it is the square that gives this one.
        """
        values = as_numbers(sinogram, "The sinogram", 2, gaps=True)
        if theta is None and values.shape[1] == 180:
            theta = np.arange(180)
        count = len(as_angles(theta))
        if values.shape[1] != count == values.shape[0]:
            raise InputError(
                f"The sinogram looks transposed: it has the shape {values.shape}, and there are "
                f"{count} angles. scikit-image's has a column for each angle."
            )
        return cls(skimage_beam(len(values), theta, circle, shape), values.T)

    @classmethod
    def from_astra(
        cls, sinogram: ArrayLike, proj_geom: Mapping[str, Any], vol_geom: Mapping[str, Any]
    ) -> Self:
        """From ASTRA's sinogram and its two geometries, of any beam. It needs no ASTRA.

        The image or volume then lies as ASTRA's would. Views on a circle get a `ParallelBeam`,
        `FanBeam` or `ConeBeam`, for which the cells may be reversed, and others a `VectorBeam`.

        Examples
        --------
        >>> views = {"type": "parallel", "DetectorWidth": 1, "DetectorCount": 2}
        >>> views["ProjectionAngles"] = [0, 3.14159265 / 2]
        >>> grid = {"GridRowCount": 2, "GridColCount": 2}
        >>> data = dtomo.Projections.from_astra([[1, 2], [1, 2]], views, grid)
        >>> data.geometry.forward([[1, 1], [0, 1]]).round(3).tolist()
        [[1.0, 2.0], [1.0, 2.0]]
        """
        from dtomo.geometry.astra import from_astra

        return cls(*from_astra(sinogram, proj_geom, vol_geom))

    def select(self, view_indices: Iterable[int]) -> Self:
        """Only the given views, in the given order. Negative indices count from the end."""
        if not isinstance(view_indices, Iterable):
            raise InputError(f"Give a list of view indices, not {view_indices!r}.")
        count = len(self.values)
        views = [whole(view, "A view index") for view in view_indices]
        for view in views:
            if not -count <= view < count:
                raise InputError(f"There is no view {view}: they run from 0 to {count - 1}.")
        chosen = type(self)(with_views(self.geometry, views), [self.values[view] for view in views])
        return with_notes(chosen, self.notes)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Projections)
            and self.geometry == other.geometry
            and all(map(partial(np.array_equal, equal_nan=True), self.values, other.values))
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.geometry, self.values), {"notes": self.notes}

    def __repr__(self) -> str:
        return f"Projections({self.geometry!r}, <{sum(self.geometry.line_counts)} sums>)"


def with_notes(data: _P, notes: Iterable[str]) -> _P:
    """For projections that were just made."""
    vars(data)["notes"] = tuple(notes)
    return data


def readings_of(data: Projections) -> NDArray[np.float64]:
    """A scan's, as the rays that reconstruct it lay them out."""
    return rays_of(data.geometry).arranged(data.values)


def from_readings(geometry: Geometry, readings: NDArray[Any]) -> Projections:
    """A stack makes very many, so readings that need no change are not checked view by view."""
    rays = rays_of(geometry)
    own = np.array(readings, np.float64)
    in_range = np.fmax.reduce(np.abs(own), axis=None) <= _MAX_VALUE
    if not (rays.has_gaps and in_range and (own != np.rint(own)).any()):
        return Projections(geometry, rays.as_views(readings))
    data = object.__new__(Projections)
    views = tuple(rays.as_views(own))
    for view in views:
        view.flags.writeable = False
    vars(data).update(geometry=geometry, values=views)
    return data


def on_geometry(data: Projections, geometry: Geometry) -> Projections:
    """The same sums on an equal geometry."""
    other = object.__new__(Projections)
    vars(other).update(vars(data), geometry=geometry)
    return other


def fixed_in_shape(data: Projections) -> Projections:
    """For when another image has to match: a reconstruction will then not enlarge it."""
    beam = data.geometry
    return on_geometry(data, with_fixed_shape(beam)) if isinstance(beam, Beam) else data


def differences_of(
    data: Projections, labels: Labels, levels: Levels = (1,), calibration: Calibration | None = None
) -> list[NDArray[Any]]:
    """The sums of labels, or a scanner's readings, less the given ones."""
    unit = 1 if calibration is None else levels[-1]  # a calibration is for the densest material
    found = rays_of(data.geometry).project(mixed(labels, [each / unit for each in levels]))
    found = found if calibration is None else [*map(calibration.readings, found)]
    differences = [have - want for have, want in zip(found, data.values, strict=True)]
    return [*map(np.nan_to_num, differences)] if is_scanner(data.geometry) else differences


def residual_of(
    data: Projections, labels: Labels, levels: Levels = (1,), calibration: Calibration | None = None
) -> float:
    differences = differences_of(data, labels, levels, calibration)
    return math.fsum(float(np.abs(view).sum()) for view in differences)


def project(
    image: ArrayLike,
    geometry: Geometry,
    noise: Noise | None = None,
    rng: Seed = None,
    *,
    materials: MaterialsOption = 1,
) -> Projections:
    """The sums of a binary image in each view of a geometry.

    Parameters
    ----------
    image : array_like
        Of bool, or of 0 and 1, indexed ``[row, column]``. Or a volume, if the geometry is for one.
    geometry : Geometry
    noise : Noise, optional
        Errors to add. The noisy sums are not rounded.
    rng : int or numpy.random.Generator, optional
        The source of those errors.
    materials : int or array_like
        For an image of labels: the materials' attenuations, or their count if those are 1, 2, ….

    Examples
    --------
    >>> dtomo.project([[1, 1, 0], [0, 1, 0]], dtomo.Lattice((2, 3), 2)).values
    (array([2, 1]), array([1, 2, 0]))
    """
    require_geometry(geometry)
    if noise is not None and not isinstance(noise, Noise):
        raise InputError(f"noise must be a Noise, such as Noise(relative=0.02), not {noise!r}.")
    levels = lattice_levels(as_materials(materials))
    if len(geometry.shape) == 3:
        image = native_array(image)
        if (shape := np.shape(image)) != geometry.shape:
            raise InputError(f"The volume must have the shape {geometry.shape}, not {shape}.")
        slices = (as_labels(each, "The volume", most=len(levels)) for each in np.asarray(image))
        pixels = np.array([mixed(each, levels) for each in slices])
    elif levels == (1,):
        pixels = as_image(image, shape=geometry.shape)
    else:
        rays_of(geometry).check_materials()
        pixels = mixed(as_labels(image, "The image", geometry.shape, len(levels)), levels)
    views = rays_of(geometry).project(pixels)
    if noise:
        generator = as_generator(rng)
        views = [generator.normal(sums, deviations(noise, sums)) for sums in views]
    return Projections(geometry, views)


def require_projections(data: object) -> None:
    if not isinstance(data, Projections):
        raise InputError(
            f"The data must be Projections, not {type(data).__name__}. They come from "
            "dtomo.project, dtomo.load or dtomo.Projections(geometry, values)."
        )
    if len(data.geometry.shape) == 3:
        raise InputError("These are the projections of a volume, which are for reconstruct_volume.")


def require_stack(slices: Sequence[Projections]) -> Geometry:
    """The geometry that all slices share."""
    if not (hasattr(slices, "__len__") and hasattr(slices, "__getitem__")) or len(slices) == 0:
        raise InputError("Give the slices as a list of Projections, with at least one in it.")
    first = slices[0]
    require_projections(first)
    for place in range(1, len(slices)):
        other = slices[place]
        require_projections(other)
        if other.geometry != first.geometry:
            raise InputError(
                f"Slice {place} is of {other.geometry}, but slice 0 of {first.geometry}."
            )
    return first.geometry


def require_geometry(geometry: object) -> None:
    if not isinstance(geometry, Geometry):
        raise InputError(f"Give a geometry, such as Lattice(shape, 4), not {geometry!r}.")


def _as_views(geometry: Geometry, values: Iterable[ArrayLike]) -> list[ArrayLike]:
    values = rays_of(geometry).regrouped(native_array(values))
    if not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        raise InputError(f"The values must be an array for each view, not {values!r}.")
    # Each is copied as it comes, since a stream may refill one buffer.
    views = [_own(view) if isinstance(values, Iterator) else native_array(view) for view in values]
    if views and all(isinstance(view, Sized) for view in views):
        rays_of(geometry).check_layout((len(views), len(views[0])))
    if len(views) != len(geometry.line_counts):
        raise InputError(
            f"The geometry has {len(geometry.line_counts)} views, "
            f"but there are values for {len(views)}."
        )
    return views


def _own(view: Any) -> Any:
    view = native_array(view)
    return view.copy() if isinstance(view, np.ndarray | list) else view


def _as_sums(values: ArrayLike, view: int, rays: Rays) -> NDArray[Any]:
    sums = as_numbers(values, f"View {view}", rays.view_dimensions, gaps=rays.has_gaps)
    if sums.dtype.kind != "i" or rays.has_gaps:
        sums = sums.astype(np.float64, copy=False)
    elif sums.itemsize < 8 or 0 <= np.bitwise_or.reduce(sums, axis=None) < _MAX_VALUE:
        return sums
    if (vast := np.abs(sums, dtype=np.float64) > _MAX_VALUE).any():
        at = first_place(vast)
        raise InputError(f"View {view} has {sums[at]:g} at {list(at)}, too large for a line sum.")
    return sums
