"""One ray for each pixel is enough."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dtomo._support.checks import Image, as_numbers
from dtomo.errors import InfeasibleError, InputError
from dtomo.geometry.base import rays_of
from dtomo.geometry.directional import Directional
from dtomo.methods.peel import peel
from dtomo.planning.directions import missing_directions
from dtomo.projections import Projections, require_projections


@dataclass(frozen=True, eq=False)
class RayPlan:
    """As many rays as pixels, which determine any image. `sufficient_rays` makes it.

    Attributes
    ----------
    geometry : Lattice or Strips
    rays, pixels : ndarray of int
        The ``(view, line)`` of each ray in turn, and the ``(row, column)`` that it settles.
    """

    geometry: Directional
    rays: NDArray[np.int32] = field(repr=False)
    pixels: NDArray[np.int32] = field(repr=False)

    @property
    def exposure(self) -> float:
        """The area that the rays cover, counting overlaps, as a multiple of the image's."""
        areas = np.concatenate(rays_of(self.geometry).capacities)[self._numbers] / self._units
        return float(areas.mean())

    @property
    def estimated_exposure(self) -> float:
        """Patra's estimate, which gives each ray the mean area of those in the smallest view."""
        return len(self.rays) / min(self.geometry.line_counts)

    def measure(self, data: Projections) -> NDArray[np.float64]:
        """The sums of just these rays, in their order."""
        require_projections(data)
        if data.geometry != self.geometry:
            raise InputError(f"The plan is for {self.geometry}, not {data.geometry}.")
        return np.concatenate(data.values)[self._numbers].astype(np.float64)

    def reconstruct(self, sums: ArrayLike) -> Image:
        """The image from the exact sums of these rays alone, in their order."""
        values = as_numbers(sums, "The sums", 1)
        if len(values) != len(self.rays):
            raise InputError(
                f"The plan has {len(self.rays)} rays, but there are {len(values)} sums."
            )
        weights = np.clip(values, -1, 2**32) * self._units
        if (stray := (weights < -1e-6) | ~np.isclose(weights, np.rint(weights), 1e-9, 1e-6)).any():
            place = stray.argmax()
            raise InputError(f"Sum {place} is {values[place]}, which no image gives: it is noisy.")
        everything = np.full(sum(self.geometry.line_counts), -1.0)
        everything[self._numbers] = weights
        peeling = peel(rays_of(self.geometry), everything, math.inf)
        pixels = peeling.pixels.reshape(self.geometry.shape)
        if (open_pixels := pixels[tuple(self.pixels.T)] < 0).any():
            view, line = self.rays[open_pixels.argmax()].tolist()
            raise InfeasibleError(
                f"No image has these sums: number {open_pixels.argmax()} gives neither 0 nor 1.",
                {view: [line]},
            )
        return np.asarray(pixels == 1)

    @property
    def _numbers(self) -> NDArray[np.int64]:
        offsets = np.cumsum([0, *self.geometry.line_counts])
        return np.asarray(offsets[self.rays[:, 0]] + self.rays[:, 1])

    @property
    def _units(self) -> NDArray[np.int64]:
        return np.array(rays_of(self.geometry).units)[self.rays[:, 0]]


def sufficient_rays(geometry: Directional) -> RayPlan:
    """The rays of a `Lattice` or `Strips` that peel any image, one pixel each.

    Examples
    --------
    >>> plan = dtomo.planning.sufficient_rays(dtomo.Strips((2, 3), [(1, -1), (1, -2)]))
    >>> sums = plan.measure(dtomo.project([[1, 0, 1], [0, 1, 0]], plan.geometry))
    >>> len(sums), plan.reconstruct(sums).astype(int).tolist()
    (6, [[1, 0, 1], [0, 1, 0]])
    """
    if not isinstance(geometry, Directional):
        raise InputError(f"Give a Lattice or Strips, not {geometry!r}.")
    if missing := missing_directions(geometry.shape, geometry.directions):
        raise InputError(f"These directions do not suffice for the shape; add {missing}.")
    peeling = rays_of(geometry).peeler().schedule()
    pixels = np.stack(np.divmod(peeling.order, geometry.shape[1]), axis=-1)
    assert len(pixels) == math.prod(geometry.shape)
    return RayPlan(geometry, rays_of(geometry).locate(peeling.rays), pixels)
