"""Simulated scans that are as unkind as real ones.

Each kind draws all its conditions from the ranges of an ordinary scan, but for those that make it
hard. docs/suites.md lists them.
"""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import whole
from dtomo.geometry import FanBeam, ParallelBeam
from dtomo.noise import Noise
from dtomo.projections import Projections
from dtomo.suites import bodies
from dtomo.suites.bodies import Drawing, Random
from dtomo.suites.cases import Case, Source, Views
from dtomo.suites.outlines import Body, Numbers, Wave

Range: TypeAlias = tuple[float, float]

_SOLID = bodies.part, bodies.part, bodies.pieces, bodies.holder, bodies.coated
_THIN = bodies.tubes, bodies.walls, bodies.gear
_RAYS_PER_CELL = 3
_VIEWS = 6, 10, 20
_LEAST_STEP = 1.4  # from one material to the next, in the geometric mean
_LEAST_SPAN = 24  # cells across the object
# A tube's spectrum as three energies: their shares of the photons, and of the mean attenuation at
# the strongest hardening.
_SPECTRUM, _ENERGIES = np.array([0.3, 0.4, 0.3]), np.array([1.7, 0.925, 0.4])
_SCATTER_WIDTH = 0.12  # of the detector
# The lightest material's deepest shadow is at least so many times the noise in a hundredth of the
# detector. With more noise no method could find it.
_LEAST_CLARITY = 4


@dataclass(frozen=True)
class Conditions:
    """Ranges that start above 0 are drawn evenly in their logs."""

    drawings: tuple[Drawing, ...] = (*_SOLID, *_THIN)
    materials: tuple[int, ...] = (1, 1, 2, 2, 3)
    contrast: Range = (1.4, 4)  # of the densest material to the lightest
    cells: Range = (100, 700)
    radius: Range = (0.6, 0.95)  # of the object, over that of the field
    arc: Range = (180, 180)  # degrees
    blur: Range = (0, 0.8)  # the deviation, in cells
    noise: Range = (0.003, 0.025)  # of the greatest reading
    grading: Range = (0, 0.03)  # the deviation of the attenuation, over its mean
    hardening: Range = (0, 0.4)  # of the strongest
    scatter: Range = (0, 0.01)  # of the light
    offset: Range = (0, 0.005)  # of the greatest reading: in all views, in each, and as a slope


_ORDINARY = Conditions()
_NONE = 0, 0
KINDS: Mapping[str, Conditions] = {
    "plain": replace(
        _ORDINARY, blur=_NONE, grading=_NONE, hardening=_NONE, scatter=_NONE, offset=_NONE
    ),
    "contrast": replace(_ORDINARY, drawings=_SOLID, materials=(2, 2, 3), contrast=(5, 30)),
    "blur": replace(_ORDINARY, blur=(1, 3.5)),
    "noise": replace(_ORDINARY, drawings=_SOLID, cells=(300, 2000), noise=(0.04, 0.2)),
    "small": replace(
        _ORDINARY,
        drawings=(bodies.pieces, bodies.tubes, bodies.coated),
        materials=(1, 1, 2),
        cells=(300, 1000),
        radius=(0.08, 0.3),
        noise=(0.03, 0.15),
        offset=(0, 0.04),
    ),
    "thin": replace(_ORDINARY, drawings=_THIN, cells=(200, 1000)),
    "graded": replace(_ORDINARY, drawings=_SOLID, materials=(1, 1, 2), grading=(0.08, 0.25)),
    "physics": replace(_ORDINARY, hardening=(0.4, 1), scatter=(0, 0.12), offset=(0, 0.05)),
    "arc": replace(_ORDINARY, arc=(90, 140)),
    "mixed": replace(
        _ORDINARY,
        contrast=(1.4, 15),
        cells=(100, 1200),
        radius=(0.3, 0.95),
        arc=(130, 220),
        blur=(0, 2),
        noise=(0.005, 0.08),
        grading=(0, 0.12),
        hardening=(0, 0.7),
        scatter=(0, 0.04),
        offset=(0, 0.02),
    ),
}


@dataclass(frozen=True)
class HardScans(Source):
    """Those for `tuning` come from other seeds than those for reporting. With 0 views, each scan
    has 6, 10 or 20."""

    kind: str
    tuning: bool

    @property
    def name(self) -> str:
        return f"hard{'-tuning' * self.tuning}/{self.kind}"

    def case(self, seed: int, views: Views, noise: Noise | None) -> Case:
        rng = np.random.default_rng([self.tuning, zlib.crc32(self.kind.encode()), seed])
        return Case(*hard_scan(KINDS[self.kind], rng, whole(views, "views", 0)))


def hard_scan(
    conditions: Conditions, rng: Random, views: int | None = None
) -> tuple[NDArray[np.uint8], Projections]:
    """The true labels and the scan. The object and the scanner do not depend on the `views`."""
    cells = round(_drawn(conditions.cells, rng))
    body = random_body(conditions, cells, rng)
    own_views = rng.choice(_VIEWS)
    arc = min(_drawn(conditions.arc, rng), 180)
    angles = rng.uniform(0, 180) + np.linspace(0, arc, views or own_views, endpoint=arc < 170)
    source = rng.uniform(4, 16) if rng.random() < 0.3 else math.inf
    readings = _readings(body, angles, cells, source, conditions, rng)

    centre = (cells - 1) / 2
    beam: ParallelBeam | FanBeam = ParallelBeam((cells, cells), angles, cells, centre=centre)
    if source < math.inf:
        distances = {"source_distance": source * cells / 2, "detector_distance": 0}
        beam = FanBeam((cells, cells), angles, cells, centre=centre, **distances)  # type: ignore[arg-type]
    return body.labels(cells), Projections(beam, readings)


def random_body(conditions: Conditions, cells: int, rng: Random) -> Body:
    drawing = conditions.drawings[rng.integers(len(conditions.drawings))]
    materials = int(rng.choice(conditions.materials))
    contrast = _drawn(conditions.contrast, rng)
    radius = max(_drawn(conditions.radius, rng), _LEAST_SPAN / cells)
    middle = (0.96 - radius) * rng.random() * 0.7 * np.exp(2j * np.pi * rng.random())
    outlines = [
        each._replace(corners=middle + radius * each.corners) for each in drawing(rng, materials)
    ]
    contrast = max(contrast, _LEAST_STEP ** (materials - 1))
    powers = [[0], [-1, 0], [-1, rng.uniform(-0.6, -0.4), 0]][materials - 1]
    levels = contrast ** np.array(powers, float)
    grading = _drawn(conditions.grading, rng)
    count = 4
    vectors = rng.uniform(1, 7, count) / radius * np.exp(2j * np.pi * rng.random(count))
    height = grading * math.sqrt(2 / count)
    waves = [Wave(height, vector, rng.uniform(0, 2 * np.pi)) for vector in vectors]
    return Body(outlines, np.append(0, levels), waves)


def _readings(
    body: Body, angles: Numbers, cells: int, source: float, conditions: Conditions, rng: Random
) -> Numbers:
    depth = _drawn((0.3, 3), rng)
    hardening = _drawn(conditions.hardening, rng)
    blur, scatter = _drawn(conditions.blur, rng), _drawn(conditions.scatter, rng)
    noise, offset = _drawn(conditions.noise, rng), _drawn(conditions.offset, rng)
    grain = rng.choice(["white", "correlated", "resampled"])
    shot = rng.random() < 0.5
    level, slope = rng.uniform(-0.5, 1), rng.uniform(-0.5, 0.5)

    paths = np.array([body.integrals(each, _RAYS_PER_CELL * cells, source) for each in angles])
    deepest = max(body.integrals(each, cells, source).max() for each in (0, 60, 120))
    rates = 1 + hardening * (_ENERGIES - 1)
    light = np.exp(-np.multiply.outer(paths * (depth / deepest), rates)) @ _SPECTRUM
    light = light.reshape(len(angles), cells, -1).mean(axis=2)
    light = (1 - scatter) * blurred(light, blur) + scatter * blurred(light, _SCATTER_WIDTH * cells)
    readings = -np.log(light)

    lightest = replace(body, levels=np.where(np.arange(len(body.levels)) == 1, body.levels, 0))
    faintest = max(lightest.integrals(each, cells, source).max() for each in (0, 60, 120))
    noise = min(noise, faintest / deepest * math.sqrt(cells / 100) / _LEAST_CLARITY)
    # Fewer photons come through the thick parts. The deviation is that at half the depth.
    deviations = noise * np.exp(shot * (readings - readings.max() / 2) / 2)
    offsets = level + slope * np.linspace(-1, 1, cells) + rng.normal(0, 0.2, (len(angles), 1))
    errors = deviations * _grain(grain, readings.shape, rng) + offset * offsets
    return np.asarray(readings + readings.max() * errors)


def _grain(kind: str, shape: tuple[int, ...], rng: Random) -> Numbers:
    """Noise of deviation 1: as it comes, after a scintillator, or after interpolation."""
    noise = rng.standard_normal(shape)
    if kind == "correlated":
        noise = blurred(noise, rng.uniform(0.6, 1.5))
    elif kind == "resampled":
        cells = np.arange(shape[1])
        places = cells / rng.uniform(1, 2) + rng.random()
        noise = np.array([np.interp(places, cells, view) for view in noise])
    return np.asarray(noise / noise.std())


def blurred(values: Numbers, width: float) -> Numbers:
    from scipy.ndimage import gaussian_filter1d

    return np.asarray(gaussian_filter1d(values, width, mode="nearest")) if width > 0.1 else values


def _drawn(ends: Range, rng: Random) -> float:
    least, most = ends
    share = rng.random()
    return float(least * (most / least) ** share if least > 0 else most * share)
