"""The cells of views that each have a source or a direction, and a detector, of their own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import Image
from dtomo.geometry.scan_rays import Extent, ScanRays
from dtomo.geometry.sights import (
    BEND,
    CENTRE,
    CENTRE_ROW,
    DEPTH,
    DOWN,
    Sights,
    corners_of,
    functions_of,
    projector_for,
    rows_at,
    values_at,
)

# Degrees. If the views' middle rays are this level, the object may be a rod that goes on beyond the
# volume's ends. Steeper ones would need too much beyond them, so the volume must hold all.
_LEVEL = 5
_MOST_SIDES = 32  # of the views, that outline what all see
_WELL_SEEN = 0.9  # of the views that see a typical slice


@dataclass(frozen=True, kw_only=True)
class VectorRays(ScanRays):
    table: bytes = field(repr=False)  # of the sights, whose places are counted from the axis

    @property
    def sights(self) -> Sights:
        return np.frombuffer(self.table).reshape(len(self.angles), -1)

    @cached_property
    def upside_down(self) -> bool:  # type: ignore[override]
        return bool(self.sights[:, DOWN][:, 2].mean() < 0)

    @cached_property
    def projector(self) -> Any:
        return projector_for(self, self.sights)

    def select(self, views: Sequence[int]) -> Self:
        angles = tuple(self.angles[view] for view in views)
        return replace(self, angles=angles, table=self.sights[list(views)].tobytes())

    def rescaled(self, shape: Any, axis: tuple[float, ...], scale: float, count: int) -> Self:
        sights = self.sights.copy()
        functions_of(sights)[..., :3] *= scale
        functions_of(sights)[:, :2] /= count
        sights[:, [CENTRE, CENTRE_ROW]] = (sights[:, [CENTRE, CENTRE_ROW]] + 0.5) / count - 0.5
        sights[:, BEND] *= count
        return replace(self, **self._rescaling(shape, axis, scale, count), table=sights.tobytes())

    @cached_property
    def outside(self) -> Image:
        """Only if all views see the axis: others may each see another part of the scene."""
        found = np.zeros((*self.shape[:2], *[1] * len(self.shape[2:])), bool)
        across, _, depth = functions_of(self.sights).transpose(1, 0, 2)
        ends = np.array([-0.5, self.cells - 0.5]) - self.sights[:, [CENTRE]]
        if (bend := self.sights[:, [BEND]]).any():
            ends = np.tan(np.clip(bend * ends, -1.5, 1.5)) / bend
        # Each is above 0 beyond one end of one view.
        sides = (across[:, None] - ends[..., None] * depth[:, None]) * [[-1], [1]]
        if not self._is_level or np.any(sides[..., 3] > 0):
            return found
        rows, columns, *_ = np.indices(found.shape, np.float32, sparse=True)
        down, right = rows - self.axis[0], columns - self.axis[1]
        step = len(sides) // _MOST_SIDES | 1  # odd, so that it takes both ends in turn
        for per_row, per_column, _, start in sides.reshape(-1, 4)[::step].tolist():
            margin = math.hypot(per_row, per_column)
            found |= per_row * down > margin - start - per_column * right
        return found

    def well_seen(self) -> slice:
        if len(self.shape) == 2:
            return slice(None)
        first, last = self._rows_of(range(self.shape[-1]), inner=True)
        counts = np.sum((first > -1) & (last < self.rows), axis=0)
        typical = np.median(counts[counts > 0]) if counts.any() else 0
        [places] = np.nonzero(counts >= _WELL_SEEN * typical)
        return slice(int(places[0]), int(places[-1]) + 1)

    def extent(self, wanted: range, margin: int) -> Extent:
        if not self._is_level:
            return super().extent(wanted, margin)
        first, last = self._rows_of(range(wanted.start - margin, wanted.stop + margin))
        first = first.min(axis=1)
        last = last.max(axis=1)
        views = np.flatnonzero((last > -1) & (first < self.rows)).tolist()
        views = views or [int(np.abs(first + last - self.rows).argmin())]
        start, end = np.clip([first[views].min(), last[views].max() + 1], 0, self.rows - 1)
        rows = range(int(start), int(end) + 1)
        seen = self.select(views).slices_seen_by(rows)
        return Extent(
            range(min(seen.start, wanted.start), max(seen.stop, wanted.stop)), rows, views
        )

    def slices_seen_by(self, rows: range) -> range:
        if not self._is_level:
            return super().slices_seen_by(rows)
        heights = self._heights(np.subtract([rows.start, rows.stop], 0.5), self._outline(1)) + 0.5
        return range(math.floor(heights.min()), math.ceil(heights.max()))

    def part(self, slices: range, rows: range) -> Self:
        sights = self.sights.copy()
        sights[:, CENTRE_ROW] -= rows.start
        cropped = replace(self, rows=len(rows), table=sights.tobytes())
        return ScanRays.part(cropped, slices, range(len(rows)))

    def by_slice(self, totals: NDArray[Any]) -> NDArray[np.float64]:
        """A row belongs to the slice in which it crosses the axis."""
        if not self._is_level:
            return super().by_slice(totals)
        places = np.rint(self._heights(np.arange(self.rows), np.zeros((1, 3)))[..., 0]).astype(int)
        inside = (places >= 0) & (places < self.shape[-1])
        return np.asarray(np.bincount(places[inside], totals[inside], self.shape[-1]), np.float64)

    @cached_property
    def _is_level(self) -> bool:
        """Whether the detectors' middle rays are, and their rows."""
        functions = functions_of(self.sights)[..., :3]
        sights = self.sights
        offsets = (np.array([self.cells, self.rows]) - 1) / 2 - sights[:, [CENTRE, CENTRE_ROW]]
        across, down = np.swapaxes(functions[:, :2] - offsets[..., None] * functions[:, 2:], 0, 1)
        rays = np.cross(across, down)
        least = math.sin(math.radians(_LEVEL))
        return all(
            np.all(np.abs(each[:, 2]) <= least * np.linalg.norm(each, axis=1))
            for each in (rays, across)
        )

    def _outline(self, share: float) -> NDArray[np.float64]:
        """A slice's corners, drawn towards the axis to this share of their distance."""
        return corners_of(self.shape[:2], self.axis[:2]) * share

    def _rows_of(self, slices: range, *, inner: bool = False) -> NDArray[np.float64]:
        """The least and the greatest on which each falls, in each view."""
        heights = np.array(slices)[:, None, None] - self.axis[2]
        places = self._outline(0.5 if inner else 1) + heights * np.array([0, 0, 1])
        rows = rows_at(self.sights, places.reshape(-1, 3))
        rows = rows.reshape(len(self.angles), len(slices), -1)
        return np.array([rows.min(axis=2), rows.max(axis=2)])

    def _heights(self, rows: NDArray[Any], places: NDArray[Any]) -> NDArray[np.float64]:
        """The slices above these places that fall on these rows, indexed by view, row and place."""
        sights = self.sights[:, None, None]
        across, down, depth = values_at(self.sights, places)[:, :, None]
        offsets = rows[:, None] - sights[..., CENTRE_ROW]
        rates = sights[..., DOWN][..., 2] - offsets * sights[..., DEPTH][..., 2]
        distance = np.hypot(depth, sights[..., BEND] * across)
        return np.asarray(self.axis[2] + (offsets * distance - down) / rates)
