"""Simulated scans to practise on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dtomo._support.checks import Image, Shape
from dtomo.geometry import Geometry, VectorBeam, with_views
from dtomo.geometry.base import scan_rays
from dtomo.geometry.beams import Beam, altered
from dtomo.geometry.scan_rays import ScanRays
from dtomo.grey.problem import Problem
from dtomo.grey.resizing import enlarged, halve_image
from dtomo.learning.courses.base import (
    FEWEST,
    LEAST_VIEWS,
    WINDOW,
    Course,
    Exercise,
    any_window,
    endless,
)
from dtomo.methods.learnt.scan import Equations, ScanRun, calibration_terms
from dtomo.noise import Noise, deviations
from dtomo.scans.merging import along_arc
from dtomo.scans.scan import Scan

_LEAST_SIDE = 100  # of the network's grid, unless the image is smaller
_MOST_LOST = 0.01  # of the examples' matter, on that grid


class BeamCourse(Course):
    """Its scans have the faults that are left after the pipeline's corrections."""

    kind = "beam"
    widths = 32, 64, 96, 96
    crop = 128  # a short arc's streaks cross the whole object
    most_passes = 14
    patience = 3

    # Deviations of the calibration's errors, in shares of the longest path. Where the plain search
    # fails, as it does in the last share of the scans, its attenuation is far off too.
    _CALIBRATION, _FAR_OFF, _FAR_SHARE = 0.012, 0.12, 0.25
    _MOST_BLUR, _CENTRE = 0.3, 0.03  # in the network's pixels
    _MOST_RINGS, _MOST_FLICKER = 0.3, 0.2  # in deviations of the noise
    _SUPPORTED = 0.6  # the share of the scans whose outline is known
    _SUPPORT_MARGIN = 0.25  # by which that is too wide, in the network's pixels

    def __init__(self, geometry: Geometry, noise: Noise, scale: int) -> None:
        super().__init__(geometry, noise)
        self.scale = scale
        rays = scan_rays(geometry)
        shape = tuple(min(side, WINDOW * scale) for side in rays.shape)
        self._ample = max(round(len(rays.angles) * max(shape) / max(rays.shape)), LEAST_VIEWS)
        if shape != rays.shape:
            rays = rays.rescaled(shape, tuple((side - 1) / 2 for side in shape), 1, 1)
        self._rays = rays

    def exercise(self, image: Image, rng: "np.random.Generator") -> Exercise:
        rays = self._rays.select(self._views(round(rng.uniform(FEWEST, 1) * self._ample)))
        image = self.window(image, rng)
        noise = self._some_noise(rng)
        paths = self._faulty(rays.forward(image), rays, noise, rng)
        signs = None
        if image.any() and rng.random() < self._SUPPORTED:
            margin = rng.exponential(self._SUPPORT_MARGIN * self.scale)
            signs = _convex_hull(image, margin).astype(np.float32) - 1
        scan = Scan(rays, paths, np.ones_like(paths))
        equations = Equations.of(Problem([scan], [signs], noise, 1, endless), self.scale)
        return Exercise(ScanRun(equations), equations.frame.entered(image))

    def window(self, image: Image, rng: "np.random.Generator") -> Image:
        return any_window(image, self._rays.shape, rng) & ~self._rays.outside

    def geometry_for(self, shape: Shape, views: int) -> Geometry:
        geometry = with_views(self.geometry, self._views(views))
        if isinstance(geometry, Beam):  # with its centre given, as it is in training
            return altered(geometry, (), shape=shape, axis=self._rays.axis)
        assert isinstance(geometry, VectorBeam)
        return replace(geometry, shape=shape)

    def ample_views(self, shape: Shape) -> int:
        return self._ample

    def _views(self, count: int) -> list[int]:
        """So many of the geometry's: a short arc gets shorter, and other views get sparser."""
        rays = self._rays
        order = along_arc(Scan(rays, np.zeros(rays.layout), np.ones(rays.layout)))
        count = max(count, LEAST_VIEWS)
        if rays.short_arc:
            return order[(len(order) - count) // 2 :][:count]
        return [order[place * len(order) // count] for place in range(count)]

    def _faulty(
        self, paths: np.ndarray, rays: ScanRays, noise: Noise, rng: "np.random.Generator"
    ) -> np.ndarray:
        from scipy import ndimage

        pixel = self.scale / rays.cell  # in cells
        paths = paths + rng.normal(0, self._CENTRE * pixel) * np.gradient(paths, axis=1)
        paths = ndimage.gaussian_filter1d(paths, rng.uniform(0.01, self._MOST_BLUR) * pixel)
        terms = calibration_terms(paths)
        errors = rng.normal(0, rng.uniform(0, 2 * self._CALIBRATION), len(terms))
        errors[0] += rng.normal(0, self._FAR_OFF) * (rng.random() < self._FAR_SHARE)
        views, cells = paths.shape
        chance = rng.normal(size=paths.shape)
        chance += rng.normal(0, rng.uniform(0, self._MOST_RINGS), cells)
        chance += rng.normal(0, rng.uniform(0, self._MOST_FLICKER), (views, 1))
        return np.asarray(
            paths + np.einsum("k,kvc->vc", errors, terms) + chance * deviations(noise, paths)
        )


def scale_for(images: Sequence[Image], shape: Shape) -> int:
    """The widest pixels that lose next to nothing of the examples."""
    scale = 1
    means = [each.astype(np.float32) for each in images]
    while max(shape) >= 2 * scale * _LEAST_SIDE:
        means = [halve_image(each) for each in means]
        pairs = zip(means, images, strict=True)
        lost = sum(np.sum((enlarged(small, image.shape) > 0.5) != image) for small, image in pairs)
        if lost > _MOST_LOST * sum(each.sum() for each in images):
            break
        scale *= 2
    return scale


def _convex_hull(image: Image, margin: float) -> Image:
    from scipy.spatial import ConvexHull

    rows = np.flatnonzero(image.any(axis=1))
    ends = image[rows].argmax(axis=1) - 0.5, image.shape[1] - 0.5 - image[rows, ::-1].argmax(axis=1)
    corners = [np.column_stack([rows + step, each]) for each in ends for step in (-0.5, 0.5)]
    down, across, offset = ConvexHull(np.concatenate(corners)).equations.T
    # Each side of the hull bounds each row on the left or on the right.
    distances = offset - margin + down * np.arange(len(image))[:, None]
    bounds = -distances / np.where(across == 0, 1e-9, across)
    first = bounds[:, across < 0].max(axis=1)
    last = bounds[:, across >= 0].min(axis=1)
    columns = np.arange(image.shape[1])
    return np.asarray((columns >= first[:, None]) & (columns <= last[:, None]))
