"""dtomo plan"""

import json
from pathlib import Path
from typing import Annotated, Any

import numpy as np

import dtomo
from dtomo import planning
from dtomo._support.files import check_destination, writing
from dtomo.cli.commands import Argument, Option
from dtomo.cli.options import DIRECTIONS_HELP, Json, StripsFlag, parse_directions, parse_size
from dtomo.cli.outputs import check_apart
from dtomo.geometry.directions import Direction, as_directions


def plan(
    size: Annotated[str, Argument(help="A side, or height x width as in 19x20.")],
    directions: Annotated[
        str | None, Option("--directions", "-d", help=f"What you have. {DIRECTIONS_HELP}")
    ] = None,
    max_length: Annotated[
        float | None, Option(help="Take the fewest directions up to this length.")
    ] = None,
    strips: StripsFlag = False,
    rays: Annotated[
        Path | None,
        Option(help="Write the rays that are enough as CSV, and give their exposure."),
    ] = None,
    ghost: Annotated[
        Path | None, Option(help="Write as CSV a grid that your directions cannot see.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Find directions that guarantee any image. With -d, test and complete your own."""
    shape = parse_size(size)
    check_apart({"--rays": rays, "--ghost": ghost}, {})
    for path in filter(None, (rays, ghost)):
        check_destination(path, (".csv",))
    given = [] if directions is None else list(as_directions(parse_directions(directions)))
    if given:
        added = planning.missing_directions(shape, given, max_length=max_length)
    else:
        added = planning.sufficient_directions(shape, max_length=max_length)
    report: dict[str, Any] = {"sufficient": not added, "add": added, "directions": given + added}
    name = f"a {shape[0]}×{shape[1]} image"
    lines = [f"These {len(added)} directions guarantee {name}: {_listed(added)}"]
    if given:
        across, down = np.abs(given).sum(axis=0)
        lines = [
            f"These directions {'give no guarantee for' if added else 'guarantee'} {name}: "
            f"they span {across} of its {shape[1]} columns and {down} of its {shape[0]} rows."
        ]
        lines += [f"To complete them, add: {_listed(added)}"] if added else []

    if ghost is not None:
        if not given or (unseen := planning.ghost(shape, given)) is None:
            raise dtomo.InputError("There is a ghost only for given directions that fall short.")
        _write_csv(ghost, unseen)
    if rays is not None:
        found = planning.sufficient_rays(
            (dtomo.Strips if strips else dtomo.Lattice)(shape, given + added)
        )
        steps = np.array(found.geometry.directions)[found.rays[:, 0]]
        _write_csv(rays, np.hstack([steps, found.rays, found.pixels]), "dx,dy,view,line,row,column")
        report |= {"exposure": found.exposure, "estimated_exposure": found.estimated_exposure}
        lines.append(
            f"{len(found.rays)} rays are enough. They cover {found.exposure:.4g} times the image's "
            f"area ({found.estimated_exposure:.4g} by Patra's estimate)."
        )
    print(json.dumps(report) if as_json else "\n".join(lines))


def _listed(directions: list[Direction]) -> str:
    return " ".join(f"{dx},{dy}" for dx, dy in directions)


def _write_csv(path: Path, table: Any, header: str = "") -> None:
    with writing(path) as file:
        np.savetxt(file, table, "%d", ",", header=header, comments="")
