"""The time that scans take on two threads, beside an earlier release's in the same run.

DTOMO_EARLIER names the Python of an environment in which that release is installed. DTOMO_SCANS is
as `real_slices.py` says. The releases take turns, each run in a new process, and the times are
medians. `--only` takes any of: discs, slices, volumes, cones, stack, projector."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import dtomo
from benchmarks import cones, ellipsoids, real_slices
from benchmarks.files import centred
from benchmarks.measure import print_header, print_row
from benchmarks.real_slices import in_frame

STACK_SIDE, STACK_VIEWS = 1024, 12


class Job(NamedTuple):
    name: str
    settings: dict[str, Any]  # for timed_job.py
    score: Callable[[Any], float] | None
    rounds: int
    compared: bool = True  # with the earlier release


def matthews_with(truth: Any) -> Callable[[Any], float]:
    return lambda labels: dtomo.metrics.matthews(labels > 0, truth > 0)


def in_frame_of(truth: Any) -> Callable[[Any], float]:
    return lambda labels: matthews_with(truth)(in_frame(labels, truth.shape))


def discs(scans: Path, folder: Path) -> Iterator[Job]:
    for name in real_slices.DISCS:
        truth, _ = real_slices.sparse(scans, name, 10)
        source = {"path": str(scans / f"sinograms/htc2022_{name}_full.mat"), "views": 10}
        settings = {"kind": "image", "check": False, **source}
        yield Job(f"disc {name}, unchecked", settings, in_frame_of(truth), 7)


def slices(scans: Path, folder: Path) -> Iterator[Job]:
    for name in "catalyst", "cylinder", "tooth", "nanotube":
        truth, data = real_slices.sparse(scans, name, 10)
        np.save(path := folder / f"{name}.npy", data.values)
        source = {"path": str(path), "beam": "ParallelBeam"}
        source |= arguments(data.geometry, "shape", "angles", "detector_count", "centre")
        settings = {"kind": "image", "check": True, **source}
        yield Job(f"{name}, {len(truth)} cells", settings, in_frame_of(truth), 5)


def volumes(scans: Path, folder: Path) -> Iterator[Job]:
    """The scores are for slice 90 of the wire, and for slices 100 to 139 of the needle."""
    wire = np.load(scans / "slices/wire.npz")["reference"]
    needle = np.array([each.labels for each in real_slices.needles(scans, range(100, 140))])
    files = scans / "scanners"
    # Earlier releases do not find the flat and the dark, or skip the calibration frames.
    source = {"path": str(files / "wire/tiffs"), "views": 10}
    source |= {name: str(files / f"wire/{name}_00001.tiff") for name in ("flat", "dark")}
    source |= {"angles": np.loadtxt(files / "wire/angles.txt")[10:-10].tolist()}
    score = centred_with(wire[None], slice(90, 91))
    yield Job("the wire's volume", {"kind": "volume", **source}, score, 3)
    source = {"path": str(files / "HAADF.mrc"), "views": 12}
    score = centred_with(needle, slice(100, 140))
    yield Job("the needle's volume", {"kind": "volume", **source}, score, 3)


def centred_with(truth: Any, rows: slice) -> Callable[[Any], float]:
    def score(labels: Any) -> float:
        framed = np.array([in_frame(each, truth.shape[1:]) for each in labels[rows]])
        return matthews_with(centred(truth))(centred(framed))

    return score


def cone_volumes(scans: Path, folder: Path) -> Iterator[Job]:
    for name, grading in ("256³ cone", 0), ("the same, graded by a fifth", 0.2):
        data, truth = cones.scan(256, grading=grading)
        np.save(path := folder / f"cone{grading}.npy", data.values)
        names = "shape", "angles", "detector_count", "detector_rows"
        source = arguments(data.geometry, *names, "source_distance", "detector_distance")
        settings = {"kind": "volume", "path": str(path), "beam": "ConeBeam", **source}
        yield Job(name, settings, matthews_with(truth), 2)


def stack(scans: Path, folder: Path) -> Iterator[Job]:
    """The cone's part in a parallel beam, as counts with noise of 1%, through the command line."""
    import h5py

    side, angles = STACK_SIDE, np.arange(STACK_VIEWS) * 180 / STACK_VIEWS
    far = {"source_distance": 1e4 * side, "detector_distance": 0}
    beam = dtomo.ConeBeam((side,) * 3, angles, side, side, **far)
    part = ellipsoids.part(cones.SEED, side)
    light = np.exp(-2 / side * ellipsoids.paths(part, beam, cones.LEVELS, rays=1))
    with h5py.File(path := folder / "stack.h5", "w") as file:
        file["exchange/data"] = np.random.default_rng(0).poisson(10_000 * light).astype(np.uint16)
        file["exchange/data_white"] = np.full((1, side, side), 10_000, np.uint16)
        file["exchange/theta"] = angles
    truth, output = ellipsoids.voxels(part, beam)[::16].copy(), folder / "stack.npy"

    def score(_: Any) -> float:
        labels = np.array(np.load(output, mmap_mode="r")[::16])
        output.unlink()
        return matthews_with(truth)(labels)

    settings = {"kind": "command", "arguments": ["reconstruct", str(path), "-o", str(output)]}
    yield Job(f"{side}³ stack, from HDF5 to a file", settings, score, 1, compared=False)


def projector(scans: Path, folder: Path) -> Iterator[Job]:
    """Each job is 10⁹ pixel-views, of a 512² image from 10 views."""
    common = {"shape": [512, 512], "angles": [*range(0, 180, 18)], "repeats": 381}
    fan = {"detector_count": 560, "source_distance": 2769, "detector_distance": 965}
    for name, beam in ("parallel", {"beam": "ParallelBeam"}), ("fan", {"beam": "FanBeam", **fan}):
        for way in "forward", "back":
            settings = {"kind": "projection", "back": way == "back", **common, **beam}
            yield Job(f"`{way}`, {name}", settings, None, 3)


GROUPS = {
    "discs": discs,
    "slices": slices,
    "volumes": volumes,
    "cones": cone_volumes,
    "stack": stack,
    "projector": projector,
}
NEED_SCANS = {"discs", "slices", "volumes"}


def arguments(geometry: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(geometry, name) for name in names}


def measured(job: Job, python: str, folder: Path) -> tuple[float, float, float]:
    """Seconds, peak bytes and score."""
    script, output = Path(__file__).with_name("timed_job.py"), folder / "found.npy"
    call = [python, "-P", script, json.dumps(job.settings), output]
    printed = subprocess.run(call, stdout=subprocess.PIPE, text=True, check=True).stdout
    seconds, peak = map(float, printed.split()[-2:])
    return seconds, peak, job.score(np.load(output)) if job.score else np.nan


def report(job: Job, pythons: list[str], folder: Path) -> None:
    pythons = pythons if job.compared else pythons[:1]
    runs = [[measured(job, python, folder) for python in pythons] for _ in range(job.rounds)]
    seconds, peaks, scores = np.median(runs, axis=0).T
    print_row(
        job.name,
        " / ".join(f"{each:.3g}" for each in seconds),
        f"{seconds[-1] / seconds[0]:.2f}" * (len(pythons) > 1),
        " / ".join(f"{each:.4f}" for each in scores) * bool(job.score),
        " / ".join(f"{each / 1e6:.0f}" for each in peaks),
    )


def run(options: argparse.Namespace) -> None:
    pythons = [sys.executable, *filter(None, [os.environ.get("DTOMO_EARLIER")])]
    scans = os.environ.get("DTOMO_SCANS")
    print_header("work", "seconds, now / earlier", "times as fast", "Matthews", "peak MB")
    for name in options.only or GROUPS:
        if scans is None and name in NEED_SCANS:
            continue
        with tempfile.TemporaryDirectory() as folder:
            for job in GROUPS[name](Path(scans or ""), Path(folder)):
                report(job, pythons, Path(folder))
