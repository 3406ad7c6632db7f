"""Small simulated stand-ins for the files that the manual's commands read."""

import re
import subprocess
import sys
from pathlib import Path

import h5py
import mrcfile
import numpy as np
import scipy.io
import tifffile

import dtomo
from tests.support.priors import page

SIMULATE = Path(__file__).parents[2] / "examples/simulate.py"
SIDE, FLAT, DARK = 48, 30_000, 100
FAN = {"source_distance": 400, "detector_distance": 150}
NIKON = """[XTekCT]\nName=part\nSrcToObject=400\nSrcToDetector=550\nDetectorPixelSizeX=1.375
WhiteLevel=30000\nProjections=20\nAngularStep=-18\n"""


def part(slices):
    """A rod with a hole that wanders."""
    z, y, x = np.indices((slices, SIDE, SIDE), sparse=True)
    y, x = y - SIDE / 2, x - SIDE / 2
    return (np.hypot(1.2 * x, y - 1) < 17) & (np.hypot(x - 4 * np.sin(z / 9), y + 5) > 5)


def integrals(angles, slices):
    """Indexed [view, row, cell]."""
    beam = dtomo.ParallelBeam((SIDE, SIDE), angles, SIDE)
    exact = np.stack([beam.forward(each) for each in part(slices)], axis=1)
    return np.random.default_rng(0).normal(exact / 40, 0.003)


def counts(values):
    return np.uint16(DARK + (FLAT - DARK) * np.exp(-values))


def write_tiffs(pattern, frames):
    Path(pattern).parent.mkdir(exist_ok=True)
    for place, frame in enumerate(frames):
        tifffile.imwrite(pattern.format(place), frame)


def cone_counts(spacing):
    angles, lengths = np.arange(0, 360, 18), {"pixel_size": spacing * 400 / 550}
    beam = dtomo.ConeBeam((16, SIDE, SIDE), angles, SIDE, 16, **FAN, **lengths)
    return counts(beam.forward(part(16)) / beam.pixel_size / 40)


def tooth():
    with h5py.File("tooth.h5", "w") as file:
        file["exchange/theta"] = np.arange(0, 180, 3)
        file["exchange/data"] = counts(integrals(np.arange(0, 180, 3), 2))
        file["exchange/data_white"] = np.full((3, 2, SIDE), FLAT)
        file["exchange/data_dark"] = np.full((3, 2, SIDE), DARK)


def needle():
    np.savetxt("HAADF.rawtlt", angles := np.arange(-76, 77, 4))
    mrcfile.write("HAADF.mrc", np.float32(integrals(angles, 150)))


def gear():
    write_tiffs("scan/gear_{}.tif", counts(integrals(np.arange(0, 180, 15), 6)))
    write_tiffs("flats/{}.tif", np.full((2, 6, SIDE), FLAT, np.uint16))
    tifffile.imwrite("dark.tif", np.full((6, SIDE), DARK, np.uint16))


def disc():
    beam = dtomo.FanBeam((SIDE, SIDE), np.arange(0, 360, 4), 70, **FAN)
    parameters = {"angles": beam.angles, "pixelSizePost": 1.375, "effectivePixelSizePost": 1}
    parameters |= {"distanceSourceOrigin": 400, "distanceSourceDetector": 550}
    scan = {"sinogram": beam.forward(part(1)[0]) / 40, "parameters": parameters}
    scipy.io.savemat("htc2022_ta_full.mat", {"CtDataFull": scan})


def nikon():
    write_tiffs("part_{:04}.tif", cone_counts(1.375))
    Path("part.xtekct").write_text(NIKON)


def simulated():
    subprocess.run([sys.executable, SIMULATE, "gear.h5"], check=True)


def pages():
    Path("pages").mkdir()
    for seed in range(5):
        dtomo.save_image(f"pages/{seed}.png", page(seed))
    dtomo.save("page.json", dtomo.project(page(5), dtomo.Lattice(page(5).shape, 14)))


WRITERS = {
    "pages/": pages,
    "gear.h5 --views 12 -o gear.zarr": simulated,
    "tooth.h5": tooth,
    "HAADF.mrc": needle,
    "scan/gear_": gear,
    "htc2022_ta_full.mat": disc,
    "part.xtekct": nikon,
    "views/": lambda: write_tiffs("views/{}.tif", cone_counts(0.4)),
    "sinogram.npy": lambda: np.save("sinogram.npy", integrals(np.arange(0, 180, 15), 1)[:, 0]),
    "rock.tif": lambda: dtomo.save_volume("rock.tif", part(12)),
    "sums.txt": lambda: Path("sums.txt").write_text("rows: 2 1 2\ncolumns: 2 2 1\n"),
    "grid.txt": lambda: Path("grid.txt").write_text("1 ? ?\n? ? ?\n? ? ?\n"),
}


def write_those_in(script):
    for name, write in WRITERS.items():
        if re.search(rf"\b{re.escape(name)}", script):
            write()
