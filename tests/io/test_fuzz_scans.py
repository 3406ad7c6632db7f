"""Damaged files of instruments give a scan or an InputError. DTOMO_FUZZ is as in test_fuzz."""

import re
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest

import dtomo
from tests.io import instruments as files
from tests.io.instruments import HALF, TURN, UNITS, counts, views
from tests.io.test_fuzz import SCALE, damaged

VIEWS = views()[:, 14:18]
ODD_NUMBERS = [0, -1, 1e-320, 1e300, -1e300, np.nan, np.inf, 2**62, 0.5, 90, 180, True]
ODD_VALUES = [*ODD_NUMBERS, "", "text", 1j, h5py.Empty("f4"), np.array([b"a", b"b"])]
ODD_VALUES += [
    np.full(shape, 3) for shape in [0, 2, 3, 12, (0, 3), (12, 1), (2, 2), (12, 4, 32, 2)]
]
ODD_VALUES += [np.zeros(3), np.full(12, np.nan), np.full(3, 1e300), np.zeros((12, 4, 32), bool)]

pytestmark = pytest.mark.usefixtures("in_a_folder")


def nxtomo():
    scan = files.nxtomo(VIEWS, TURN)
    scan.instrument.source.distance, scan.instrument.detector.distance = -6 * UNITS.mm, 6 * UNITS.mm
    scan.instrument.detector.set_transformation_from_lr_flipped(True)
    scan.sample.x_pixel_size, scan.sample.y_translation = 0.1 * UNITS.mm, np.ones(15) * UNITS.mm
    return files.saved(scan)


def exchange():
    items = {"exchange/theta": None, "measurement/objective/resolution": [0.7]}
    for name in ("rotation/rotation_step", "rotation/num_angles", "dark_fields/dark_field_value"):
        items[f"process/acquisition/{name}"] = [12.0]
    items["exchange/data_dark"] = np.zeros((1, 4, 32))
    return files.exchange(VIEWS, items, {"exchange/data": {"axes": "theta:y:x"}})


def plain():
    items = {"sinogram": VIEWS[:, 0], "angles": HALF, "centre": 15.0, "pixel_size": 2.0}
    return files.write_hdf5("a.h5", items | {"dark": np.zeros(32)}, {"angles": {"units": "deg"}})


def nikon():
    keys = "CentreOfRotationTop DetectorOffsetX DetectorOffsetY ObjectOffsetX ObjectTilt ObjectRoll"
    region = {"RegionStartX": 0, "RegionStartY": 14, "RegionPixelsX": 32, "RegionPixelsY": 4}
    return files.nikon(VIEWS, InputFolderName=".", **dict.fromkeys(keys.split(), 0.1), **region)


def nikon_angles():
    lines = [f"{k + 1}:\t{angle}" for k, angle in enumerate(TURN)]
    Path("part.ang").write_text("\n".join(["Proj\tAngle(deg)", *lines]))
    return files.nikon(VIEWS, AngleFile_Use=True), "part.ang"


def skyscan():
    return files.skyscan(VIEWS, keys={"Optical Axis (line)": 2, "Number of connected scans": 2})


def fei():
    records = np.zeros((12, 32), "<f4")
    records[:, 0], records[:, 11] = HALF, 1e-9
    return files.mrc("a.mrc", counts(VIEWS), "Fei Company", (0, 32), records.tobytes())


HDF5 = {"nxtomo": nxtomo, "exchange": exchange, "plain": plain}
HDF5["cil"] = lambda: files.cil(VIEWS, scale=2.0, offset=0.0, pixel_size_v=0.2)
TEXTS = {"nikon": nikon, "ang": nikon_angles, "skyscan": skyscan}
TEXTS["mdoc"] = lambda: (files.mrc("a.mrc", counts(VIEWS)), files.mdoc("a.mrc.mdoc", HALF))
MRC = {"fei": fei, "serialem": lambda: files.serialem("a.mrc", counts(VIEWS), HALF)}


def refusals(make, spoil, count):
    """`make` gives the file to read, and perhaps another to spoil."""
    made = make()
    path, target = made if isinstance(made, tuple) else (made, made)
    dtomo.load_stack(path)
    content, rng, refused = Path(target).read_bytes(), np.random.default_rng(SCALE), 0
    for _ in range(count * SCALE):
        Path(target).write_bytes(content)
        spoil(Path(target), rng)
        try:
            with warnings.catch_warnings(action="ignore"):
                dtomo.load_stack(path)[0]
        except dtomo.InputError:
            refused += 1
    return refused


def pick(items, rng):
    return items[rng.integers(len(items))]


def edit_bytes(path, rng):
    path.write_bytes(damaged(path.read_bytes(), rng))


def edit_a_number(path, rng):
    parts = re.split(r"(-?\d[\d.]*)", path.read_text())
    parts[pick(range(1, len(parts), 2), rng)] = str(pick(ODD_NUMBERS, rng))
    path.write_text("".join(parts))


def edit_a_word(path, rng):
    """Of MRC's header, or of the extended one."""
    words = np.frombuffer(path.read_bytes(), "<u4").copy()
    odd = [0, 1, 2, 4, 12, 101, 2**16 + 2, 2**31 - 1, 2**32 - 1, 0x7FC00000, 0x7F800000]
    places = [*range(40), *range(52, 56), 256, 267]
    words[rng.choice(places, 2)] = rng.choice([*odd, int.from_bytes(b"FEI1", "little")], 2)
    path.write_bytes(words.tobytes())


def edit_an_item(path, rng):
    """Damage to HDF5's bytes mostly tries its own library, so the items are changed too."""
    with h5py.File(path, "r+") as file:
        names = []
        file.visit(names.append)
        keys = [(name, key) for name in names for key in file[name].attrs]
        if rng.integers(3):
            owner, key = file, pick(names, rng)
        else:
            name, key = pick(keys, rng)
            owner = file[name].attrs
        del owner[key]
        if rng.integers(8):
            owner[key] = pick(ODD_VALUES, rng)


@pytest.mark.parametrize("name", HDF5)
@pytest.mark.parametrize(("spoil", "count"), [(edit_an_item, 60), (edit_bytes, 20)])
def test_hdf5(name, spoil, count):
    assert refusals(HDF5[name], spoil, count)


@pytest.mark.parametrize("name", MRC)
@pytest.mark.parametrize(("spoil", "count"), [(edit_a_word, 100), (edit_bytes, 20)])
def test_mrc(name, spoil, count):
    assert refusals(MRC[name], spoil, count)


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("spoil", [edit_a_number, edit_bytes])
def test_descriptions(name, spoil):
    assert refusals(TEXTS[name], spoil, 50)
