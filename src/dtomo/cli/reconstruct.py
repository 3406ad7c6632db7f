"""dtomo reconstruct"""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

import dtomo
from dtomo._consistency import NoiseOption, resolve_noise
from dtomo.cli.options import NOISE_HELP, ImageOutput, Json, Seed, parse_noise
from dtomo.cli.progress import progress_bar
from dtomo.io import images
from dtomo.io.files import check_destination
from dtomo.reconstruction import METHODS

_REPORTED = ("method", "exact", "residual", "iterations", "seconds", "stop_reason")


def reconstruct(
    sums: Annotated[Path, typer.Argument(help="A file of line sums.")],
    output: ImageOutput,
    method: Annotated[str, typer.Option(help=f"One of auto, {', '.join(METHODS)}.")] = "auto",
    noise: Annotated[
        str | None, typer.Option(help=f"The sums are measurements. Give auto, or {NOISE_HELP}.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds after which the best image is written.")
    ] = None,
    threads: Annotated[int | None, typer.Option(help="The most threads to use.")] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Find an image with the given line sums."""
    check_destination(output, images.SUFFIXES)
    data = dtomo.load(sums)
    given: NoiseOption = (
        None if noise is None else "auto" if noise == "auto" else parse_noise(noise)
    )
    with progress_bar() as callback:
        result = dtomo.reconstruct(
            data,
            method,
            noise=given,
            time_limit=time_limit,
            callback=callback,
            threads=threads,
            rng=seed,
        )
    dtomo.save_image(output, result.image)
    report = {name: getattr(result, name) for name in _REPORTED}
    print(json.dumps(report | {"shape": result.image.shape}) if as_json else result)
    if not result.exact and resolve_noise(data, given) is None:
        remedy = "more time" if result.stop_reason == "time_limit" else "more directions"
        print(f"warning: {output} does not meet the sums; try {remedy}.", file=sys.stderr)
        raise typer.Exit(1)
