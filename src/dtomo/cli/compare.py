"""dtomo compare"""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

import dtomo
from dtomo._checks import Image
from dtomo.cli.options import Invert, Json, Threshold
from dtomo.io import json_format
from dtomo.io.volumes import is_volume


def compare(
    image: Annotated[Path, typer.Argument(help="A reconstructed image.")],
    reference: Annotated[Path, typer.Argument(help="The true image, or a file of line sums.")],
    threshold: Threshold = None,
    invert: Invert = False,
    as_json: Json = False,
) -> None:
    """Measure an image or a volume. The reference is the true one, or line sums.

    --threshold and --invert apply to the true image.
    """
    pixels = _load(image)
    report: dict[str, float | None]
    if reference.suffix.lower() in json_format.SUFFIXES:
        if threshold is not None or invert:
            raise dtomo.InputError("--threshold and --invert are for a true image, not for sums.")
        stack, slices = dtomo.load_stack(reference), pixels.reshape(-1, *pixels.shape[-2:])
        if len(stack) != len(slices):
            raise dtomo.InputError(f"There are sums for {len(stack)} slices, not {len(slices)}.")
        residual = sum(map(dtomo.metrics.projection_distance, slices, stack))
        report = {"residual": residual}
        text = f"misses the sums by {residual:.7g} in all" if residual else "meets every sum"
    else:
        truth = _load(reference, threshold=threshold, invert=invert)
        wrong, rme = dtomo.metrics.pixel_error(pixels, truth), dtomo.metrics.rme(pixels, truth)
        report = {
            "pixel_error": wrong,
            "pixels": truth.size,
            "rme": rme if math.isfinite(rme) else None,
        }
        text = f"{wrong} of {truth.size} pixels differ (RME {rme:.3%})"
    print(json.dumps(report) if as_json else text)


def _load(path: Path, **options: Any) -> Image:
    return (dtomo.load_volume if is_volume(path) else dtomo.load_image)(path, **options)
