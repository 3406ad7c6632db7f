"""Views at any angles, on a flat detector of equal cells."""

import copy
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.checks import (
    Shape,
    as_flag,
    as_numbers,
    as_pixels,
    as_shape,
    finite,
    native_array,
    real,
    whole,
)
from dtomo._support.limits import MAX_ANGLES
from dtomo.errors import InputError
from dtomo.geometry.base import Geometry, arguments
from dtomo.geometry.beam_rays import BeamRays

_MOST_RATIO = 1000  # between the width of a pixel and that of a cell, either way


_NEAREST_CORNER = 0.95  # of the way to the source: a nearer one would cast an endless shadow


class Scanner(Geometry):
    """A geometry whose centre may be left to find. It then differs from one with it given."""

    _unknowns = frozenset[str]()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and _value(self) == _value(other)

    def __hash__(self) -> int:
        return hash(_value(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_guessed" in state:  # its name in release 0.2
            vars(self)["_unknowns"] = vars(self).pop("_guessed")

    def __repr__(self) -> str:
        given = arguments(self)
        if "centre" in self._unknowns:
            given["centre"] = None
        start = f"{given.pop('shape')}, <{len(given.pop('angles'))} angles>"
        shifted = ", <shifts>" if given.pop("shifts", None) else ""
        rest = ", ".join(f"{name}={value!r}" for name, value in given.items()) + shifted
        return f"{type(self).__name__}({start}, {rest})"


def _value(scanner: Scanner) -> tuple[Any, ...]:
    return *arguments(scanner).items(), "centre" in scanner._unknowns


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Beam(Scanner):
    shape: Shape
    angles: tuple[float, ...]
    detector_count: int
    detector_spacing: float
    pixel_size: float
    centre: float
    axis: tuple[float, float]
    shifts: tuple[float, ...] | None = field(default=None, kw_only=True)

    def __init__(
        self,
        shape: Sequence[int],
        angles: ArrayLike,
        detector_count: int | None = None,
        *,
        detector_spacing: float | None = None,
        pixel_size: float = 1.0,
        centre: float | None = None,
        axis: Sequence[float] | None = None,
        shifts: ArrayLike | None = None,
    ) -> None:
        height, width = as_shape(shape)
        count = detector_count
        spacing = detector_spacing
        pixel_size = real(pixel_size, "pixel_size", positive=True)
        spacing = pixel_size * self._magnification if spacing is None else spacing
        vars(self).update(
            shape=(height, width),
            angles=as_angles(angles),
            detector_spacing=real(spacing, "detector_spacing", positive=True),
            pixel_size=pixel_size,
            axis=((height - 1) / 2, (width - 1) / 2) if axis is None else _as_axis(axis),
        )
        if np.ptp(self.angles) > 0 and np.abs(self.angles).max() < 6.3:
            warnings.warn(
                f"All {len(self.angles)} angles lie below 6.3, so they look like radians. "
                "dtomo takes degrees.",
                stacklevel=3 if math.isfinite(self._source) else 2,  # past FanBeam's own call
            )
        if not 1 / _MOST_RATIO <= self._cell <= _MOST_RATIO:
            raise InputError(
                f"A cell is {self._cell:.3g} pixels wide at the axis. Give detector_spacing and "
                "pixel_size in the same unit."
            )
        reach = self._shadow_radius()
        count = 2 * math.ceil(reach / self._cell) if count is None else count
        count = whole(count, "detector_count", 1)
        vars(self).update(detector_count=count)
        self._check_size(count * len(self.angles))
        vars(self).update(_unknowns=frozenset(["centre"] if centre is None else []))
        centre = (count - 1) / 2 if centre is None else finite(centre, "centre")
        if abs(centre - (count - 1) / 2) > count / 2 + reach / self._cell:
            raise InputError(f"With centre={centre:g}, none of the {count} cells sees the image.")
        vars(self).update(centre=centre, shifts=_as_shifts(shifts, len(self.angles), count))

    def forward(self, image: ArrayLike, *, threads: int | None = None) -> NDArray[np.float64]:
        """The sinogram of any real image: its line integrals, indexed ``[angle, cell]``."""
        return self._rays.forward(as_pixels(image, "The image", self.shape), threads)

    def back(self, sinogram: ArrayLike, *, threads: int | None = None) -> NDArray[np.float32]:
        """The adjoint of `forward`."""
        values = as_numbers(sinogram, "The sinogram", 2)
        self._rays.check_layout(values.shape)
        return self._rays.back(values, threads)

    def __getstate__(self) -> dict[str, Any]:
        return arguments(self) | {"_unknowns": self._unknowns}

    @property
    def _magnification(self) -> float:
        """A parallel beam is a fan whose source is infinitely far."""
        given = vars(self)
        return float(1 + given.get("detector_distance", 0) / given.get("source_distance", math.inf))

    @property
    def _source(self) -> float:
        """Its distance from the axis, in pixels."""
        return float(vars(self).get("source_distance", math.inf) / self.pixel_size)

    @property
    def _cell(self) -> float:
        """The width of a cell at the axis, in pixels."""
        return self.detector_spacing / self._magnification / self.pixel_size

    def _shadow_radius(self) -> float:
        """How far from the centre the image's shadow reaches, in pixels at the axis."""
        sides = zip(self.shape, self.axis, strict=True)
        radius = math.hypot(*(max(at + 0.5, side - 0.5 - at) for side, at in sides))
        if radius > _NEAREST_CORNER * self._source:
            raise InputError(
                f"The source must lie well outside the image, but it is {self._source:.4g} pixels "
                f"from the axis and a corner {radius:.4g}. Give source_distance and pixel_size in "
                "the same unit."
            )
        return radius / math.sqrt(1 - (radius / self._source) ** 2)

    @cached_property
    def _rays(self) -> BeamRays:
        return BeamRays(
            shape=self.shape,
            angles=self.angles,
            cells=self.detector_count,
            cell=self._cell,
            axis=self.axis,
            pixel_size=self.pixel_size,
            centre=self.centre,
            source=self._source,
            shifts=self.shifts or (),
            curved=getattr(self, "curved", False),
        )


class ParallelBeam(Beam):
    """Parallel rays at any angles. A cell measures their mean path through the object.

    With x to the right and y up from the axis of rotation, the cells of the view at angle `t` run
    along ``(cos t, sin t)``. So 0° gives the columns from the left, and 90° the rows from the
    bottom. The parameters are also attributes.

    Parameters
    ----------
    shape : (int, int)
        The height and width of the image.
    angles : array_like
        In degrees.
    detector_count : int, optional
        The number of cells; by default enough to see the whole image.
    detector_spacing : float, optional
        The width of a cell; by default that of a pixel's shadow.
    pixel_size : float
        In any unit, which is then that of all lengths.
    centre : float, optional
        The centre of rotation: the cell, counted from 0, on which the axis falls. By default the
        middle of the detector, which `reconstruct` corrects from the data.
    axis : (float, float), optional
        The ``(row, column)`` of the axis in the image. By default its middle.
    shifts : array_like, optional
        For each view, by how many cells the axis has drifted from the centre. By default
        `reconstruct` finds them.

    Examples
    --------
    >>> dtomo.ParallelBeam((2, 2), [0, 90], 2).forward([[1, 1], [0, 1]]).round(4).tolist()
    [[1.0, 2.0], [1.0, 2.0]]
    """


@dataclass(frozen=True, init=False, repr=False, eq=False)
class FanBeam(Beam):
    """Rays from a point to a detector. The other parameters are those of `ParallelBeam`.

    Parameters
    ----------
    source_distance : float
        From the axis to the source, which at angle `t` lies towards ``(sin t, -cos t)``.
    detector_distance : float
        From the axis to the detector, on the other side.
    curved : bool
        Whether the detector curves about the source, with its cells at equal angles.

    Examples
    --------
    >>> beam = dtomo.FanBeam((64, 64), [0, 60, 120], source_distance=200, detector_distance=100)
    >>> beam.line_counts
    (94, 94, 94)
    """

    source_distance: float
    detector_distance: float
    curved: bool = False

    def __init__(
        self,
        shape: Sequence[int],
        angles: ArrayLike,
        detector_count: int | None = None,
        *,
        source_distance: float,
        detector_distance: float,
        detector_spacing: float | None = None,
        pixel_size: float = 1.0,
        centre: float | None = None,
        axis: Sequence[float] | None = None,
        shifts: ArrayLike | None = None,
        curved: bool = False,
    ) -> None:
        vars(self).update(
            curved=as_flag(curved, "curved"),
            source_distance=real(source_distance, "source_distance", positive=True),
            detector_distance=real(detector_distance, "detector_distance"),
        )
        super().__init__(
            shape,
            angles,
            detector_count,
            detector_spacing=detector_spacing,
            pixel_size=pixel_size,
            centre=centre,
            axis=axis,
            shifts=shifts,
        )


def unknowns_of(beam: Beam) -> frozenset[str]:
    """Which of "centre", "shape" and "direction" nobody gave. Only files leave the last two."""
    return beam._unknowns


def with_fixed_shape(beam: Beam) -> Beam:
    return altered(beam, unknowns_of(beam) - {"shape"})


def check_source(beam: Beam) -> None:
    beam._shadow_radius()


def altered(beam: Beam, guesses: Iterable[str] | None = None, **changes: Any) -> Beam:
    """A beam with other parameters, which are not checked again."""
    other = copy.copy(beam)
    vars(other).update(changes, _unknowns=beam._unknowns if guesses is None else frozenset(guesses))
    return other


def as_angles(given: ArrayLike | None) -> tuple[float, ...]:
    given = native_array(given)
    if given is None or np.size(np.asarray(given, object)) == 0:
        raise InputError("The angles are missing: give one for each view, in degrees.")
    angles = as_numbers(given, "The angles", 1).astype(np.float64)
    if len(angles) > MAX_ANGLES:
        raise InputError(f"{len(angles)} angles are too many: the limit is {MAX_ANGLES}.")
    return tuple(angles.tolist())


def _as_shifts(given: ArrayLike | None, views: int, cells: int) -> tuple[float, ...] | None:
    if given is None:
        return None
    shifts = as_numbers(given, "The shifts", 1).astype(np.float64)
    if len(shifts) != views or np.abs(shifts).max() > cells:
        raise InputError(f"Give a shift for each of the {views} views, of at most {cells} cells.")
    return tuple(shifts.tolist())


def _as_axis(axis: Any) -> tuple[float, float]:
    place = as_numbers(axis, "The axis", 1)
    if len(place) != 2 or np.abs(place).max() > 2**24:
        raise InputError(f"The axis is a (row, column) in or near the image, not {axis!r}.")
    return float(place[0]), float(place[1])
