"""Seeded scans with a scanner's faults, each against a twin that has none, with no option set."""

import argparse
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import dtomo
from benchmarks.measure import print_header, print_row, processes
from benchmarks.simulated_scans import part

FAULTS = ("centre", "drift", "flicker", "dead", "cut")


@dataclass(frozen=True)
class Twins:
    faults: tuple[str, ...]
    faulty: dtomo.Projections
    sound: dtomo.Projections
    labels: NDArray[np.uint8]
    centres: NDArray[np.float64]  # the true one of each faulty view


def twins(seed: int, faults: tuple[str, ...] | None = None, views: int | None = None) -> Twins:
    """One or two materials from 10 to 15 views. By default each fault has an even chance."""
    rng = np.random.default_rng([seed, 16])
    drawn = tuple(each for each in FAULTS if rng.random() < 0.5)
    faults = drawn if faults is None else faults
    side, materials = int(rng.choice([128, 192, 256])), int(rng.choice([1, 1, 2]))
    labels = part(3 * side, materials, rng)
    levels = np.array([0, rng.uniform(0.4, 0.7), 1])[[0, *range(-materials, 0)]]
    count, turn = int(rng.integers(10, 16)), rng.uniform(0, 20)
    angles = np.linspace(0, 180, views or count, endpoint=False) + turn
    fan = {"source_distance": side * rng.uniform(2, 8), "detector_distance": 0}
    kind, fan = (dtomo.FanBeam, fan) if rng.random() < 0.5 else (dtomo.ParallelBeam, {})
    bend, noise = rng.choice([0, rng.uniform(0, 0.06)]), 2 * 10 ** rng.uniform(-2.7, -2)

    def paths(cells: int, **options: Any) -> NDArray[np.float64]:
        lengths = {"detector_spacing": 1, "pixel_size": 1 / 3}
        return kind(labels.shape, angles, cells, **lengths, **fan, **options).forward(
            levels[labels]
        )

    def scan(readings: NDArray[np.float64], **options: Any) -> dtomo.Projections:
        beam = kind((side, side), angles, readings.shape[1], **fan, **options)
        return dtomo.Projections(beam, readings)

    def read(lengths: NDArray[np.float64]) -> NDArray[np.float64]:
        return rng.normal(lengths * unit - bend * (lengths * unit) ** 2, noise)

    whole = paths(cells := int(1.3 * side))
    unit, sound = 2 / whole.max(), (cells - 1) / 2
    twin = scan(read(whole), centre=sound)

    reach = np.abs(np.flatnonzero(whole.max(axis=0) > 0) - sound).max()
    narrow, off = int(2 * reach * rng.uniform(0.75, 0.95)), rng.uniform(-0.1, 0.1)
    cells = narrow if "cut" in faults else cells
    centre = (cells - 1) / 2 + off * cells * ("centre" in faults)
    shifts = _drift(angles, rng) * rng.uniform(0.3, 2) * ("drift" in faults)
    readings = read(paths(cells, centre=centre, shifts=shifts))
    readings += rng.normal(0, rng.uniform(0.01, 0.06), (len(angles), 1)) * ("flicker" in faults)
    if "dead" in faults:
        dead = rng.choice(cells, rng.integers(1, 5), replace=False)
        readings[:, dead] = rng.choice([0, 3, np.nan, rng.uniform(0, 2)], len(dead))
        hot = rng.choice(readings.size, rng.integers(0, 9))
        readings.flat[hot] += rng.choice([-1, 1], len(hot)) * rng.uniform(0.5, 2, len(hot))
    return Twins(faults, scan(readings), twin, labels[1::3, 1::3], centre + shifts)


def _drift(angles: NDArray[np.float64], rng: np.random.Generator) -> NDArray[np.float64]:
    """Without the part that equals another centre or a moved object, which no data could tell."""
    turns, shifts = np.radians(angles), rng.normal(size=len(angles))
    waves = np.transpose([np.cos(turns), np.sin(turns), np.ones_like(turns)])
    return shifts - waves @ np.linalg.lstsq(waves, shifts, rcond=None)[0]


def _losses(seed: int) -> tuple[tuple[str, ...], float, float]:
    case = twins(seed)
    sound, faulty = (dtomo.reconstruct(each, threads=1) for each in (case.sound, case.faulty))
    scores = [dtomo.metrics.matthews(each.image, case.labels) for each in (sound, faulty)]
    return case.faults, scores[0] - scores[1], faulty.seconds / sound.seconds


def run(options: argparse.Namespace) -> None:
    with processes(options.jobs) as pool:
        found = list(pool.map(_losses, range(options.images or 100)))
    print_header(
        "scans", "count", "within 0.01", "median loss", "greatest", "median time over the twin's"
    )
    for name, cut in (("all", {True, False}), ("not cut off", {False}), ("cut off", {True})):
        losses, times = np.transpose([each[1:] for each in found if ("cut" in each[0]) in cut])
        figures = f"{np.median(losses):.4f}", f"{losses.max():.3f}", f"{np.median(times):.1f}"
        print_row(name, len(losses), np.sum(losses < 0.01), *figures)
