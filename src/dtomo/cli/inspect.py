"""dtomo inspect"""

import itertools
import json
import math
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any, Unpack

import numpy as np

import dtomo
from dtomo._support.files import check_destination
from dtomo._support.known import as_known
from dtomo.cli import scans
from dtomo.cli.commands import Argument, Option
from dtomo.cli.inspect_scan import chosen_place, describe_scan
from dtomo.cli.messages import REFUSED, as_flags, note
from dtomo.cli.options import Json, KnownFile, refuse
from dtomo.cli.outputs import check_apart
from dtomo.geometry import description
from dtomo.geometry.base import is_scanner, rays_of
from dtomo.io.images import save_determined
from dtomo.io.known_pixels import load_known
from dtomo.io.sums import load_any
from dtomo.lattice.advice import advising
from dtomo.lattice.consistency import (
    NOISE_ADVICE,
    as_lattice,
    check_known,
    first_stray,
    resolve_noise,
)
from dtomo.lattice.counting import CHEAP_WORK, Open
from dtomo.lattice.orders import moments_disagree
from dtomo.lattice.question import Question
from dtomo.methods.ryser import any_image
from dtomo.reconstruction import can_meet
from dtomo.scans.radiographs import Radiographs

_LISTED = 20  # views
_LISTED_PIXELS = 12
_SMALL, _SECONDS = 32 * 32, 10  # so much time goes by default into an image with so few pixels
_MOST_PRINTED = 10**1000


def inspect(
    sums: Annotated[Path, Argument(help="Line sums, or a scanner's file.")],
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", help="A PNG: undetermined pixels in grey, or bad readings in red."
        ),
    ] = None,
    slice_index: Annotated[
        int | None, Option("--slice", min=0, help="For a stack: the slice to look at.")
    ] = None,
    time_limit: Annotated[
        float | None,
        Option(
            help="Seconds to spend on what three or more views determine.  "
            "[default: 10 up to 32×32 or with --output, else 0]"
        ),
    ] = None,
    as_json: Json = False,
    known: KnownFile = None,
    **scan: Unpack[scans.AllFlags],
) -> None:
    """Say what line sums determine, or what a scan holds and what would be assumed of it.

    It takes all flags of reconstruct, and names those that have no effect here.
    Exits with 2 if line sums are inconsistent."""
    if output is not None:
        check_destination(output, (".png",))
    loaded = load_any(sums, scans.request_of(scan))
    check_apart(
        {"--output": output},
        {"the sums": sums, "--angles": scan["angles"], "--known": known, "an input": loaded.files},
    )
    if is_scanner(loaded.geometry):
        if known is not None:
            note("--known has no effect on what a scan holds.")
        found, lines = describe_scan(loaded, slice_index, output, scans.calibration_of(scan))
        return print(json.dumps(found) if as_json else "\n".join(lines))
    refuse("is for a sinogram", **vars(scans.calibration_of(scan)))
    assert not isinstance(loaded.slices, Radiographs)
    data = loaded.slices[chosen_place(loaded, slice_index)]
    if len(data.geometry.shape) == 3:
        refuse("is for an image", output=output, known=known, time_limit=time_limit)
    if output is not None and first_stray(data):
        raise dtomo.InputError("Determined pixels can be drawn only for exact sums.")
    shape = data.geometry.shape
    if time_limit is None:
        time_limit = _SECONDS if output is not None or math.prod(shape) <= _SMALL else 0
    totals = [view.sum().item() for view in data.values]
    report: dict[str, Any] = description(data.geometry)
    report |= {
        "totals": totals,
        "noisy": bool(first_stray(data)),
        "consistent": None,
        "conflict": None,
    }
    size = "×".join(map(str, shape))
    noun = "image" if len(shape) == 2 else "volume"
    lines = [f"A {size} {noun} in {len(totals)} views."]
    lines += [
        f"  {len(data.values[view])} {rays_of(data.geometry).describe(view)}, total {total:.10g}"
        for view, total in enumerate(totals[:_LISTED])
    ]
    if len(totals) > _LISTED:
        lines.append(f"  and {len(totals) - _LISTED} more")
    try:
        with advising([data], can_meet) if len(shape) == 2 else nullcontext():
            given = None if known is None else load_known(known)
            lines += _findings(data, report, output, time_limit, given)
    except dtomo.InfeasibleError as error:
        report |= {"consistent": False, "conflict": as_flags(str(error))}
        lines.append(f"Inconsistent. {report['conflict']}")
    print(json.dumps(report) if as_json else "\n".join(lines))
    if report["conflict"]:
        raise SystemExit(REFUSED)


def _findings(
    data: dtomo.Projections, report: dict[str, Any], output: Path | None, seconds: float, given: Any
) -> list[str]:
    if resolve_noise(data, None):
        return [f"These are measurements: {first_stray(data)}."]
    if len(data.geometry.shape) == 3:
        return ["Each sum fits its line, and all views have one total."]
    known = as_known(given, data.geometry.shape)
    data = as_lattice(data)
    image = None
    check_known(data, known)
    for pair in itertools.combinations(range(len(data.values)), 2):
        image = any_image(data.select(pair), known=known)
    if moments_disagree(data):
        raise dtomo.InfeasibleError(
            f"No image has all these sums: their moments disagree. {NOISE_ADVICE}"
        )
    if len(data.values) <= 2:
        determined = dtomo.analysis.determined_pixels(data, image, known=known)
    elif seconds > 0 or output is not None:
        determined = dtomo.analysis.determined_pixels(data, known=known, time_limit=seconds)
    else:
        return ["Every two views are consistent. With --time-limit, all are tried together."]
    if output is not None:
        save_determined(output, determined)

    sure = int(np.count_nonzero(determined >= 0))
    unknown = int(np.count_nonzero(determined == dtomo.analysis.UNKNOWN))
    report |= {"unique": None, "determined_pixels": sure, "unknown_pixels": unknown}
    if sure == determined.size:
        report |= {"consistent": True, "unique": True, "switching_cycle": None, "count": 1}
        return ["Consistent, and just one image has these sums."]
    lines = ["Every two views are consistent."]
    if sure + unknown < determined.size:
        report |= {"consistent": True, "unique": False}
        lines = ["Consistent, and more than one image has these sums."]
    two_views = len(data.values) == 2
    question = (
        Question(data, image, known, None) if two_views else Question(data, None, determined, None)
    )
    diagram = Open(question).diagram(CHEAP_WORK)
    report["count"] = diagram and diagram.count()
    if report["count"] and report["count"] < _MOST_PRINTED:
        report |= {"consistent": True, "unique": report["count"] == 1}
        many = "just one image has" if report["unique"] else "more than one image has"
        lines = [f"Consistent, and {many} these sums."]
        lines.append(f"Their count is {report['count']:,}.")
    else:
        report["count"] = None
    lines.append(f"{sure} of {determined.size} pixels are the same in all solutions.")
    if unknown:
        lines.append(f"Time ran out with {unknown} pixels undecided; raise --time-limit.")
    if two_views and (cycle := dtomo.analysis.switching_cycle(data, image, known=known)):
        pixels = report["switching_cycle"] = cycle.pixels.tolist()
        shown = ", ".join(str(tuple(pixel)) for pixel in pixels[:_LISTED_PIXELS])
        if len(pixels) > _LISTED_PIXELS:
            shown += ", …"
        lines.append(f"Two differ in just these {len(pixels)} pixels (row, column): {shown}")
    return lines
