"""The grey image: that of least total variation, with the weight that best predicts views left out,
on the grid that the data supports."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dtomo._support.checks import Image
from dtomo.geometry.scan_rays import ScanRays
from dtomo.grey.neighbours import blurred
from dtomo.grey.problem import Field, Problem
from dtomo.grey.variation import Variation
from dtomo.scans.filters import CHANCE, FEW_VIEWS
from dtomo.scans.grids import Grid, regridded


@dataclass(frozen=True)
class GreySearch:
    """Weights are for a typical attenuation of 1, in the pixels of the coarse grid."""

    coarse_side: int = 60  # in pixels. Candidates are judged on a grid of twice that.
    solid_side: int = 36  # in its place for a volume, where a voxel has more neighbours to go by
    most_side: int = 400  # a finer grid would cost much and gain little, unless there is no noise
    most_noise: float = 3  # in pixels of typical matter; a grid on which there is more is too fine
    most_views: int = 24  # that take part in any choice: more would only cost time
    least_share: float = 0.02  # of the greatest value: the frame holds all that is denser
    most_shadows: float = 0.8  # of the views: a slab's frame also holds what lies in so many
    room: float = 1.15  # if views are cut off: over the radius that the deepest cut suggests
    folds: int = 4
    heaviest: float = 30  # each further weight is a third of the last
    weights: int = 6
    usual_weight: float = 0.2
    tolerance: float = 0.02  # the heaviest is taken whose error is within this share of the least
    # Noise that predicts well enough may still crumble a segmentation. So the weight is at least
    # the root of the views, times the noise in pixels to this power.
    noise_power: float = 1.5
    steps: int = 24  # on a grid
    # From one weight to the next. The image lags behind, which favours lighter weights: those that
    # predict best in the end would shrink small parts.
    weight_steps: int = 8


@dataclass(frozen=True)
class Smoothing:
    unit: float  # the typical attenuation
    weight: float  # for a single view, in the pixels of the image that is asked for

    def on(self, problem: Problem) -> float:
        rays = problem.rays
        views = problem.fullest.scans[0].lit.sum()
        return float(
            self.weight * math.sqrt(views) / problem.scale**2 * rays.pixel_size / rays.length
        )


@dataclass(frozen=True)
class Grey:
    images: Field  # for each slice, in attenuations
    rays: ScanRays

    def on(self, rays: ScanRays, threads: int | None = 1) -> Field:
        return regridded(self.images, self.rays, rays, threads)

    def binned(self, rays: ScanRays) -> Field:
        """On a coarser grid, with all of its mass."""
        images = self.images
        ratio = rays.pixel_size / self.rays.pixel_size
        for doubling in range(round(math.log2(max(ratio, 1)))):
            images = np.array([blurred(image, 2**doubling) for image in images])
        return regridded(images, self.rays, rays)

    def smooth(self) -> "Grey":
        """For a threshold, which would follow the steps that total variation leaves."""
        return replace(self, images=np.array([blurred(image) for image in self.images]))

    def sums(self, problem: Problem) -> list[np.ndarray]:
        return [
            problem.rays.quick_forward(image, problem.threads)
            for image in self.on(problem.rays, problem.threads)
        ]


def smoothed(problem: Problem, smoothing: Smoothing, steps: int, start: Grey | None = None) -> Grey:
    """On the problem's own grid."""
    rays = problem.rays
    unit = np.float32(smoothing.unit)
    if start is None:
        images = np.zeros((len(problem.scans), *rays.shape), np.float32)
    else:
        scaled = np.divide(start.images, unit, order="C")  # a copy, which the solver changes
        images = regridded(scaled, start.rays, rays, problem.threads)
    variation = Variation(rays, problem.threads, problem.clock)
    for place, scan in enumerate(problem.scans):
        variation.restart(images[place], problem.air(place))
        variation.run(
            scan, scan.filled / (smoothing.unit * rays.length), smoothing.on(problem), steps
        )
    images *= unit
    return Grey(images, rays)


def background(problem: Problem, search: GreySearch) -> tuple[float, float]:
    """The offset and the tilt along the detector that leave the simplest coarse image. They rest on
    all the air there is, and not only on that at the ends."""
    coarse = problem.fullest.from_views(search.most_views).on(
        Grid.of(problem.rays).with_side(search.coarse_side)
    )
    [scan] = coarse.scans
    rays = coarse.rays
    unit = _typical_attenuation(coarse, search)
    terms = np.array(np.broadcast_arrays(1, np.linspace(-1, 1, rays.cells), scan.filled)[:2])
    variation = Variation(rays, problem.threads, problem.clock)
    image = np.zeros(rays.shape, np.float32)
    variation.restart(image, coarse.air(0))
    weight = _heavy(coarse, unit).on(coarse)
    variation.run(scan, scan.filled / (unit * rays.length), weight, 2 * search.steps, faults=terms)
    # Only rays that pass beside the matter count, for a heavy weight dims that.
    beside = rays.quick_forward(blurred(image) > search.least_share * image.max()) < rays.pixel_size
    roots = np.sqrt(scan.weights * beside).ravel()
    if np.mean(roots > 0) < 1 / search.most_views:
        return 0, 0
    found = np.linalg.lstsq(
        (terms.reshape(2, -1) * roots).T, scan.filled.ravel() * roots, rcond=0.5**4
    )[0]
    return float(found[0]), float(found[1])


def _heavy(coarse: Problem, unit: float) -> Smoothing:
    """Enough to keep noise out of the air."""
    return Smoothing(unit, max(1, 2 * _noise_in_pixels(coarse, unit)) * coarse.scale**2)


def framed(problem: Problem, search: GreySearch) -> Grid:
    """The part of the image that holds all matter."""
    whole = Grid.of(problem.rays)
    if any(scan.cut for scan in problem.scans):
        return _around_axis(problem, search.room * problem.fullest.scans[0].radius(1))
    coarse = problem.from_views(search.most_views).on(whole.with_side(search.coarse_side))
    unit = _typical_attenuation(coarse.fullest, search)
    grey = smoothed(coarse, _heavy(coarse, unit), search.steps).smooth().images
    matter = grey > search.least_share * grey.max()
    return _around(matter.any(axis=0), coarse, problem) or whole


def shadowed(problem: Problem, coarse: Problem, least: float, search: GreySearch) -> Grid | None:
    """The part of the image that lies in a shadow in most views, if any does. It takes no
    reconstruction. The `coarse` readings are corrected, and `least` is the lightest level."""
    if any(scan.cut for scan in coarse.scans):
        return Grid.of(problem.rays)
    rays = coarse.rays
    faintest = max(CHANCE * coarse.deviation, least * rays.pixel_size / 2)
    shadows = [(scan.filled > faintest) | (scan.weights == 0) for scan in coarse.scans]
    shadow = np.any(shadows, axis=0)
    widened = shadow | np.roll(shadow, 1, axis=1) | np.roll(shadow, -1, axis=1)
    hidden = rays.back(1.0 * widened, coarse.threads)
    seen = rays.back(np.ones(rays.layout), coarse.threads)
    matter = (hidden > search.most_shadows * seen) & (seen > seen.max() / 2) & ~rays.outside
    return _around(matter, coarse, problem)


def _around(matter: Image, coarse: Problem, problem: Problem) -> Grid | None:
    """With a margin around the coarse pixels that are matter, or are known to be."""
    whole = Grid.of(problem.rays)
    if problem.prior is not None:
        return whole
    for signs in coarse.signs:
        if signs is not None:
            matter = matter | (signs > 0)
    if not matter.any():
        return None
    scale = coarse.scale / problem.scale
    places = np.nonzero(matter)
    rows, columns = (
        span[max(math.floor((own.min() - 2) * scale), 0) : math.ceil((own.max() + 1 + 2) * scale)]
        for span, own in zip(whole[1:], places, strict=False)
    )
    return Grid(1, rows, columns)


def _around_axis(problem: Problem, radius: float) -> Grid:
    rays = problem.rays
    rows, columns = (
        range(side)[max(math.floor(at - radius), 0) : max(math.ceil(at + radius) + 1, 0)]
        or range(side)
        for side, at in zip(rays.shape[:2], rays.axis, strict=False)
    )
    return Grid(1, rows, columns)


def validated(
    problem: Problem, frame: Grid, search: GreySearch, weight: float | None = None
) -> Smoothing:
    """A `weight` that is given is for the coarse grid, and a single view."""
    if weight is None and problem.fullest.scans[0].lit.sum() < FEW_VIEWS:
        return guessed(problem, frame, search)  # so few predict nothing under any weight
    coarse = problem.fullest.from_views(search.most_views).on(frame.with_side(search.coarse_side))
    unit = _typical_attenuation(coarse, search)
    if weight is None:
        least = _noise_in_pixels(coarse, unit) ** search.noise_power
        weight = max(_predicting_weight(coarse, unit, search), least)
    return Smoothing(unit, weight * coarse.scale**2)


def guessed(problem: Problem, frame: Grid, search: GreySearch) -> Smoothing:
    """With no search for the weight, where the image need not be the best."""
    coarse = problem.fullest.from_views(search.most_views).on(frame.with_side(search.coarse_side))
    unit = _typical_attenuation(coarse, search)
    weight = max(search.usual_weight, _noise_in_pixels(coarse, unit) ** search.noise_power)
    return Smoothing(unit, weight * coarse.scale**2)


def working_scale(problem: Problem, frame: Grid, unit: float, search: GreySearch) -> float:
    """The finest grid that the noise allows, but none coarser than that on which candidates are
    judged. It is in the pixels of the image that is asked for."""
    rays = problem.rays
    dimensions = len(problem.rays.shape)
    noise = _noise_in_pixels(problem, unit) * rays.cell ** ((1 - dimensions) / 2)
    noise *= math.sqrt(min(search.most_views / len(rays.angles), 1))
    scale = max(
        (noise / search.most_noise) ** (2 / (dimensions + 1)), frame.side / search.most_side
    )
    scale = min(scale, frame.side / (2 * search.coarse_side)) * problem.scale
    return scale if scale > math.sqrt(2) else 1  # or else it would save little


def ladder(first: Grid, last: Grid) -> Iterator[Grid]:
    """The grids after the first, each at most twice as fine as the one before."""
    count = math.ceil(round(math.log2(first.scale / last.scale), 2))
    ratio = first.scale / last.scale
    return (last.scaled(last.scale * ratio ** (left / count)) for left in reversed(range(count)))


def grey_image(problem: Problem, grid: Grid, smoothing: Smoothing, search: GreySearch) -> Grey:
    """From coarse to fine."""
    first = grid.scaled(max(grid.side / search.coarse_side, grid.scale))
    start = smoothed(problem.on(first), smoothing, search.steps)
    for each in ladder(first, grid):
        start = smoothed(problem.on(each), smoothing, steps_for(problem, search), start)
    return start


def steps_for(problem: Problem, search: GreySearch) -> int:
    """Many views, or a volume's neighbours, leave less to find."""
    return search.steps // (1 + (problem.rays.layout[0] > 2 * search.most_views))


def _noise_in_pixels(problem: Problem, unit: float) -> float:
    return problem.deviation / (unit * problem.rays.length)


def _typical_attenuation(problem: Problem, search: GreySearch) -> float:
    """The mean over the matter, each part weighed by its mass."""
    radius = problem.rays.pixel_size * max(problem.rays.shape[:2]) / 2
    unit = float(np.abs(problem.scans[0].filled).max() or 1) / radius
    image = smoothed(problem, Smoothing(unit, problem.scale**2 / 2), search.steps).images / unit
    return float(unit * (np.sum(image**2) / image.sum() if image.any() else 1))


def _predicting_weight(problem: Problem, unit: float, search: GreySearch) -> float:
    weights = (
        search.heaviest / 3.0 ** np.arange(search.weights) / math.sqrt(len(problem.rays.angles))
    )
    rays, [scan] = problem.rays, problem.scans
    sums = scan.filled / (unit * rays.length)
    own_weights = Smoothing(unit, problem.scale**2).on(problem) * weights

    def errors_of(fold: Problem, views: list[int]) -> list[float]:
        variation = Variation(rays, fold.threads, fold.clock)
        errors = []
        variation.restart(np.zeros(rays.shape, np.float32), problem.air(0))
        for place, weight in enumerate(own_weights):
            variation.run(
                fold.scans[0], sums, weight, search.weight_steps if place else search.steps
            )
            errors.append(problem.error([unit * rays.quick_forward(variation.image)], views))
        return errors

    folds = [*problem.folds(folds_for(problem, search.folds))]
    errors = np.sum(problem.in_folds(errors_of, folds), axis=0)
    best = errors.argmin()
    rising = np.maximum.accumulate(errors[best::-1]), np.log(weights)[best::-1]
    return math.exp(np.interp((1 + search.tolerance) ** 2 * errors[best], *rising))


def folds_for(problem: Problem, most: int) -> int:
    """One fold of a volume has as many readings as all of a slice's."""
    return max(most // (len(problem.scans) * problem.rays.rows), 1)
