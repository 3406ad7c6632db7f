"""dtomo reconstruct --all"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dtomo
from dtomo._support.checks import Image
from dtomo.cli.messages import INTERRUPTED, MISSED, warn
from dtomo.cli.options import refuse
from dtomo.methods import Components, Method, Milp
from dtomo.methods.components import no_solution


def check_folder(folder: Path, flag: str) -> None:
    """Pictures from another run would pass for solutions of this one."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise dtomo.InputError(f"With {flag}, {folder} must be a new or empty folder.")


def write_all(
    data: dtomo.Projections,
    method: str | Method,
    folder: Path,
    limit: int,
    time_limit: float | None,
    as_json: bool,
    known: Any,
) -> None:
    """Writes a picture for each solution. Exits with 1 if there may be more."""
    check_folder(folder, "--all")
    method = Components() if method == Components.name else method
    found: Iterator[Image]
    if isinstance(method, Components):
        refuse("is not for method components", known=known)
        found = dtomo.components.solutions(
            data, method.shapes, method.count, arrangement=method.arrangement, time_limit=time_limit
        )
    elif method in ("auto", Milp.name):
        found = dtomo.analysis.solutions(data, known=known, time_limit=time_limit)
    else:
        raise dtomo.InputError("--all needs --method components or milp.")
    written = 0
    complete = False
    status = MISSED
    try:
        for image in found:
            if written == limit:
                remedy = "raise --limit"
                break
            folder.mkdir(parents=True, exist_ok=True)
            dtomo.save_image(folder / f"{written + 1:0{len(str(limit))}}.png", image)
            written += 1
        else:
            complete = True
    except TimeoutError:
        remedy = "raise --time-limit"
    except KeyboardInterrupt:
        remedy = "it was interrupted"
        status = INTERRUPTED
    if complete and not written and isinstance(method, Components):
        raise no_solution(method)

    advice = None if complete else f"the search is not complete; {remedy}."
    report = {"solutions": written, "complete": complete, "advice": advice}
    text = f"{folder}: {'all' if complete else 'the first'} {written} solutions"
    if isinstance(found, dtomo.components.Solutions):
        report |= {"nodes": found.nodes, "depth": found.depth}
        text += f" ({found.nodes} nodes, depth {found.depth})"
    print(json.dumps(report) if as_json else text)
    if advice:
        warn(advice)
        raise SystemExit(status)
