"""dtomo reconstruct --samples"""

import json
from pathlib import Path
from typing import Any

import numpy as np

import dtomo
from dtomo._support.files import check_destination
from dtomo.cli import outputs
from dtomo.cli.solutions import check_folder
from dtomo.io import volumes


def write_samples(
    data: dtomo.Projections, output: Path, count: int, known: Any, seed: int, as_json: bool
) -> None:
    """As the slices of one file, as pictures in a folder, or printed."""
    as_stack = output.suffix.lower() in volumes.SUFFIXES
    if as_stack:
        check_destination(output, volumes.SUFFIXES)
    elif output != outputs.STDOUT:
        check_folder(output, "--samples")
    if as_json and output == outputs.STDOUT:
        raise dtomo.InputError("With --samples, -o - does not go with --json.")
    images = dtomo.analysis.sample(data, count, known=known, rng=seed)
    if as_stack:
        volumes.write_bits(output, images, (count, *data.geometry.shape))
    elif output == outputs.STDOUT:
        for place, image in enumerate(images):
            if place:
                print()
            outputs.write_image(output, np.asarray(image))
    else:
        for place, image in enumerate(images, 1):
            output.mkdir(parents=True, exist_ok=True)
            dtomo.save_image(output / f"{place:0{len(str(count))}}.png", image)
    how = "exactly uniform"
    if images.sweeps is not None:
        how = f"from a chain, {images.sweeps} sweeps apart"
    report = {"samples": count, "method": images.method, "sweeps": images.sweeps}
    outputs.summarise(
        json.dumps(report) if as_json else f"{output}: {count} samples, {how}", output
    )
