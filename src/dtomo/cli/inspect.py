"""dtomo inspect"""

import itertools
import json
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import dtomo
from dtomo._consistency import NOISE_ADVICE, as_lattice, first_stray, resolve_noise
from dtomo._files import check_destination
from dtomo.advice import advising
from dtomo.cli.messages import REFUSED, as_flags
from dtomo.cli.options import Json, Order, Sums
from dtomo.cli.outputs import check_apart
from dtomo.geometry import description
from dtomo.geometry.base import rays_of
from dtomo.io.images import save_determined
from dtomo.io.sums import load_any
from dtomo.methods.ryser import any_image
from dtomo.orders import moments_disagree
from dtomo.reconstruction import can_meet

_LISTED = 20


def inspect(
    sums: Sums,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A PNG with the undetermined pixels in grey."),
    ] = None,
    slice_index: Annotated[
        int | None, typer.Option("--slice", min=0, help="For a stack: the slice to look at.")
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(
            help="Seconds to spend on what three or more views determine.  "
            "[default: 10 up to 32×32 or with --output, else 0]"
        ),
    ] = None,
    order: Order = None,
    as_json: Json = False,
) -> None:
    """Say what line sums determine. Exits with 2 if they are inconsistent."""
    check_apart({"--output": output}, {"the sums": sums})
    if output is not None:
        check_destination(output, (".png",))
    data = _one_slice(load_any(sums, order), slice_index)
    if output is not None and first_stray(data):
        raise dtomo.InputError("Determined pixels can be drawn only for exact sums.")
    height, width = data.geometry.shape
    if time_limit is None:
        time_limit = 10 if output is not None or height * width <= 32 * 32 else 0
    totals = [view.sum().item() for view in data.values]
    report: dict[str, Any] = description(data.geometry)
    report |= {
        "totals": totals,
        "noisy": bool(first_stray(data)),
        "consistent": None,
        "conflict": None,
    }
    lines = [f"A {height}×{width} image in {len(totals)} views."]
    lines += [
        f"  {len(data.values[view])} {rays_of(data.geometry).describe(view)}, total {total:.10g}"
        for view, total in enumerate(totals[:_LISTED])
    ] + [f"  and {len(totals) - _LISTED} more"] * (len(totals) > _LISTED)
    try:
        with advising([data], can_meet):
            lines += _findings(data, report, output, time_limit)
    except dtomo.InfeasibleError as error:
        report |= {"consistent": False, "conflict": as_flags(str(error))}
        lines.append(f"Inconsistent. {report['conflict']}")
    print(json.dumps(report) if as_json else "\n".join(lines))
    if report["conflict"]:
        raise typer.Exit(REFUSED)


def _one_slice(
    data: dtomo.Projections | list[dtomo.Projections], index: int | None
) -> dtomo.Projections:
    if isinstance(data, dtomo.Projections):
        if index is not None:
            raise dtomo.InputError("--slice is for a stack, but these are the sums of one image.")
        return data
    if index is None or index >= len(data):
        raise dtomo.InputError(f"This is a stack: choose with --slice, from 0 to {len(data) - 1}.")
    return data[index]


def _findings(
    data: dtomo.Projections, report: dict[str, Any], output: Path | None, seconds: float
) -> list[str]:
    if resolve_noise(data, None):
        return [f"These are measurements: {first_stray(data)}."]
    data, image = as_lattice(data), None
    for pair in itertools.combinations(range(len(data.values)), 2):
        image = any_image(data.select(pair))
    if moments_disagree(data):
        raise dtomo.InfeasibleError(
            f"No image has all these sums: their moments disagree. {NOISE_ADVICE}"
        )
    if len(data.values) <= 2:
        determined = dtomo.analysis.determined_pixels(data, image)
    elif seconds > 0 or output is not None:
        determined = dtomo.analysis.determined_pixels(data, time_limit=seconds)
    else:
        return ["Every two views are consistent. With --time-limit, all are tried together."]
    if output is not None:
        save_determined(output, determined)

    sure = int(np.count_nonzero(determined >= 0))
    unknown = int(np.count_nonzero(determined == dtomo.analysis.UNKNOWN))
    report |= {"unique": None, "determined_pixels": sure, "unknown_pixels": unknown}
    if sure == determined.size:
        report |= {"consistent": True, "unique": True, "switching_cycle": None}
        return ["Consistent, and just one image has these sums."]
    lines = ["Every two views are consistent."]
    if sure + unknown < determined.size:
        report |= {"consistent": True, "unique": False}
        lines = ["Consistent, and more than one image has these sums."]
    lines.append(f"{sure} of {determined.size} pixels are the same in all solutions.")
    if unknown:
        lines.append(f"Time ran out with {unknown} pixels undecided; raise --time-limit.")
    if len(data.values) == 2 and (cycle := dtomo.analysis.switching_cycle(data, image)):
        pixels = report["switching_cycle"] = cycle.pixels.tolist()
        shown = ", ".join(str(tuple(pixel)) for pixel in pixels[:12]) + ", …" * (len(pixels) > 12)
        lines.append(f"Two differ in just these {len(pixels)} pixels (row, column): {shown}")
    return lines
