"""svmbir's grey images. It takes path lengths in pixels, so that the densest comes out near 1."""

import numpy as np
from numpy.typing import NDArray

import dtomo

Grey = NDArray[np.float32]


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
