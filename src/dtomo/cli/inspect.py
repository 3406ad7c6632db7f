"""dtomo inspect"""

import itertools
import json
import math
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import click
import numpy as np

import dtomo
from dtomo._support.files import check_destination
from dtomo._support.known import as_known
from dtomo.cli import scans
from dtomo.cli.commands import Argument, Option
from dtomo.cli.inspect_scan import chosen_place, describe_scan
from dtomo.cli.messages import REFUSED, as_flags, note
from dtomo.cli.options import Json, KnownFile, Order, refuse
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

_LISTED = 20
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
    order: Order = None,
    as_json: Json = False,
    known: KnownFile = None,
    angles: scans.Angles = None,
    dataset: scans.Dataset = None,
    views: scans.Views = None,
    slices: scans.Slices = None,
    flat: scans.Flat = None,
    dark: scans.Dark = None,
    incident: scans.Incident = None,
    signal: scans.Signal = None,
    size: scans.Size = None,
    pixel_size: scans.PixelSize = None,
    detector_spacing: scans.Spacing = None,
    centre: scans.Centre = None,
    source_distance: scans.Source = None,
    detector_distance: scans.Detector = None,
    cone: scans.Cone = False,
    centre_row: scans.CentreRow = None,
    tilt: scans.Tilt = None,
    curved: scans.Curved = False,
    laminography: scans.Laminography = None,
    helix: scans.Helix = None,
    vectors: scans.Vectors = None,
    parallel: scans.Parallel = False,
    attenuation: scans.Attenuation = None,
    hardening: scans.Hardening = None,
    offset: scans.Offset = None,
) -> None:
    """Say what line sums determine, or what a scan holds and what would be assumed of it.

    It takes all flags of reconstruct, and names those that have no effect here.
    Exits with 2 if line sums are inconsistent."""
    if output is not None:
        check_destination(output, (".png",))
    loaded = load_any(sums, scans.request_of(click.get_current_context().params))
    check_apart(
        {"--output": output},
        {"the sums": sums, "--angles": angles, "--known": known, "an input": loaded.files},
    )
    if is_scanner(loaded.geometry):
        if known is not None:
            note("--known has no effect on what a scan holds.")
        calibration = dtomo.Calibration(attenuation, hardening, offset)
        found, lines = describe_scan(loaded, slice_index, output, calibration)
        return print(json.dumps(found) if as_json else "\n".join(lines))
    refuse("is for a sinogram", attenuation=attenuation, hardening=hardening, offset=offset)
    assert not isinstance(loaded.slices, Radiographs)
    data = loaded.slices[chosen_place(loaded, slice_index)]
    if len(data.geometry.shape) == 3:
        refuse("is for an image", output=output, known=known, time_limit=time_limit)
    if output is not None and first_stray(data):
        raise dtomo.InputError("Determined pixels can be drawn only for exact sums.")
    shape = data.geometry.shape
    if time_limit is None:
        time_limit = 10 if output is not None or math.prod(shape) <= 32 * 32 else 0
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
    ] + ([f"  and {len(totals) - _LISTED} more"] if len(totals) > _LISTED else [])
    try:
        with advising([data], can_meet) if len(shape) == 2 else nullcontext():
            lines += _findings(
                data, report, output, time_limit, None if known is None else load_known(known)
            )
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
    data, image, known = as_lattice(data), None, as_known(given, data.geometry.shape)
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
    found = known if len(data.values) == 2 else determined
    diagram = Open(Question(data, image if len(data.values) == 2 else None, found, None)).diagram(
        CHEAP_WORK
    )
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
    if len(data.values) == 2 and (
        cycle := dtomo.analysis.switching_cycle(data, image, known=known)
    ):
        pixels = report["switching_cycle"] = cycle.pixels.tolist()
        shown = ", ".join(str(tuple(pixel)) for pixel in pixels[:12]) + (
            ", …" if len(pixels) > 12 else ""
        )
        lines.append(f"Two differ in just these {len(pixels)} pixels (row, column): {shown}")
    return lines
