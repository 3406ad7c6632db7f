"""The fan-beam scans of the University of Helsinki's tomography data sets."""

from typing import Any

import numpy as np

from dtomo._support.checks import as_numbers, real
from dtomo.errors import InputError
from dtomo.geometry import FanBeam
from dtomo.projections import Projections

_MILLIMETRES = (
    "distanceSourceOrigin",
    "distanceSourceDetector",
    "pixelSizePost",
    "effectivePixelSizePost",
)


def find_scan(variables: dict[str, Any]) -> Projections | None:
    """The image is square, with the greatest power of two as its side that the detector covers."""
    scans = {
        name: value
        for name, value in variables.items()
        if isinstance(value, dict) and "sinogram" in value and "angles" not in value
    }
    if len(scans) > 1:
        raise InputError(f"It holds several scans, {' and '.join(scans)}; save one by itself.")
    for name, scan in scans.items():
        given = scan["parameters"] if isinstance(scan.get("parameters"), dict) else {}
        if missing := [key for key in ("angles", *_MILLIMETRES) if key not in given]:
            raise InputError(f"{name}.parameters.{missing[0]} is missing.")
        source, across, spacing, pixel = (
            real(float(as_numbers(given[key], key, 0)), key, positive=True) for key in _MILLIMETRES
        )
        sinogram = as_numbers(np.atleast_2d(scan["sinogram"]), "The sinogram", 2, gaps=True)
        side = 2 ** (max(sinogram.shape[1], 1).bit_length() - 1)
        geometry = FanBeam(
            (side, side),
            np.atleast_1d(given["angles"]),
            sinogram.shape[1],
            source_distance=source,
            detector_distance=across - source,
            detector_spacing=spacing,
            pixel_size=pixel,
        )
        return Projections(geometry, sinogram)
    return None
