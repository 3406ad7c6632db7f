"""dtomo inspect"""

import itertools
import json
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import dtomo
from dtomo._consistency import as_lattice, first_stray, resolve_noise
from dtomo.cli.options import Json, as_flags
from dtomo.io.images import save_determined
from dtomo.io.projections import load_any
from dtomo.methods.ryser import any_image


def inspect(
    sums: Annotated[Path, typer.Argument(help="A file of line sums.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Two views: a PNG with undetermined pixels in grey."),
    ] = None,
    slice_index: Annotated[
        int | None, typer.Option("--slice", min=0, help="For a stack: the slice to look at.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Say what line sums determine. Exits with 2 if they are inconsistent."""
    data = _one_slice(load_any(sums), slice_index)
    if output is not None and (len(data.values) != 2 or first_stray(data)):
        raise dtomo.InputError("Determined pixels can be drawn only for two views of exact sums.")
    height, width = data.geometry.shape
    totals = [view.sum().item() for view in data.values]
    report: dict[str, Any] = data.geometry._description()
    report |= {
        "totals": totals,
        "noisy": bool(first_stray(data)),
        "consistent": None,
        "conflict": None,
    }
    lines = [f"A {height}×{width} image in {len(totals)} views."]
    lines += [
        f"  {len(data.values[view])} {data.geometry._describe(view)}, total {total:.10g}"
        for view, total in enumerate(totals)
    ]
    try:
        lines += _findings(data, report, output)
    except dtomo.InfeasibleError as error:
        report |= {"consistent": False, "conflict": as_flags(str(error))}
        lines.append(f"Inconsistent. {report['conflict']}")
    print(json.dumps(report) if as_json else "\n".join(lines))
    if report["conflict"]:
        raise typer.Exit(2)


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


def _findings(data: dtomo.Projections, report: dict[str, Any], output: Path | None) -> list[str]:
    if resolve_noise(data, None):
        return [f"These are measurements: {first_stray(data)}."]
    data = as_lattice(data)
    pairs = list(itertools.combinations(range(len(data.values)), 2))
    for pair in pairs:
        image = any_image(data.select(pair))
    if len(pairs) > 1:
        return ["Every two views are consistent. Only a reconstruction can show that all are."]
    report["consistent"] = True
    if not pairs:
        return ["Consistent: every sum fits its line."]

    determined = dtomo.analysis.determined_pixels(data, image)
    cycle = dtomo.analysis.switching_cycle(data, image)
    sure = int(np.count_nonzero(determined >= 0))
    pixels = None if cycle is None else cycle.pixels.tolist()
    report |= {"unique": cycle is None, "determined_pixels": sure, "switching_cycle": pixels}
    if output is not None:
        save_determined(output, determined)
    if pixels is None:
        return ["Consistent, and just one image has these sums."]
    shown = ", ".join(str(tuple(pixel)) for pixel in pixels[:12]) + ", …" * (len(pixels) > 12)
    return [
        "Consistent, and more than one image has these sums.",
        f"{sure} of {determined.size} pixels are the same in all of them.",
        f"Two differ in just these {len(pixels)} pixels (row, column): {shown}",
    ]
