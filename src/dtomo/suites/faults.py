"""Simulated scans with one of an instrument's faults, stored as it would store them.

Each goes through the reader, as a user's file does. docs/suites.md lists them.
"""

import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dtomo._support.checks import whole
from dtomo.io.sums import load
from dtomo.noise import Noise
from dtomo.projections import Projections
from dtomo.suites import bodies
from dtomo.suites.bodies import Random
from dtomo.suites.cases import Case, Source, Views
from dtomo.suites.hard import KINDS, blurred, random_body
from dtomo.suites.outlines import Body, Numbers, Outline

_OBJECTS = replace(
    KINDS["plain"], drawings=(bodies.part, bodies.pieces), materials=(1,), radius=(0.6, 0.8)
)
_CELLS, _VIEWS, _RAYS_PER_CELL = (100, 300), 12, 3
_COUNTS, _DEPTH = 20_000, 1.5  # in air; and the greatest line integral
_FULL = 2**16 - 1

Stored: TypeAlias = tuple[NDArray[Any], dict[str, Any]]  # an array, and the options to load it


@dataclass(frozen=True)
class Setup:
    body: Body
    cells: int
    views: int
    start: float  # the first angle
    rng: Random
    strength: float | None  # from 0 to 1, or None for the twin that has no fault

    def between(self, least: float, most: float, faultless: float = 0) -> float:
        return faultless if self.strength is None else least + (most - least) * self.strength

    def angles(self, arc: float = 180) -> Numbers:
        return self.start + np.arange(self.views) * arc / self.views

    def paths(self, angles: Numbers | None = None, source: float = math.inf) -> Numbers:
        """Several to each cell. The greatest through the object's first material is 1."""
        angles = self.angles() if angles is None else angles
        rays = _RAYS_PER_CELL * self.cells
        plain = np.sign(self.body.levels)
        deepest = float(replace(self.body, levels=plain).integrals(0, rays, source).max())
        return np.array([self.body.integrals(each, rays, source) / deepest for each in angles])

    def in_cells(self, rays: Numbers) -> Numbers:
        return np.asarray(rays.reshape(len(rays), self.cells, -1).mean(axis=2))

    def light(self, depth: float = _DEPTH) -> Numbers:
        return self.in_cells(np.exp(-depth * self.paths()))

    def counted(self, light: Numbers, incident: float = _COUNTS) -> NDArray[np.uint16]:
        return np.asarray(np.minimum(self.rng.poisson(incident * light), _FULL), np.uint16)


def _wrapped(setup: Setup) -> Stored:
    counts = setup.counted(setup.light(), setup.between(36_000, 62_000, 30_000))
    return counts.view(np.int16), {}


def _borders(setup: Setup) -> Stored:
    """A microscope's signal, counted from the type's least. Alignment has filled the edges."""
    signal = setup.counted(0.05 + setup.in_cells(setup.paths())).astype(np.int32) - 2**15
    reach = round(setup.between(0.02, 0.1) * setup.cells)
    for view, shift in zip(signal, setup.rng.integers(-reach, reach + 1, setup.views), strict=True):
        view[slice(shift) if shift >= 0 else slice(shift, None)] = 0
    return signal.astype(np.int16), {"signal": "bright"}


def _gaps(setup: Setup) -> Stored:
    counts = setup.counted(setup.light()).astype(np.uint32)
    for share in setup.rng.uniform([0.2, 0.55], [0.4, 0.75]):
        first = round(share * setup.cells)
        counts[:, first : first + round(setup.between(0.01, 0.04) * setup.cells)] = 2**32 - 1
    return counts, {}


def _flats(setup: Setup) -> Stored:
    """The beam's stripes move and fade between the flats before the scan and those after it."""
    periods = setup.rng.uniform(0.1, 0.5, 3)
    phases = setup.rng.uniform(0, 2 * np.pi, 3)
    times = np.concatenate([np.zeros(5), np.linspace(0, 1, setup.views), np.ones(5)])[:, None]
    places = np.linspace(0, 1, setup.cells) + setup.between(0.005, 0.03) * times
    stripes = np.sin(2 * np.pi * places[..., None] / periods + phases).sum(axis=2)
    beam = (1 + 0.05 * stripes) * (1 - setup.between(0.03, 0.2) * times)
    flats = setup.counted(np.delete(beam, slice(5, -5), axis=0))
    return setup.counted(beam[5:-5] * setup.light()), {"flat": flats}


def _film(setup: Setup) -> Stored:
    """A microscope's signal that levels off, of an object on a film that tilts with it."""
    tilts = np.linspace(-70, 70, setup.views)
    film = setup.between(0.05, 0.2) / np.cos(np.radians(tilts))[:, None]
    paths = setup.paths(setup.start + tilts) + film
    damping = setup.between(0.5, 1.5, 1e-6)
    signal = 0.02 + setup.in_cells(-np.expm1(-damping * paths) / damping)
    return setup.counted(signal), {"signal": "bright", "angles": setup.start + tilts}


def _saturated(setup: Setup) -> Stored:
    return setup.counted(setup.light(), setup.between(1.05, 1.6, 0.9) * _FULL), {}


def _starved(setup: Setup) -> Stored:
    """A metal pin in the middle of a solid body with holes."""
    host = setup.body.outlines[0]
    middle = host.corners.mean()
    pin = Outline(middle + 0.15 * (host.corners - middle), 2, 1)
    clear = [each for each in setup.body.outlines[1:] if _apart(each, pin)]
    body = Body([host, pin, *clear], np.array([0, 1, setup.between(50, 150, 10)]))
    return setup.counted(replace(setup, body=body).light()), {"truth": body}


def _apart(one: Outline, other: Outline) -> bool:
    middles = [each.corners.mean() for each in (one, other)]
    reach = np.abs(one.corners - middles[0]).max() + np.abs(other.corners - middles[1]).max()
    return bool(abs(middles[0] - middles[1]) > reach)


def _scatter(setup: Setup) -> Stored:
    light = setup.light(2 * _DEPTH)
    share = setup.between(0.1, 0.3)
    halo = blurred(light, setup.rng.uniform(0.08, 0.25) * setup.cells)
    return setup.counted((1 - share) * light + share * halo), {}


def _fringes(setup: Setup) -> Stored:
    """By Fresnel's propagation of the wave, and then a blur of about a cell."""
    paths = setup.paths()
    distance = setup.between(0.5, 3)
    wave = np.exp(-(0.15 + 0.15j * 15) * paths)
    frequencies = np.fft.fftfreq(paths.shape[1], 1 / _RAYS_PER_CELL)
    wave = np.fft.ifft(np.fft.fft(wave) * np.exp(-1j * np.pi * distance * frequencies**2))
    light = blurred(np.abs(wave) ** 2, 0.6 * _RAYS_PER_CELL)
    return setup.counted(setup.in_cells(light), 40_000), {}


def _repeated(setup: Setup) -> Stored:
    """The last view ends the turn, and the angles that are given stop a step short of that."""
    setup = replace(setup, views=2 * round(setup.views * (1 + setup.rng.random())) + 1)
    turn = 360 if setup.strength is None else 360 * setup.views / (setup.views - 1)
    light = setup.in_cells(np.exp(-_DEPTH * setup.paths(setup.angles(turn))))
    return setup.counted(light), {"angles": setup.angles(360)}


def _curved(setup: Setup) -> Stored:
    """Cells at equal angles, which are taken for a flat detector's."""
    setup = replace(setup, views=setup.views | 1)
    half = np.radians(setup.rng.uniform(20, 32))
    angles = setup.angles(360)
    source = 1 / half
    paths = setup.paths(angles, source)
    places = np.linspace(-1, 1, 2 * paths.shape[1] + 1)[1::2]
    if setup.strength is not None:
        paths = np.array([np.interp(source * np.tan(half * places), places, p) for p in paths])
    scanner = {"source_distance": source * setup.cells / 2, "detector_distance": 0}
    counts = setup.counted(setup.in_cells(np.exp(-_DEPTH * paths)))
    return counts, {"angles": angles, "scanner": scanner}


FAULTS: Mapping[str, Callable[[Setup], Stored]] = {
    each.__name__.lstrip("_"): each
    for each in (
        *(_wrapped, _borders, _gaps, _flats, _film, _saturated),
        *(_starved, _scatter, _fringes, _repeated, _curved),
    )
}


@dataclass(frozen=True)
class FaultyScans(Source):
    """Those for `tuning` come from other seeds than those for reporting."""

    kind: str
    tuning: bool

    @property
    def name(self) -> str:
        return f"hard-faults{'-tuning' * self.tuning}/{self.kind}"

    def case(self, seed: int, views: Views, noise: Noise | None) -> Case:
        return Case(*self.scan(seed, whole(views, "views", 0)))

    def scan(
        self, seed: int, views: int = 0, *, faulty: bool = True
    ) -> tuple[NDArray[np.uint8], Projections]:
        """The true labels and the scan. Its twin that is not `faulty` has the same object."""
        rng = np.random.default_rng([self.tuning, zlib.crc32(self.kind.encode()), seed])
        cells = int(rng.integers(*_CELLS))
        strength = rng.random()
        objects = replace(_OBJECTS, drawings=(bodies.part,)) if self.kind == "starved" else _OBJECTS
        body = random_body(objects, cells, rng)
        start = rng.uniform(0, 180)
        setup = Setup(body, cells, views or _VIEWS, start, rng, strength if faulty else None)
        stored, options = FAULTS[self.kind](setup)
        truth = options.pop("truth", body).labels(cells)
        options.setdefault("angles", setup.angles())
        return truth, load(stored, **options)
