"""dtomo reconstruct"""

import json
import sys
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Annotated, Any

import typer

import dtomo
from dtomo._consistency import NoiseOption
from dtomo._files import check_destination
from dtomo.cli.options import NOISE_HELP, Json, Seed, as_flags, parse_count, parse_noise
from dtomo.cli.progress import progress_bar
from dtomo.cli.solutions import write_all
from dtomo.io import images
from dtomo.methods import Components, Method
from dtomo.methods.shape_classes import SHAPE_NAMES
from dtomo.reconstruction import METHODS

_REPORTED = ("method", "exact", "residual", "iterations", "seconds", "stop_reason", "details")


def reconstruct(
    sums: Annotated[Path, typer.Argument(help="A file of line sums.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The PNG file to write; with --all, a folder.")
    ],
    method: Annotated[str, typer.Option(help=f"One of auto, {', '.join(METHODS)}.")] = "auto",
    noise: Annotated[
        str | None, typer.Option(help=f"The sums are measurements. Give auto, or {NOISE_HELP}.")
    ] = None,
    prior: Annotated[
        list[Path] | None, typer.Option(help="An image that the answer resembles. May be repeated.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds after which the best image is written.")
    ] = None,
    threads: Annotated[int | None, typer.Option(help="The most threads to use.")] = None,
    seed: Seed = 0,
    as_json: Json = False,
    effort: Annotated[
        float | None, typer.Option(help="anneal: try so many times as hard when stuck.")
    ] = None,
    shapes: Annotated[
        str | None, typer.Option(help=f"components: one of {', '.join(SHAPE_NAMES)}.")
    ] = None,
    count: Annotated[
        str | None, typer.Option(help="components: how many, or a range as in 8:10.")
    ] = None,
    arrangement: Annotated[
        str | None, typer.Option(help="components: any, canonical or anticanonical.")
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="components: write every solution.")] = False,
    limit: Annotated[
        int | None, typer.Option(min=1, help="With --all: the most to write.  [default: 9999]")
    ] = None,
) -> None:
    """Find an image with the given line sums."""
    chosen = _with_options(
        method,
        effort=effort,
        shapes=shapes,
        count=None if count is None else parse_count(count),
        arrangement=arrangement,
    )
    if every:
        chosen = Components() if chosen == Components.name else chosen
        if not isinstance(chosen, Components) or noise or prior:
            raise dtomo.InputError("--all needs --method components, and no --noise or --prior.")
        return write_all(dtomo.load(sums), chosen, output, limit or 9999, time_limit, as_json)
    if limit is not None:
        raise dtomo.InputError("--limit goes with --all.")

    check_destination(output, images.SUFFIXES)
    data = dtomo.load(sums)
    given: NoiseOption = (
        None if noise is None else "auto" if noise == "auto" else parse_noise(noise)
    )
    with progress_bar() as callback:
        result = dtomo.reconstruct(
            data,
            chosen,
            noise=given,
            priors=[images.load_prior(path) for path in prior] if prior else None,
            time_limit=time_limit,
            callback=callback,
            threads=threads,
            rng=seed,
        )
    dtomo.save_image(output, result.image)
    _report(result, as_json)


def _with_options(name: str, **options: Any) -> str | Method:
    """The method, with the options that were given. Under auto, they choose their method."""
    given = {key: value for key, value in options.items() if value is not None}
    for key in given:
        owner = next(each for each in METHODS.values() if key in {f.name for f in fields(each)})
        if name not in ("auto", owner.name):
            raise dtomo.InputError(f"--{key} is an option of method {owner.name}, not of {name}.")
        name = owner.name
    return METHODS[name](**given) if given else name


def _report(result: dtomo.Result, as_json: bool) -> None:
    report = {name: getattr(result, name) for name in _REPORTED}
    report["shape"] = result.image.shape
    report["noise"] = None if result.noise is None else asdict(result.noise)
    print(json.dumps(report) if as_json else replace(result, advice=None))
    if result.advice:
        print(f"warning: {as_flags(result.advice)}", file=sys.stderr)
        raise typer.Exit(1)
