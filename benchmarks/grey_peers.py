"""Grey images to threshold: total variation and svmbir. Each gives one for every setting tried.

They take path lengths in pixels, so that the densest material comes out near 1.
"""

import tempfile
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

import dtomo

Grey = NDArray[np.float32]


def total_variation(data: dtomo.Projections, upper: NDArray | None = None) -> Iterator[Grey]:
    """By Chambolle and Pock's method, on about ten views in each step, with rising weights."""
    beam, views, rng = data.geometry, len(data.values), np.random.default_rng(0)
    count = max(views // 10, 1)
    parts = [data.select(range(first, views, count)) for first in range(count)]
    lengths = [part.geometry.forward(np.ones(beam.shape)) / beam.pixel_size for part in parts]
    cover = max(part.geometry.back(np.ones(np.shape(part.values))).max() for part in parts)
    cover *= count / beam.pixel_size
    image, pull = np.zeros(beam.shape, np.float32), np.zeros(beam.shape, np.float32)
    duals, edges = [0 * each for each in lengths], np.zeros((2, *beam.shape), np.float32)
    for weight in np.array([0.15, 0.4, 1, 2.5], np.float32) * np.float32(views**0.75):
        for part in rng.integers(count, size=300 + 3 * count):
            own, step = parts[part].geometry, 0.5 / np.maximum(lengths[part], 1)
            misfit = own.forward(image) / beam.pixel_size - parts[part].values
            change = (duals[part] + step * misfit) / (1 + step) - duals[part]
            duals[part] += change
            spread = np.asarray(own.back(change) / beam.pixel_size, np.float32)
            pull += spread
            before = edges.copy()
            edges[0, :-1] += np.float32(cover / 16) * np.diff(image, axis=0)
            edges[1, :, :-1] += np.float32(cover / 16) * np.diff(image, axis=1)
            edges /= np.maximum(np.sqrt(edges[0] ** 2 + edges[1] ** 2) / weight, 1)
            down, across = 2 * edges - before
            slope = pull + count * spread - down - across
            slope[1:] += down[:-1]
            slope[:, 1:] += across[:, :-1]
            image = np.clip(image - slope / np.float32(cover), 0, upper)
        yield image


def model_based(data: dtomo.Projections) -> Iterator[Grey]:
    """svmbir, sharper than by default, which scores less."""
    with tempfile.TemporaryDirectory() as cache:
        for sharpness in (1, 2.5, 4):
            yield by_svmbir(data, cache, sharpness=sharpness, num_threads=1)


def by_svmbir(data: dtomo.Projections, cache: str, **options: float) -> Grey:
    """Its first run on a geometry makes a matrix, which it keeps in the `cache` folder."""
    import svmbir

    beam, unit, fan = data.geometry, data.geometry.pixel_size, {}
    options |= {"num_rows": beam.shape[0], "num_cols": beam.shape[1], "delta_pixel": 1.0}
    options |= {"delta_channel": beam.detector_spacing / unit, "verbose": 0}
    options |= {"center_offset": beam.centre - (beam.detector_count - 1) / 2}
    if isinstance(beam, dtomo.FanBeam):
        apart = beam.source_distance + beam.detector_distance
        fan = {"geometry": "fan-flat", "dist_source_detector": apart / unit}
        options["magnification"] = apart / beam.source_distance
    angles = np.radians((90 if fan else 270) - np.array(beam.angles))
    sinogram = np.array(data.values)[:, None]
    return svmbir.recon(sinogram, angles, svmbir_lib_path=cache, **options, **fan)[0]
