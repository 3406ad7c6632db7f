"""The sinograms of a volume, read a block at a time, with any drift along the axis undone."""

import operator
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from dtomo.geometry import Geometry
from dtomo.geometry.base import scan_rays
from dtomo.geometry.cones import ConeBeam, fan_of
from dtomo.geometry.tilts import Rows, levelled, lifted
from dtomo.projections import Projections, from_readings, readings_of, with_notes
from dtomo.scans.filters import Numbers, Readings, bridged, lags
from dtomo.scans.radiographs import Radiographs, block_size

_FEW_ROWS, _FEW_VIEWS = 16, 3
_MARGINS = 32, 96  # rows beside the wanted ones in which drift is looked for: a tenth, within these
# Drift must take away this share of the profiles' differences, leave at most so much, and reach
# so many rows.
_GAIN, _MOST_LEFT, _LEAST_DRIFT = 0.7, 0.05, 0.3


class Stack(Sequence[Projections]):
    """The `wanted` ones of `depth` rows. A slice of it is a `Stack` too.

    Those of a `whole` cone are its detector's rows, once that is level, each as if of a fan."""

    whole: Radiographs | None = None

    def __init__(
        self, beam: Geometry, read: Rows, depth: int, wanted: range, notes: Sequence[str] = ()
    ) -> None:
        self.geometry = beam
        self._read = read
        self._depth = depth
        self._wanted = wanted
        self._notes = tuple(notes)
        rows = block_size(sum(beam.line_counts))
        self._size = max(rows // abs(wanted.step), 1)
        self._block = lru_cache(2)(self._aligned)

    @classmethod
    def of(cls, slices: Sequence[Projections]) -> "Stack":
        if isinstance(slices, cls):
            return slices
        first = slices[0]
        count = len(slices)

        def read(rows: range) -> NDArray[Any]:
            return np.array([readings_of(slices[row]) for row in rows])

        return cls(first.geometry, read, count, range(count), first.notes)

    @classmethod
    def of_rows(cls, whole: Radiographs) -> "Stack":
        assert isinstance(whole.geometry, ConeBeam)
        stack = cls(fan_of(whole.geometry), whole.read, len(whole), range(len(whole)), whole.notes)
        stack.whole = whole
        return stack

    def __len__(self) -> int:
        return len(self._wanted)

    @overload
    def __getitem__(self, place: int) -> Projections: ...
    @overload
    def __getitem__(self, place: slice) -> "Stack": ...
    def __getitem__(self, place: int | slice) -> "Projections | Stack":
        if isinstance(place, slice):
            return Stack(self.geometry, self._read, self._depth, self._wanted[place], self._notes)
        block, row = divmod(range(len(self))[operator.index(place)], self._size)
        return with_notes(from_readings(self.geometry, self._block(block)[row]), self.notes)

    def __repr__(self) -> str:
        if self.whole:
            return f"<{len(self)} rows of {self.whole.geometry!r}>"
        return f"<{len(self)} slices of {self.geometry!r}>"

    def levelled(self, centre: float, tilt: float) -> "Stack":
        """Turned about that cell of its middle slice."""
        detector = self._depth, scan_rays(self.geometry).cells
        read = levelled(self._read, detector, (float(np.mean(self._wanted)), centre), tilt)
        return Stack(self.geometry, read, self._depth, self._wanted, self._notes)

    def number(self, place: int) -> int:
        """That of a slice in the file."""
        return self._wanted[place]

    @property
    def step(self) -> int:
        """In rows, from one slice to the next."""
        return abs(self._wanted.step)

    @property
    def notes(self) -> tuple[str, ...]:
        if not (most := np.abs(self.drift).max()):
            return self._notes
        return (
            *self._notes,
            f"The views drift along the axis by up to {most:.2g} rows, and were aligned.",
        )

    @cached_property
    def drift(self) -> Numbers:
        """By how many rows each view lies further on than the typical one."""
        margin = int(np.clip(self._depth // 10, *_MARGINS))
        rows = range(
            max(min(self._wanted) - margin, 0), min(max(self._wanted) + margin + 1, self._depth)
        )
        views = len(scan_rays(self.geometry).angles)
        # In a cone, a row's total varies with the angle.
        if len(rows) < _FEW_ROWS or views < _FEW_VIEWS or self.whole:
            return np.zeros(views)
        parts = (rows[at : at + self._size] for at in range(0, len(rows), self._size))
        totals = [
            bridged(each.astype(float)).sum(axis=1) for part in parts for each in self._read(part)
        ]
        return axial_drift(np.transpose(totals))

    def as_given(self) -> Iterator[NDArray[Any]]:
        """Each sinogram before it is aligned."""
        for at in range(0, len(self), self._size):
            part = self._wanted[at : at + self._size]
            yield from self._read(range(min(part), max(part) + 1))[np.subtract(part, min(part))]

    def _aligned(self, block: int) -> NDArray[Any]:
        rows = self._wanted[block * self._size : (block + 1) * self._size]
        span = range(min(rows), max(rows) + 1)
        values = lifted(self._read, self._depth, self.drift)(span)
        return np.asarray(values[np.subtract(rows, span.start)])


def axial_drift(profiles: Readings) -> Numbers:
    """From each view's total in each row, which is the same at any angle."""
    lit = np.ptp(profiles, axis=1) > 0
    rows = np.arange(profiles.shape[1])
    drift = np.zeros(len(profiles))
    own = profiles[lit]
    if len(own) < _FEW_VIEWS:
        return drift
    model = own[np.corrcoef(own).sum(axis=1).argmax()]
    for _ in range(3):
        found, left, before = lags(own, model[None], len(rows) // 4)
        found -= np.median(found)
        model = np.mean(
            [np.interp(rows + lag, rows, each) for lag, each in zip(found, own, strict=True)], 0
        )
    # The views' plain mean is blurred by a drift, but it is the fair match if there is none.
    plain = lags(own, own.mean(axis=0)[None], 1)[2]
    better = left.sum() < (1 - _GAIN) * min(before.sum(), plain.sum())
    if better and np.median(left) < _MOST_LEFT and np.abs(found).max() > _LEAST_DRIFT:
        drift[lit] = np.where(np.abs(found) > _LEAST_DRIFT / 3, found, 0)
    return drift
