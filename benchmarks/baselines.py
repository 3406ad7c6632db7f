"""dtomo's SIRT and DART beside those on ASTRA, from 10 views at 512², all on one thread.

DTOMO_SCANS is as `real_slices.py` says. Both sides get the same paths, and the level."""

import argparse
import os
from pathlib import Path

import numpy as np

import dtomo
from benchmarks.astra_peers import DARTS, Peers
from benchmarks.measure import in_turns, print_header, print_row, timed
from benchmarks.real_slices import helsinki

SIRT = dtomo.methods.Sirt(upper=1)


def own(data: dtomo.Projections, method: dtomo.methods.Method | str) -> dtomo.Result:
    return dtomo.reconstruct(data, method, materials=[1], threads=1)


def compare_sirt(name: str, data: dtomo.Projections) -> None:
    """ASTRA's strips are dtomo's pixels, and its lines are its fastest."""
    grey = own(data, SIRT).grey
    peers = [Peers(data.geometry, np.array(data.values), kind) for kind in ("strip", "line")]
    gaps = [
        np.linalg.norm(each.sirt(SIRT.iterations) - grey) / np.linalg.norm(grey) for each in peers
    ]
    runs = [lambda: own(data, SIRT), lambda: peers[1].sirt(SIRT.iterations)]
    ours, theirs = np.median(in_turns(runs, 3), axis=0)
    print_row(
        name,
        *(f"{gap:.2%}" for gap in gaps),
        f"{ours:.2f}",
        f"{theirs:.2f}",
        f"{theirs / ours:.1f}",
    )


def compare_dart(name: str, data: dtomo.Projections, truth: np.ndarray) -> None:
    ours, result = timed(own, data, "dart")
    theirs, image = timed(Peers(data.geometry, np.array(data.values)).dart, *DARTS["long DART"])
    scores = (f"{dtomo.metrics.matthews(each, truth):.4f}" for each in (result.image, image))
    print_row(name, *scores, f"{ours:.2f}", f"{theirs:.1f}", f"{theirs / ours:.0f}")


def run(options: argparse.Namespace) -> None:
    if "DTOMO_SCANS" not in os.environ:
        print("Skipped: set DTOMO_SCANS.")
        return
    discs = {}
    for case in list(helsinki(Path(os.environ["DTOMO_SCANS"])))[:3]:
        found = dtomo.reconstruct(data := case.views(10))
        paths = found.calibration.paths(data.values)
        discs[case.name] = dtomo.Projections(found.geometry, paths), case.labels
    fan, truth = discs["tb"]
    beam = dtomo.ParallelBeam(truth.shape, fan.geometry.angles, 512, centre=255.5)

    print_header("SIRT", "from ASTRA's strips", "from its lines", "dtomo s", "its lines s", "ratio")
    compare_sirt("fan", fan)
    compare_sirt("parallel", dtomo.project(truth, beam))
    print()
    print_header("DART", "dtomo", "long, on ASTRA", "dtomo s", "ASTRA s", "ratio")
    for name, (data, truth) in discs.items():
        compare_dart(name, data, truth)
