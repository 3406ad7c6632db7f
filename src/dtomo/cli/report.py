"""What dtomo reconstruct prints of a result, and its exit status."""

import json
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np

import dtomo
from dtomo.cli import outputs
from dtomo.cli.messages import INTERRUPTED, MISSED, as_flags, note, warn
from dtomo.geometry import description
from dtomo.result import changed


def report_on(
    result: "dtomo.Result | dtomo.VolumeResult",
    output: Path,
    as_json: bool,
    unit: str | None,
    missed: bool,
) -> None:
    report = {each.name: getattr(result, each.name) for each in fields(result) if each.repr}
    report |= {"shape": result.image.shape, "levels": result.levels.tolist()}
    report["residual"] = None if np.isnan(result.residual) else result.residual
    report["advice"] = result.advice and as_flags(result.advice)
    report["notes"] = list(map(as_flags, result.notes))
    report["geometry"] = result.geometry and description(result.geometry)
    if isinstance(result, dtomo.Result):
        details = result.details
        report["details"] = {key: value for key, value in details.items() if np.isscalar(value)}
        report["details"] |= {
            k: details[k].tolist() for k in ("left_out", "offsets") if k in details
        }
    if as_json:
        report["sizes"] = {label: size._asdict() for label, size in result.sizes.items()}
        report["unit"] = unit
        if output == outputs.STDOUT:
            report["image"] = result.image.astype(int).tolist()
        print(json.dumps(report, default=asdict))
    else:
        if output == outputs.STDOUT:
            outputs.write_image(output, result.image)
        outputs.summarise(changed(result, advice=None, notes=()), output)
        if result.expected_error is not None:
            outputs.summarise(_sizes(result, unit), output)
    for each in result.notes:
        note(each)
    if result.advice:
        warn(result.advice)
    if isinstance(result, dtomo.Result) and result.stop_reason == "interrupted":
        raise SystemExit(INTERRUPTED)
    if missed or (isinstance(result, dtomo.VolumeResult) and not result.complete):
        raise SystemExit(MISSED)


def _sizes(result: "dtomo.Result | dtomo.VolumeResult", unit: str | None) -> str:
    power, pixels = {2: ("²", "pixels"), 3: ("³", "voxels")}[result.image.ndim]
    plain = getattr(result.geometry, "pixel_size", 1) == 1
    name = pixels if plain and not unit else f"{unit or 'units'}{power}"
    parts = []
    for label, (value, low, high) in result.sizes.items():
        interval = ""
        if low is not None and high is not None:
            interval = f" (90% interval {_short(low)} to {_short(high)})"
        parts.append(f"Material {label}: {_short(value)} {name}{interval}.")
    return " ".join(parts)


def _short(size: float) -> str:
    return f"{size:,.0f}" if size >= 100 else f"{size:.3g}"
