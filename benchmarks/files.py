"""From an instrument's file as it comes, against corrections by hand; and memory on a 10 GB file.

DTOMO_SCANS is as `real_slices.py` says. The large file is written to the temporary folder."""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

import dtomo
from benchmarks.measure import peak_bytes, print_header, print_row, processes, timed
from benchmarks.real_slices import needles, tooth

VIEWS, ROWS, CELLS = 2400, 2048, 1024


def scores(labels: NDArray[np.uint8], truth: NDArray[np.uint8]) -> list[float]:
    """Of the object, and of its densest material if it has several."""
    pairs = [(labels > 0, truth > 0), (labels == labels.max(), truth == truth.max())]
    return [dtomo.metrics.matthews(*pair) for pair in pairs[: truth.max()]]


def centred(labels: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """No data tells where a drifting object stands, so each slice's centre of mass is put right."""
    middle = (np.array(labels.shape[1:]) - 1) / 2
    moves = [middle - ndimage.center_of_mass(each > 0) for each in labels]
    moved = [ndimage.shift(1.0 * (a > 0), b, order=1) for a, b in zip(labels, moves, strict=True)]
    return (np.array(moved) > 0.5).astype(np.uint8)


def real_files(folder: Path) -> None:
    print_header("file", "views", "as it comes", "by hand", "centre", "seconds")
    for name, views, rows, by_hand, place in [
        ("tooth.h5", 10, None, [tooth(folder, 1, row) for row in (0, 1)], np.asarray),
        ("HAADF.mrc", 12, slice(100, 140), needles(folder, range(100, 140)), centred),
    ]:
        found = dtomo.reconstruct_volume(
            dtomo.load_stack(folder / "scanners" / name, views=views, slices=rows)
        )
        hand = dtomo.reconstruct_volume([each.views(views) for each in by_hand])
        truth = place(np.array([each.labels for each in by_hand]))
        cells = [
            " / ".join(f"{s:.4f}" for s in scores(place(each.labels), truth))
            for each in (found, hand)
        ]
        print_row(name, views, *cells, f"{found.geometry.centre:.2f}", f"{found.seconds:.1f}")


def write_large(path: Path) -> NDArray[np.bool_]:
    import h5py

    image = dtomo.phantoms.ellipses((CELLS, CELLS), 8, 40, 120, rng=0)
    image &= np.hypot(*np.indices(image.shape) - CELLS / 2) < 0.45 * CELLS
    angles, rng = np.arange(VIEWS) * 180 / VIEWS, np.random.default_rng(0)
    lines = np.exp(-dtomo.ParallelBeam(image.shape, angles, CELLS).forward(image) / 300)
    noise = rng.normal(1, 0.005, (ROWS + VIEWS, CELLS)).astype(np.float32)
    with h5py.File(path, "w") as file:
        data = file.create_dataset("exchange/data", (VIEWS, ROWS, CELLS), np.uint16)
        for view, line in enumerate(lines):
            data[view] = np.uint16(40_000 * np.float32(line) * noise[view : view + ROWS])
        file["exchange/data_white"] = np.full((20, ROWS, CELLS), 40_000, np.uint16)
        file["exchange/theta"] = angles
    return image


def one_slice(path: Path) -> tuple[NDArray[np.bool_], float, int]:
    seconds, result = timed(lambda: dtomo.reconstruct(dtomo.load(path, views=10, slices=ROWS // 2)))
    return result.image, seconds, peak_bytes()


def run(options: argparse.Namespace) -> None:
    if "DTOMO_SCANS" in os.environ:
        real_files(Path(os.environ["DTOMO_SCANS"]))
    with tempfile.TemporaryDirectory() as folder, processes() as fresh:
        truth = write_large(path := Path(folder, "large.h5"))
        image, seconds, peak = fresh.submit(one_slice, path).result()
        print(
            f"\n10 views of one {CELLS}² slice from {path.stat().st_size / 1e9:.1f} GB: "
            f"{peak / 1e6:.0f} MB, {seconds:.1f} s, "
            f"score {dtomo.metrics.matthews(image, truth):.4f}"
        )
