"""A binary volume from few directions, and what Dask's scheduling costs.

The volume's TIFF or .npy file is named by the environment variable DTOMO_VOLUME."""

import argparse
import os
import time
from typing import Any
from unittest import mock

import distributed
import numpy as np

import dtomo
from benchmarks.measure import peak_bytes, print_header, print_row, processes, timed
from dtomo.volume.slab import FinishedSlab, Slab

Stack = list[dtomo.Projections]


def project(directions: int) -> tuple[Any, Stack]:
    volume = dtomo.load_volume(os.environ["DTOMO_VOLUME"])
    geometry = dtomo.Lattice(volume.shape[1:], directions)
    return volume, [dtomo.project(image, geometry) for image in volume]


def quality(directions: int) -> list[Any]:
    volume, slices = project(directions)
    result = dtomo.reconstruct_volume(slices)
    wrong = dtomo.metrics.pixel_error(result.image, volume)
    exact = np.count_nonzero(result.residuals == 0)
    figures = f"{100 * wrong / volume.size:.3g}", exact, f"{result.seconds:.1f}"
    return [directions, wrong, *figures, round(peak_bytes() / 1e6)]


def no_work(slab: Slab) -> FinishedSlab:
    """As much comes back as from a real slab."""
    height, width = slab.geometry.shape
    bits = np.random.default_rng(0).integers(
        256, size=(len(slab.wanted), height, -(-width // 8)), dtype=np.uint8
    )
    return FinishedSlab(slab.wanted, bits, [0.0] * len(slab.wanted))


def scheduling(client: distributed.Client) -> None:
    _, slices = project(7)
    slabs = -(-len(slices) // 32)
    threads = dtomo.reconstruct_volume(slices, threads=2)
    dtomo.reconstruct_volume(slices[:64], executor=client)  # the workers import dtomo
    dask = dtomo.reconstruct_volume(slices, executor=client)
    assert np.array_equal(threads.image, dask.image)

    with mock.patch("dtomo.volume.executors.solve_slab", no_work):
        busy = time.process_time()
        idle, _ = timed(dtomo.reconstruct_volume, slices * 8, executor=client)
        busy = time.process_time() - busy
    print_header(
        "2 threads s",
        "2 Dask workers s",
        "s of work a slab",
        "ms a slab with no work",
        "of them in client and scheduler",
    )
    print_row(
        *(f"{each:.1f}" for each in (threads.seconds, dask.seconds, 2 * dask.seconds / slabs)),
        *(f"{1000 * each / (8 * slabs):.0f}" for each in (idle, busy)),
    )


def run(options: argparse.Namespace) -> None:
    if "DTOMO_VOLUME" not in os.environ:
        print("Skipped: set DTOMO_VOLUME to a binary volume.")
        return
    print_header("directions", "wrong voxels", "%", "exact slices", "s", "peak MB")
    for directions in (7, 6, 5):
        with processes() as fresh:
            print_row(*fresh.submit(quality, directions).result())
    print()
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        scheduling(client)
