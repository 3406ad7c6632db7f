"""The image of least total variation, with the weight that best predicts views left out."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._support.checks import Image
from dtomo._support.clock import Clock
from dtomo._support.known import Known, halved_known
from dtomo.grey.variation import Grey, Variation, coarser
from dtomo.scans.filters import Mask
from dtomo.scans.scan import Scan


@dataclass(frozen=True)
class WeightSearch:
    """Weights are for a typical attenuation of 1, in the pixels of the coarsest level."""

    least_pixels: int = 48 * 48  # of that level
    most_pixels: int = 360 * 360  # of the finest level
    most_views: int = 20  # that take part in the choice: more would only cost time
    folds: int = 5
    weights: tuple[float, ...] = (30, 10, 3, 1, 0.3, 0.1)
    tolerance: float = 0.02  # the heaviest is taken whose error is within this share of the least
    # Noise that predicts well enough may still crumble a segmentation. So the weight is at least
    # the root of the views, times the noise in pixels to this power.
    noise_power: float = 1.5
    first_steps: int = 40  # from nothing
    steps: int = 12  # from the image of the weight before
    level_steps: int = 40


class Smoothed(NamedTuple):
    grey: Grey  # in attenuations, perhaps on a coarser level
    weight: float


def validated_grey(
    scan: Scan,
    known: Known | None,
    weight: float | None,
    threads: int | None,
    clock: Clock,
    search: WeightSearch,
) -> Smoothed:
    """Of line integrals. Of the `known` pixels it keeps the air. It returns when time is up."""
    scans, knowns = coarser(scan, search.least_pixels), [known]
    for _ in scans[1:]:
        knowns.append(halved_known(knowns[-1]))
    variation = Variation(scans[-1].rays, threads, clock)
    variation.air, unit = _air(knowns[-1]), 1.0
    with suppress(_core.TimeUp):
        some = scans[-1].select(scan.spread_views()[: min(search.most_views, scan.lit.sum())])
        unit = _typical_attenuation(some, variation.restarted(some.rays), search)
        if weight is None:
            weight = _predicting_weight(some, unit, variation, search)
            weight *= math.sqrt(scan.lit.sum() / some.lit.sum())
            weight = max(weight, _weight_for_noise(scans, unit, search))
        for level, (own, fixed) in enumerate(zip(scans[::-1], knowns[::-1], strict=True)):
            if level and math.prod(own.rays.shape[:2]) > search.most_pixels:
                break
            variation.air = _air(fixed)
            variation.run(own, _sums(own, unit), weight * 4**level, search.level_steps)
    return Smoothed(variation.image * np.float32(unit), weight or 0)


def _air(known: Known | None) -> Image | None:
    return None if known is None else np.asarray(known == 0)


def _sums(scan: Scan, unit: float) -> NDArray[np.float64]:
    return scan.filled / (unit * scan.rays.length)


def _typical_attenuation(scan: Scan, variation: Variation, search: WeightSearch) -> float:
    """The mean over the matter, each part weighed by its mass."""
    radius = scan.rays.pixel_size * max(scan.rays.shape[:2]) / 2
    unit = (np.abs(scan.filled).max() or 1) / radius
    variation.run(scan, _sums(scan, unit), 1, search.first_steps)
    image = variation.image
    return float(unit * (np.sum(image**2) / image.sum() if image.any() else 1))


def _predicting_weight(scan: Scan, unit: float, like: Variation, search: WeightSearch) -> float:
    rays, sums, errors = scan.rays, _sums(scan, unit), np.zeros(len(search.weights))
    for left_out in _folds(scan, search.folds):
        fold, variation = replace(scan, weights=scan.weights * ~left_out), like.restarted(rays)
        for place, weight in enumerate(search.weights):
            variation.run(fold, sums, weight, search.steps if place else search.first_steps)
            misfits = rays.forward(variation.image) / rays.length - sums
            errors[place] += np.sum(np.abs(misfits) * scan.weights * left_out)
    best = errors.argmin()
    rising = np.maximum.accumulate(errors[best::-1]), np.log(search.weights)[best::-1]
    return math.exp(np.interp((1 + search.tolerance) * errors[best], *rising))


def _folds(scan: Scan, count: int) -> Iterator[Mask]:
    """The lines of every so-manyth view, or of each one if there are few."""
    ranks = np.argsort(np.argsort(np.mod(scan.rays.angles, 180)))
    count = count if len(ranks) >= 2 * count else len(ranks)
    return (np.repeat(ranks % count == fold, scan.rays.rows)[:, None] for fold in range(count))


def _weight_for_noise(scans: list[Scan], unit: float, search: WeightSearch) -> float:
    """The noise is read on the second coarsest level, where blur and resampling hide little."""
    finer, coarsest = scans[max(len(scans) - 2, 0)], scans[-1]
    bends = np.abs(np.diff(finer.filled[finer.weights.any(axis=1)], 4))
    noise = np.median(bends) / 0.6745 / math.sqrt(70) if bends.size else 0
    noise *= math.sqrt(coarsest.readings.size / finer.readings.size) / (unit * coarsest.rays.length)
    return float(noise**search.noise_power * math.sqrt(finer.lit.sum()))
