"""dtomo reconstruct --all"""

import json
import sys
from contextlib import suppress
from pathlib import Path

import typer

import dtomo
from dtomo.methods import Components


def write_all(
    data: dtomo.Projections,
    method: Components,
    folder: Path,
    limit: int,
    time_limit: float | None,
    as_json: bool,
) -> None:
    """Writes a picture for each solution. Exits with 1 if there may be more."""
    # Pictures from another run would pass for solutions of this one.
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise dtomo.InputError(f"With --all, {folder} must be a new or empty folder.")
    found = dtomo.components.solutions(
        data, method.shapes, method.count, arrangement=method.arrangement, time_limit=time_limit
    )
    written, complete, remedy = 0, False, "--time-limit"
    with suppress(TimeoutError):
        for image in found:
            if written == limit:
                remedy = "--limit"
                break
            folder.mkdir(parents=True, exist_ok=True)
            dtomo.save_image(folder / f"{written + 1:0{len(str(limit))}}.png", image)
            written += 1
        else:
            complete = True
    if complete and not written:
        raise method._no_solution()

    report = {
        "solutions": written,
        "complete": complete,
        "nodes": found.nodes,
        "depth": found.depth,
    }
    text = f"{folder}: {'all' if complete else 'the first'} {written} solutions"
    print(json.dumps(report) if as_json else f"{text} ({found.nodes} nodes, depth {found.depth})")
    if not complete:
        print(f"warning: the search is not complete; raise {remedy}.", file=sys.stderr)
        raise typer.Exit(1)
