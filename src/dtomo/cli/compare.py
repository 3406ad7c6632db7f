"""dtomo compare"""

import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

import dtomo
from dtomo._support.checks import Image
from dtomo._support.materials import Labels
from dtomo.cli.commands import Argument
from dtomo.cli.messages import note
from dtomo.cli.options import Invert, Json, Order, Threshold
from dtomo.io.values import load_labels
from dtomo.io.volumes import is_volume


def compare(
    image: Annotated[Path, Argument(help="A reconstructed image.")],
    reference: Annotated[Path, Argument(help="The true image, or a file of line sums.")],
    threshold: Threshold = None,
    invert: Invert = False,
    order: Order = None,
    as_json: Json = False,
) -> None:
    """Measure an image or a volume, binary or of labels, against the true one or line sums.

    Images of different sizes are compared about their middles, where the axis is. --threshold and
    --invert apply to the true image.
    """
    pixels = _load(image)
    report: dict[str, Any]
    if order is not None or _holds_sums(reference, pixels):
        if threshold is not None or invert:
            raise dtomo.InputError("--threshold and --invert are for a true image, not for sums.")
        stack = dtomo.load_stack(reference, order=order)
        slices = pixels.reshape(-1, *pixels.shape[-2:])
        if len(stack) != len(slices):
            raise dtomo.InputError(f"There are sums for {len(stack)} slices, not {len(slices)}.")
        residual = sum(map(dtomo.metrics.projection_distance, slices, stack))
        report = {"residual": residual}
        text = f"misses the sums by {residual:.7g} in all" if residual else "meets every sum"
    else:
        truth = _load(reference, threshold=threshold, invert=invert)
        sizes = pixels.shape, truth.shape
        if pixels.shape[:-2] != truth.shape[:-2]:
            raise dtomo.InputError(
                f"{image} has the shape {pixels.shape}, but {reference} {truth.shape}."
            )
        if np.any(np.subtract(*sizes) % 2):
            raise dtomo.InputError(
                f"{image} has the shape {pixels.shape}, but {reference} {truth.shape}. About one "
                "axis, their heights and widths would differ by even numbers."
            )
        if truth.shape != pixels.shape:
            note(f"{pixels.shape} and {truth.shape} pixels are compared about their middles.")
            pixels, truth = (_padded(each, np.maximum(*sizes)) for each in (pixels, truth))
        if truth.max() <= 1:  # it says only where the object is
            pixels = pixels > 0
        wrong = dtomo.metrics.pixel_error(pixels, truth)
        rme = dtomo.metrics.rme(pixels, truth)
        matthews = dtomo.metrics.matthews(pixels, truth)
        report = {
            "pixel_error": wrong,
            "pixels": truth.size,
            "matthews": matthews,
            "rme": rme if math.isfinite(rme) else None,
        }
        text = f"{wrong} of {truth.size} pixels differ (RME {rme:.3%}, MCC {matthews:.4f})"
        if (most := int(max(truth.max(), pixels.max()))) > 1:
            scores = [dtomo.metrics.matthews(pixels == k, truth == k) for k in range(1, most + 1)]
            report["matthews_by_label"] = scores
            text += f"; by label, MCC {', '.join(f'{score:.4f}' for score in scores)}"
    print(json.dumps(report) if as_json else text)


def _padded(labels: Labels, shape: ArrayLike) -> Labels:
    """With air all round."""
    return np.pad(labels, [(each, each) for each in np.subtract(shape, labels.shape) // 2])


def _holds_sums(path: Path, pixels: Image) -> bool:
    """Text may be either: it is the true image if it reads as one of the right shape."""
    if path.suffix.lower() not in (".txt", ".csv", ".tsv"):
        return path.suffix.lower() in (".json", ".npz", ".mat", ".xlsx", ".yaml", ".yml", ".dzn")
    try:
        return dtomo.load_image(path, threshold=0).shape != pixels.shape
    except dtomo.InputError:
        return True


def _load(path: Path, **options: Any) -> Labels:
    try:
        return (dtomo.load_volume if is_volume(path) else dtomo.load_image)(path, **options)
    except dtomo.InputError as error:
        if options.get("threshold") is None and not options.get("invert"):
            with suppress(dtomo.InputError):
                return load_labels(path)
        raise error
