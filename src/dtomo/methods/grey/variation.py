"""The image of least total variation that fits a scan, from coarse to fine."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo import _core
from dtomo._checks import as_threads
from dtomo._clock import Clock
from dtomo.calibration import Calibration
from dtomo.geometry.beam_rays import BeamRays
from dtomo.noise import Noise
from dtomo.scans.scan import Scan

Grey = NDArray[np.float32]  # in units of the calibration's attenuation

_LEAST_PIXELS = 48 * 48
# Steps on the coarsest level, and on those from full size up. Each has so many of denoising.
_FIRST_STEPS, _STEPS, _INNER = 80, (14, 28, 50), 4
_MANY_VIEWS = 40  # from which the data leaves little to find, and half the steps will do
_STRENGTH = 0.04  # of the image's step: more, and the denoising would lag behind
_KNEE, _PACE = 2.0, 0.9  # see grey/total_variation.h; the knee is in gaps between views
# The weight is the product of these powers of the noise in pixels and of the views. Data that looks
# clean still has errors of the model: at least this share of its greatest reading.
_WEIGHT, _NOISE_POWER, _VIEW_POWER, _LEAST_ERROR = 1.0, 1.3, 0.75, 0.004


def grey_image(
    scan: Scan,
    calibration: Calibration,
    noise: Noise,
    threads: int | None,
    clock: Clock,
    *,
    start: Grey | None = None,
    costs: Grey | None = None,
    upper: float = math.inf,
    smoothness: float = 1,
) -> Grey:
    """From 0 to `upper`. With a `start` it works at full size alone, and `costs` may then make
    some pixels' edges cheaper than 1."""
    sums, errors, _ = scan.in_pixels(calibration, noise)
    seen, views = scan.weights > 0, len(sums)
    error = math.hypot(float(errors[seen].mean()), _LEAST_ERROR * sums[seen].max())
    weight = smoothness * _WEIGHT * error**_NOISE_POWER * views**_VIEW_POWER
    scans = [scan]
    while start is None and math.prod(scans[-1].rays.shape) >= 4 * _LEAST_PIXELS:
        scans.append(scans[-1].halved)
    norm = _norm(scan.rays)
    image = np.zeros(scans[-1].rays.shape, np.float32) if start is None else start.copy()
    multipliers: Grey = np.zeros(scans[-1].readings.shape, np.float32)
    for level, own in reversed(list(enumerate(scans))):
        rays, first = own.rays, start is None and own is scans[-1]
        if image.shape != rays.shape:
            image = _doubled(image, rays.shape)
            multipliers = np.repeat(multipliers * np.float32(0.5), 2, axis=1)[
                :, : rays.cells
            ].copy()
        with np.errstate(divide="ignore"):
            variances = weight / 4**level / own.weights
        count = _FIRST_STEPS if first else _STEPS[min(level + (start is not None), len(_STEPS) - 1)]
        count //= 1 + (views >= _MANY_VIEWS)
        steps = count, _INNER, _STRENGTH, _knee(rays), _PACE / (norm * max(rays.shape))
        arrays = (
            own.in_pixels(calibration, noise)[0],
            variances,
            1 + 0 * image if costs is None else costs,
        )
        problem = *(np.asarray(each, np.float32) for each in arrays), upper, steps
        _core.least_variation(
            rays.projector, image, multipliers, *problem, as_threads(threads), clock
        )
    return image


def _knee(rays: BeamRays) -> float:
    """The frequency above which neighbouring views see different things."""
    turns = np.unique(np.round(np.array(rays.angles) % 180, 6))
    gap = np.median(np.diff(turns, append=turns[0] + 180))
    return float(_KNEE * 360 / gap * rays.cell / max(rays.shape))


def _norm(rays: BeamRays) -> float:
    """For each pixel of the side. It is much the same on every level, and cheap on the coarsest."""
    while math.prod(rays.shape) >= 4 * _LEAST_PIXELS:
        rays = rays.halved
    return max(_core.filtered_norm(rays.projector, _knee(rays)), 1e-9) / max(rays.shape)


def _doubled(image: NDArray[Any], shape: tuple[int, int]) -> Grey:
    for _ in range(2):
        padded = np.pad(image, [(1, 1), (0, 0)], mode="edge")
        pairs = np.stack([3 * image + padded[:-2], 3 * image + padded[2:]], axis=1) / np.float32(4)
        image = pairs.reshape(-1, image.shape[1]).T
    return np.ascontiguousarray(image[: shape[0], : shape[1]])
