"""A hollow ball's mesh from 12 cone views of exact chords with 1% noise, against its two spheres;
and the memory that the mesh of a 512³ volume takes, with its grey volume."""

import argparse
import pickle
import tempfile
from pathlib import Path

import numpy as np

import dtomo
from benchmarks.ellipsoids import Ellipsoid, paths
from benchmarks.measure import peak_bytes, print_header, print_row, processes, timed

OUTER, INNER = 0.41, 0.24  # of the side


def scan(side: int) -> dtomo.Projections:
    distances = {"source_distance": 3 * side, "detector_distance": side}
    beam = dtomo.ConeBeam((side,) * 3, np.arange(12) * 15, side, side, **distances)
    outer, inner = (np.eye(3) / (share * side) for share in (OUTER, INNER))
    ball = [Ellipsoid(np.zeros(3), outer, 1, 0), Ellipsoid(np.zeros(3), inner, 0, 1)]
    chords = paths(ball, beam, (0, 1))
    return dtomo.Projections(beam, np.random.default_rng(0).normal(chords, 0.01 * chords.max()))


def errors(path: Path, side: int) -> tuple[float, float]:
    """Of the corners' distances in voxels (rms), and of the volume as a share."""
    record = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("unused", "<u2")])
    corners = np.fromfile(path, record, offset=84)["corners"].astype(float) - (side - 1) / 2
    radii = np.linalg.norm(corners, axis=2)
    distances = np.minimum(np.abs(radii - OUTER * side), np.abs(radii - INNER * side))
    true = 4 / 3 * np.pi * (OUTER**3 - INNER**3) * side**3
    return np.sqrt(np.mean(distances**2)), np.linalg.det(corners).sum() / 6 / true - 1


def meshed(folder: Path) -> tuple[float, int]:
    """The peak of the reconstruction is forgotten first, as Linux allows."""
    result = dtomo.reconstruct_volume(pickle.loads((folder / "scan").read_bytes()))
    Path("/proc/self/clear_refs").write_text("5")
    return timed(dtomo.save_mesh, folder / "ball.stl", result)[0], peak_bytes()


def run(options: argparse.Namespace) -> None:
    print_header("side", "rms, voxels", "volume", "seconds", "peak GB")
    for side in (64, 128, 512)[: options.images]:
        with tempfile.TemporaryDirectory() as name, processes() as fresh:
            (folder := Path(name)).joinpath("scan").write_bytes(pickle.dumps(scan(side)))
            seconds, peak = fresh.submit(meshed, folder).result()
            rms, volume = errors(folder / "ball.stl", side)
        print_row(side, f"{rms:.3f}", f"{volume:+.2%}", f"{seconds:.1f}", f"{peak / 1e9:.2f}")
