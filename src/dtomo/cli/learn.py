"""dtomo learn"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Unpack

import numpy as np

import dtomo
from dtomo._support.files import check_destination
from dtomo.calibration import slopes
from dtomo.cli import scans
from dtomo.cli.commands import Argument, Option
from dtomo.cli.messages import INTERRUPTED, note
from dtomo.cli.options import NOISE_HELP, Seed, parse_noise
from dtomo.cli.outputs import check_apart
from dtomo.geometry.base import is_scanner
from dtomo.io.sums import load_any
from dtomo.lattice.consistency import resolve_noise
from dtomo.learning.courses import kind_of
from dtomo.learning.report import STOPPED
from dtomo.prior import SUFFIXES


def learn(
    examples: Annotated[
        list[Path], Argument(help="Binary images of any sizes: folders, files or volumes.")
    ],
    like: Annotated[
        Path, Option(help="Line sums or a scan, with the geometry and the noise to expect.")
    ],
    output: Annotated[Path, Option("--output", "-o", help="The .prior file to write.")],
    noise: Annotated[
        str | None, Option(help=f"In place of that file's: {NOISE_HELP}. For a scan, a length.")
    ] = None,
    time_limit: Annotated[float, Option(help="Seconds to train for.")] = 300,
    symmetric: Annotated[
        bool, Option("--symmetric", help="The examples may be turned and flipped.")
    ] = False,
    start: Annotated[Path | None, Option(help="A prior to go on from.")] = None,
    device: Annotated[str, Option(help="PyTorch's name for where to train.")] = "cpu",
    threads: Annotated[int | None, Option(help="The most threads to use.")] = None,
    seed: Seed = 0,
    **scan: Unpack[scans.SliceFlags],
) -> None:
    """Learn a prior from similar images, for reconstruct --prior.

    Ctrl-C ends the training early, and writes the best prior so far.
    """
    check_destination(output, SUFFIXES)
    check_apart({"--output": output}, {"an example": examples, "--like": like})
    first = None if start is None else dtomo.load_prior(start)
    loaded = load_any(like, scans.request_of(scan))
    kind_of(loaded.geometry)
    slices = loaded.slices
    assert isinstance(slices, Sequence)
    data = slices[len(slices) // 2]
    prior = dtomo.learn(
        examples,
        data.geometry,
        noise=_noise_of(data, threads) if noise is None else parse_noise(noise),
        time_limit=time_limit,
        symmetric=symmetric,
        start=first,
        device=device,
        threads=threads,
        rng=seed,
    )
    prior.save(output)
    print(f"{output}: {prior.report}")
    if prior.report == STOPPED:
        raise SystemExit(INTERRUPTED)


def _noise_of(data: dtomo.Projections, threads: int | None) -> dtomo.Noise | None:
    """As a reconstruction estimates it. That of a scan becomes a length."""
    if not is_scanner(data.geometry) and resolve_noise(data, None) is None:
        return None
    result = dtomo.reconstruct(data, materials=1, threads=threads)
    noise = result.noise or dtomo.Noise()
    if result.calibration is not None:
        slope = np.nanmean(slopes(result.calibration, np.concatenate(data.values)))
        noise = dtomo.Noise(noise.absolute / slope, noise.relative)
    note(f"The noise is taken to be {noise.absolute:.3g}, and {noise.relative:.2%} of a sum.")
    return noise
