"""dtomo reconstruct"""

import json
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

import dtomo
from dtomo._consistency import NoiseOption
from dtomo.cli.options import NOISE_HELP, ImageOutput, Json, Seed, as_flags, parse_noise
from dtomo.cli.progress import progress_bar
from dtomo.io import images
from dtomo.io.files import check_destination
from dtomo.methods import Anneal
from dtomo.reconstruction import METHODS

_REPORTED = ("method", "exact", "residual", "iterations", "seconds", "stop_reason")


def reconstruct(
    sums: Annotated[Path, typer.Argument(help="A file of line sums.")],
    output: ImageOutput,
    method: Annotated[str, typer.Option(help=f"One of auto, {', '.join(METHODS)}.")] = "auto",
    noise: Annotated[
        str | None, typer.Option(help=f"The sums are measurements. Give auto, or {NOISE_HELP}.")
    ] = None,
    effort: Annotated[
        float | None,
        typer.Option(help="Anneal, and try so many times as hard when stuck.  [default: 1]"),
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
    if effort is not None and method not in ("auto", Anneal.name):
        raise dtomo.InputError(f"--effort is an option of method 'anneal', not of {method!r}.")
    with progress_bar() as callback:
        result = dtomo.reconstruct(
            data,
            method if effort is None else Anneal(effort=effort),
            noise=given,
            time_limit=time_limit,
            callback=callback,
            threads=threads,
            rng=seed,
        )
    dtomo.save_image(output, result.image)
    noise_used = None if result.noise is None else asdict(result.noise)
    report = {name: getattr(result, name) for name in _REPORTED}
    report |= {"shape": result.image.shape, "noise": noise_used}
    print(json.dumps(report) if as_json else replace(result, advice=None))
    if result.advice:
        print(f"warning: {as_flags(result.advice)}", file=sys.stderr)
        raise typer.Exit(1)
