"""Simulated problems, on which the network practises: one course for lattices and one for beams."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import ClassVar, NamedTuple

import numpy as np

from dtomo import _core
from dtomo._support.checks import Image, Shape
from dtomo._support.network import Network
from dtomo.errors import InputError
from dtomo.geometry import Geometry, Lattice, VectorBeam, with_views
from dtomo.geometry.base import rays_of, scan_rays
from dtomo.geometry.beams import Beam, altered
from dtomo.geometry.directions import normalised, standard_directions
from dtomo.geometry.scan_rays import ScanRays
from dtomo.grey.problem import Field, Problem
from dtomo.grey.resizing import enlarged, halve_image
from dtomo.methods.learnt.lattice import LatticeRun, Stall
from dtomo.methods.learnt.run import Run, passes
from dtomo.methods.learnt.scan import Equations, ScanRun, calibration_terms
from dtomo.noise import Noise, deviations
from dtomo.prior import Kind
from dtomo.projections import project
from dtomo.scans.merging import along_arc
from dtomo.scans.scan import Scan

_WINDOW = 256  # the longest side of a problem, in the network's pixels
_LEAST_VIEWS = 2
_FEWEST = 0.6  # of the geometry's views: noisy problems have from this share up to all
_NOISE_SPREAD = 0.25  # of the log of the noise
_TRIED_WINDOWS = 8  # until one has some matter


class Exercise(NamedTuple):
    run: Run
    truth: Field  # each pixel's share of matter


class Course(ABC):
    kind: ClassVar[Kind]
    widths: ClassVar[tuple[int, ...]]  # of a new network's levels
    crop: ClassVar[int]  # the side of the pieces of a run from which it learns
    most_passes: ClassVar[int]
    patience: ClassVar[int]  # passes without progress, after which a run teaches nothing new
    scale = 1

    def __init__(self, geometry: Geometry, noise: Noise) -> None:
        self.geometry, self.noise = geometry, noise

    @abstractmethod
    def exercise(self, image: Image, rng: "np.random.Generator") -> Exercise: ...

    @abstractmethod
    def window(self, image: Image, rng: "np.random.Generator") -> Image:
        """The part of an example that makes a problem."""

    @abstractmethod
    def geometry_for(self, shape: Shape, views: int) -> Geometry:
        """Of such a window, with so many of the views."""

    @abstractmethod
    def ample_views(self, shape: Shape) -> int:
        """The geometry's, for such a window. For exact sums, enough for nearly any image."""

    @property
    def exact(self) -> bool:
        return False

    def adapt(self, solved: bool) -> None:  # noqa: B027
        """Is told how each exercise on an example that was kept back has ended."""

    def status(self, error: float) -> str:
        return f"the wrong pixels are {error:.1%} of the object's, in the mean over a run"

    def states(self, network: Network, exercise: Exercise, variant: int) -> Iterator[Run]:
        """The run before each pass, until it is right or stalls."""
        run, stalled = exercise.run, Stall(self.patience)
        steps = islice(passes(network, run, variant, _core.Team(1), _endless), self.most_passes)
        while (wrong := wrong_pixels(exercise)) and not stalled(wrong):
            yield run
            if next(steps, None) is None:
                return

    def _some_noise(self, rng: "np.random.Generator") -> Noise:
        factor = math.exp(rng.normal(0, _NOISE_SPREAD))
        return Noise(factor * self.noise.absolute, factor * self.noise.relative)


def wrong_pixels(exercise: Exercise) -> float:
    return float(np.abs((exercise.run.probabilities > 0.5) - exercise.truth).sum())


def course_for(
    geometry: Geometry, noise: Noise, images: Sequence[Image], start: Network | None
) -> Course:
    """Without a network to `start` from, the images decide a beam's scale."""
    if isinstance(geometry, Lattice):
        return LatticeCourse(geometry, noise)
    return BeamCourse(geometry, noise, start.scale if start else _scale_for(images, geometry.shape))


def kind_of(geometry: Geometry) -> Kind:
    rays = rays_of(geometry).scanned
    if len(geometry.line_counts) < _LEAST_VIEWS:
        raise InputError(f"A prior is learnt for at least {_LEAST_VIEWS} views, and there is 1.")
    if len(geometry.shape) == 2 and isinstance(geometry, Lattice):
        return "lattice"
    if len(geometry.shape) == 2 and rays is not None and rays.ordered:
        return "beam"
    raise InputError(
        "A prior is learnt for a Lattice or a beam in two dimensions, and serves a stack slice by "
        f"slice. This is a {type(geometry).__name__} of the shape {geometry.shape}."
    )


class LatticeCourse(Course):
    """Exact sums come from as many views as let half the runs succeed, for those teach the most.
    That is counted in lines for each pixel, which carries over from one size to another."""

    kind, widths, crop, most_passes, patience = "lattice", (32, 48, 64), 96, 30, 4

    _FIRST_LINES, _MOST_LINES = 0.2, 0.7
    _SPREAD = 0.15  # of the log of the lines
    _FIRST_PACE, _LEAST_PACE = 0.3, 0.04  # by which a run's end moves that log

    def __init__(self, geometry: Lattice, noise: Noise) -> None:
        super().__init__(geometry, noise)
        self._lines, self._runs = self._FIRST_LINES, 0
        self._given_lines = sum(geometry.line_counts) / math.prod(geometry.shape)
        own = {*map(normalised, geometry.directions)}
        further = standard_directions(len(own) + _WINDOW // 4)
        self.directions = *geometry.directions, *(d for d in further if normalised(d) not in own)

    def exercise(self, image: Image, rng: "np.random.Generator") -> Exercise:
        image, noise = self.window(image, rng), self._some_noise(rng)
        if noise:
            lines = self._given_lines * rng.uniform(_FEWEST, 1 / _FEWEST**0.5)
        else:
            lines = self._lines * math.exp(rng.normal(0, self._SPREAD))
        data = project(
            image, self.geometry_for(image.shape, self._views(image.shape, lines)), noise, rng
        )
        return Exercise(LatticeRun(data, noise, None, _core.Team(1), _endless), image.astype("f4"))

    def adapt(self, solved: bool) -> None:
        self._runs += 1
        pace = max(self._FIRST_PACE / math.sqrt(self._runs), self._LEAST_PACE)
        least = 2 / _WINDOW
        lines = self._lines * math.exp(-pace if solved else pace)
        self._lines = min(max(lines, least), self._MOST_LINES)

    def window(self, image: Image, rng: "np.random.Generator") -> Image:
        sides = np.minimum(np.minimum(image.shape, self.geometry.shape), _WINDOW)
        return _window(image, (int(sides[0]), int(sides[1])), rng)

    @property
    def exact(self) -> bool:
        return not self.noise

    def status(self, error: float) -> str:
        if self.noise:
            return super().status(error)
        height, width = (min(side, _WINDOW) for side in self.geometry.shape)
        views = self._views((height, width), self._lines)
        return f"about {views} directions do for half the images at {height}×{width}"

    def ample_views(self, shape: Shape) -> int:
        return self._views(shape, self._given_lines if self.noise else self._MOST_LINES)

    def _views(self, shape: Shape, lines: float) -> int:
        """Those that have about so many lines for each pixel."""
        totals = np.cumsum(self.geometry_for(shape, len(self.directions)).line_counts)
        return max(int(np.abs(totals - lines * math.prod(shape)).argmin()) + 1, _LEAST_VIEWS)

    def geometry_for(self, shape: Shape, views: int) -> Lattice:
        return _lattice(shape, self.directions[:views])


_lattice = lru_cache(256)(Lattice)


class BeamCourse(Course):
    """Its scans have the faults that are left after the pipeline's corrections."""

    kind, widths, crop, most_passes, patience = "beam", (32, 64, 96, 96), 128, 14, 3

    # Deviations of the calibration's errors, in shares of the longest path. Where the plain search
    # fails, as it does in the last share of the scans, its attenuation is far off too.
    _CALIBRATION, _FAR_OFF, _FAR_SHARE = 0.012, 0.12, 0.25
    _MOST_BLUR, _CENTRE = 0.3, 0.03  # in the network's pixels
    _MOST_RINGS, _MOST_FLICKER = 0.3, 0.2  # in deviations of the noise
    _SUPPORTED = 0.6  # the share of the scans whose outline is known
    _SUPPORT_MARGIN = 0.25  # by which that is too wide, in the network's pixels

    def __init__(self, geometry: Geometry, noise: Noise, scale: int) -> None:
        super().__init__(geometry, noise)
        self.scale, rays = scale, scan_rays(geometry)
        shape = tuple(min(side, _WINDOW * scale) for side in rays.shape)
        self._ample = max(round(len(rays.angles) * max(shape) / max(rays.shape)), _LEAST_VIEWS)
        if shape != rays.shape:
            rays = rays.rescaled(shape, tuple((side - 1) / 2 for side in shape), 1, 1)
        self._rays = rays

    def exercise(self, image: Image, rng: "np.random.Generator") -> Exercise:
        rays = self._rays.select(self._views(round(rng.uniform(_FEWEST, 1) * self._ample)))
        image = self.window(image, rng)
        noise = self._some_noise(rng)
        paths = self._faulty(rays.forward(image), rays, noise, rng)
        signs = None
        if image.any() and rng.random() < self._SUPPORTED:
            margin = rng.exponential(self._SUPPORT_MARGIN * self.scale)
            signs = _convex_hull(image, margin).astype(np.float32) - 1
        scan = Scan(rays, paths, np.ones_like(paths))
        equations = Equations.of(Problem([scan], [signs], noise, 1, _endless), self.scale)
        return Exercise(ScanRun(equations), equations.frame.entered(image))

    def window(self, image: Image, rng: "np.random.Generator") -> Image:
        return _window(image, self._rays.shape, rng) & ~self._rays.outside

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
        count = max(count, _LEAST_VIEWS)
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


def _scale_for(images: Sequence[Image], shape: Shape) -> int:
    """The widest pixels that lose next to nothing of the examples."""
    least_side, most_lost = 100, 0.01  # the second of their matter
    scale, means = 1, [each.astype(np.float32) for each in images]
    while max(shape) >= 2 * scale * least_side:
        means = [halve_image(each) for each in means]
        pairs = zip(means, images, strict=True)
        lost = sum(np.sum((enlarged(small, image.shape) > 0.5) != image) for small, image in pairs)
        if lost > most_lost * sum(each.sum() for each in images):
            break
        scale *= 2
    return scale


def _window(image: Image, shape: Shape, rng: "np.random.Generator") -> Image:
    """Any part of that shape, in which a smaller image lies anywhere in air."""
    spare = np.maximum(np.subtract(shape, image.shape), 0)
    image = np.pad(image, [(each, each) for each in spare])
    for _ in range(_TRIED_WINDOWS):
        top, left = rng.integers(np.subtract(image.shape, shape) + 1)
        part = image[top : top + shape[0], left : left + shape[1]]
        if part.any() and not part.all():
            break
    return np.ascontiguousarray(part)


def _convex_hull(image: Image, margin: float) -> Image:
    from scipy.spatial import ConvexHull

    rows = np.flatnonzero(image.any(axis=1))
    ends = image[rows].argmax(axis=1) - 0.5, image.shape[1] - 0.5 - image[rows, ::-1].argmax(axis=1)
    corners = [np.column_stack([rows + step, each]) for each in ends for step in (-0.5, 0.5)]
    down, across, offset = ConvexHull(np.concatenate(corners)).equations.T
    # Each side of the hull bounds each row on the left or on the right.
    distances = offset - margin + down * np.arange(len(image))[:, None]
    bounds = -distances / np.where(across == 0, 1e-9, across)
    first, last = bounds[:, across < 0].max(axis=1), bounds[:, across >= 0].min(axis=1)
    columns = np.arange(image.shape[1])
    return np.asarray((columns >= first[:, None]) & (columns <= last[:, None]))


def _endless() -> float:
    return math.inf
