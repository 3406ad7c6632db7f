"""dtomo compare"""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

import dtomo
from dtomo.cli.options import Invert, Json, Threshold
from dtomo.io import projections


def compare(
    image: Annotated[Path, typer.Argument(help="A reconstructed image.")],
    reference: Annotated[Path, typer.Argument(help="The true image, or a file of line sums.")],
    threshold: Threshold = None,
    invert: Invert = False,
    as_json: Json = False,
) -> None:
    """Measure an image against the true one, or against line sums.

    --threshold and --invert apply to the true image.
    """
    pixels = dtomo.load_image(image)
    report: dict[str, float | None]
    if reference.suffix.lower() in projections.SUFFIXES:
        if threshold is not None or invert:
            raise dtomo.InputError("--threshold and --invert are for a true image, not for sums.")
        residual = dtomo.metrics.projection_distance(pixels, dtomo.load(reference))
        report = {"residual": residual}
        text = f"misses the sums by {residual:.7g} in all" if residual else "meets every sum"
    else:
        truth = dtomo.load_image(reference, threshold=threshold, invert=invert)
        wrong, rme = dtomo.metrics.pixel_error(pixels, truth), dtomo.metrics.rme(pixels, truth)
        report = {
            "pixel_error": wrong,
            "pixels": truth.size,
            "rme": rme if math.isfinite(rme) else None,
        }
        text = f"{wrong} of {truth.size} pixels differ (RME {rme:.3%})"
    print(json.dumps(report) if as_json else text)
