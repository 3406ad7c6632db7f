"""What a scanner's file holds, before anything is assumed of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import as_numbers, native_array
from dtomo._support.limits import MAX_PIXELS
from dtomo.errors import InputError
from dtomo.io.voxels import UNITS

Axes: TypeAlias = tuple[str, ...]  # an order of "view", "row" and "cell", perhaps without "row"

_BATCH_VALUES = 2**22
_MOST_SIDE = 2**20
_MOST_KEPT = 2**30  # bytes


@dataclass(frozen=True)
class Frames:
    """Some frames of an array that is read on demand. It takes a list on one axis, and slices."""

    array: Any
    axes: Axes
    places: Sequence[int] | None = None  # None for all

    def __post_init__(self) -> None:
        shape = tuple(self.array.shape)
        if len(shape) != len(self.axes) or min(shape) == 0:
            raise InputError(f"The shape {shape} does not have the axes {', '.join(self.axes)}.")
        if max(shape) > _MOST_SIDE or self.size("row") * self.size("cell") > MAX_PIXELS:
            raise InputError(f"It claims the shape {shape}, which is too large.")
        if self.places is None:
            vars(self)["places"] = range(self.size("view"))

    def __len__(self) -> int:
        return len(self.places or ())

    def size(self, axis: str) -> int:
        return int(self.array.shape[self.axes.index(axis)]) if axis in self.axes else 1

    def select(self, views: Sequence[int]) -> "Frames":
        assert self.places is not None
        return Frames(self.array, self.axes, [self.places[view] for view in views])

    def kept(self) -> "Frames":
        """With a copy of its own, unless that would be a large one of what is not in memory."""
        size = len(self) * self.size("row") * self.size("cell") * self.array.dtype.itemsize
        in_memory = isinstance(self.array, np.ndarray) and not isinstance(self.array, np.memmap)
        if size > _MOST_KEPT and not in_memory:
            return self
        values, order = self._part(range(self.size("row")))
        return Frames(native_array(values).copy(), self.axes, order.tolist())

    def read(self, rows: range) -> NDArray[Any]:
        """As ``[row, view, cell]`` of floats, with NaN for what is not finite."""
        values, order = self._part(rows)
        values = as_numbers(values, "The readings", len(self.axes), gaps=True)
        missing = [axis for axis in ("view", "row", "cell") if axis not in self.axes]
        values = values.reshape(*values.shape, *[1] * len(missing))
        axes = [*self.axes, *missing]
        values = values.transpose([axes.index(axis) for axis in ("row", "view", "cell")])
        return values[:, order].astype(np.result_type(values.dtype, np.float32), copy=False)

    def mean(self, rows: range, decoded: Callable[[NDArray[Any]], NDArray[Any]]) -> NDArray[Any]:
        """Over the frames, as ``[row, 1, cell]``."""
        batch = max(_BATCH_VALUES // (len(rows) * self.size("cell")), 1)
        parts = (
            self.select(range(len(self))[at : at + batch]) for at in range(0, len(self), batch)
        )
        total = sum(decoded(part.read(rows)).sum(1, float, keepdims=True) for part in parts)
        return np.asarray(total / len(self), np.float32)

    def _part(self, rows: range) -> tuple[Any, NDArray[np.intp]]:
        """Each of its frames once, and the order in which they are wanted."""
        places, order = np.unique(np.array(self.places), return_inverse=True)
        run = places[-1] - places[0] == len(places) - 1
        index = {
            "view": slice(int(places[0]), int(places[-1]) + 1) if run else places.tolist(),
            "row": slice(rows.start, rows.stop, rows.step),
            "cell": slice(None),
        }
        return self.array[tuple(index[axis] for axis in self.axes)], order


@dataclass
class Recording:
    array: Any
    axes: Axes | None = None  # None if the file does not say
    places: Sequence[int] | None = None  # of the views among its frames, if it has others too
    angles: Sequence[float] | None = None  # in degrees
    fields: dict[str, Any] = field(default_factory=dict)  # "flat", "dark": an array, or places
    scanner: dict[str, Any] = field(default_factory=dict)  # parameters of its beam
    unit: str | None = None  # of its lengths
    signal: str | None = None
    cone: bool = False
    rows_alone: bool = False  # of that cone, one row by itself is read as a fan
    either_way: bool = False  # it does not say which way the scanner turns
    first_angle: float = 0  # that which its own 0° is
    flipped: set[str] = field(default_factory=set)  # "row", "cell": those that run backwards
    names: Sequence[str] = ()  # of its views, if each has a file or an array of its own
    microscope: bool = False
    pictures: bool = False  # its first axis is likeliest that of the views
    borrowed: bool = False  # the array is the caller's, who may change it
    files: list[Any] = field(default_factory=list)  # that it reads besides the one named
    notes: list[str] = field(default_factory=list)

    def take_pixel_size(self, size: float, unit: str) -> None:
        self.scanner["pixel_size"] = size
        self.unit = unit if unit in UNITS else None
        if unit and unit not in UNITS:
            self.notes.append(f"The unit of its pixel size, {unit!r}, is not known.")

    def note_unused(self, keys: Sequence[str], remedy: str = "") -> None:
        """Of keys that bear on the geometry or the values."""
        if keys:
            listed = ", ".join(each.lstrip("/") for each in keys)
            advice = f": see {remedy}" if remedy else ""
            self.notes.append(f"Its {listed} had no effect{advice}.")

    def note_others(self, scans: Sequence[str], read: str) -> None:
        if len(scans) > 1:
            self.notes.append(
                f"It holds {len(scans)} scans, of which {read} was read. Choose with dataset=."
            )

    def take_angles(self, name: str, values: Any, unit: str = "") -> None:
        """In the unit that is given, or else in the one that the name or the range shows."""
        angles = as_numbers(np.atleast_1d(np.squeeze(values)), name, 1).astype(np.float64)
        if not angles.size:
            raise InputError(f"{name} is empty: give angles=.")
        said = unit.lower() or name.lower()
        radians = "rad" in said and "deg" not in said and "radio" not in said
        if not radians and "deg" not in said and 0 < np.ptp(angles) < 2 * math.pi + 0.02:
            self.notes.append(
                f"The angles span only {np.ptp(angles):.3g}, and were taken for radians."
            )
            radians = True
        self.angles = (np.degrees(angles) if radians else angles).tolist()
