"""Matthews correlation on the scans of the Helsinki Tomography Challenge 2022, with no option set.

DTOMO_SCANS is as `real_slices.py` says. The peers get the same views,
corrected by dtomo's estimate of the calibration. DTOMO_PEERS=0 leaves them out."""

import argparse
import os
import tempfile
from pathlib import Path
from statistics import fmean, geometric_mean

import dtomo
from benchmarks.measure import peak_bytes, print_header, print_row, processes, timed
from benchmarks.svmbir_peer import by_svmbir

SIRT = 200


def alone(path: Path) -> tuple[float, int]:
    seconds, _ = timed(lambda: dtomo.reconstruct(dtomo.load(path, views=10)))
    return seconds, peak_bytes()


def compare(path: Path, count: int, with_peers: bool) -> None:
    name, data = path.stem.split("_")[1], dtomo.load(path, views=count)
    truth = dtomo.load_image(next(path.parent.glob(f"*_{name}_*seg.png")))
    seconds, result = timed(dtomo.reconstruct, data)
    runs = [(seconds, result.image)]
    if with_peers:
        from benchmarks.astra_peers import DARTS, Peers

        peers = Peers(data.geometry, result.calibration.paths(data.values))
        runs.append(timed(lambda: peers.sirt(SIRT) > 0.5))
        runs.append(timed(peers.dart, *DARTS["short DART"]))
    cells = [f"{dtomo.metrics.matthews(image, truth):.4f} ({time:.2f} s)" for time, image in runs]
    print_row(name, count, *cells, *[""] * (3 - len(cells)))


def against_svmbir(path: Path) -> list[float]:
    """Both on two threads. svmbir's second run finds its matrix on the disk."""
    name, data = path.stem.split("_")[1], dtomo.load(path, views=10)
    truth = dtomo.load_image(next(path.parent.glob(f"*_{name}_*seg.png")))
    paths = dtomo.reconstruct(data).calibration.paths(data.values) / data.geometry.pixel_size
    corrected, own, others = dtomo.Projections(data.geometry, paths), [], []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            copies = [data.select(range(10)) for _ in range(3)]
            own += [timed(dtomo.reconstruct, each, threads=2)[0] for each in copies]
            others.append(timed(by_svmbir, corrected, cache, num_threads=2))
    times = [fmean(own), *(seconds for seconds, _ in others)]
    score = dtomo.metrics.matthews(others[0][1] > 0.5, truth)
    print_row(name, *(f"{each:.2f}" for each in times), f"{score:.3f}")
    return [each / times[0] for each in times[1:]]


def run(options: argparse.Namespace) -> None:
    if "DTOMO_SCANS" not in os.environ:
        print("Skipped: set DTOMO_SCANS.")
        return
    folder, peers = (
        Path(os.environ["DTOMO_SCANS"], "sinograms"),
        os.environ.get("DTOMO_PEERS") != "0",
    )
    full, limited = (sorted(folder.glob(f"*_{kind}.mat")) for kind in ("full", "limited"))
    print_header("scan", "views", "dtomo", "SIRT", "short DART")
    for count in (10, 6, 20):
        for path in full:
            compare(path, count, peers)
    for path in limited:
        compare(path, 10, peers)
        compare(path, len(dtomo.load(path).values), with_peers=False)
    if peers:
        print()
        print_header("scan", "dtomo s", "svmbir s", "again s", "its score")
        first, again = map(geometric_mean, zip(*map(against_svmbir, full), strict=True))
        print(f"\nsvmbir takes {first:.0f} times as long, and {again:.0f} times with its matrix")
    with processes() as fresh:
        seconds, peak = fresh.submit(alone, full[0]).result()
    print(f"\nA new process, loading included: {seconds:.2f} s, {peak / 1e6:.0f} MB")
