"""Line sums as people, programs and spreadsheets save them."""

import io
import json
import struct
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import dtomo
from tests.support.reference import DATA, IMAGE_A

SUMS_A = dtomo.project(IMAGE_A, dtomo.Lattice(IMAGE_A.shape, 4))
NAMES = ["rows", "columns", "diagonals", "antidiagonals"]
LISTS = {name: view.tolist() for name, view in zip(NAMES, SUMS_A.values, strict=True)}
SAMPLES = ["labelled.txt", "bare.txt", "assigned.txt", "spreadsheet.csv"]
TWO = dtomo.Projections.from_sums([2, 1], [1, 2, 0])
NOISY = dtomo.Projections.from_sums([2.5, 1], [1, 1.75, 0.25])


def save_v73(file, variables):
    """As MATLAB does: HDF5 after a header, with the axes reversed."""
    with h5py.File(file, "w", userblock_size=512) as root:
        for name, value in variables.items():
            root[name] = np.atleast_2d(value).T
    with open(file, "r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("name", SAMPLES)
def test_the_samples_give_their_image(run, name):
    run(f"reconstruct {DATA / name} -o r.png")
    np.testing.assert_array_equal(dtomo.load_image("r.png"), IMAGE_A)
    assert "meets every sum" in run(f"compare r.png {DATA / name}").out


def test_a_size_first_needs_an_order(run):
    command = f"reconstruct {DATA / 'size-then-columns.txt'} -o r.txt"
    assert "--order" in run(command, status=2).err
    run(f"{command} --order columns,rows,antidiagonals,diagonals")
    assert Path("r.txt").read_text() == "1 1 0\n0 1 1\n0 1 0\n"


def test_sums_stored_in_a_narrow_type():
    assert dtomo.reconstruct(dtomo.load(DATA / "uint8.mat")).image.sum() == 400


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("totals-differ.txt", ["to 2", "to 3", "--noise"]),
        ("equal-totals-no-image.txt", ["row 0", "column 1"]),
    ],
)
def test_sums_of_no_image_are_refused(run, name, parts):
    message = run(f"reconstruct {DATA / name} -o r.png", status=2).err
    assert all(part in message for part in parts), message


@pytest.mark.parametrize("name", [*SAMPLES, "image-a.v1.json"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32-le", "cp1252"])
def test_encodings_line_ends_and_letter_case(load, name, encoding):
    lines = (DATA / name).read_text("utf-8-sig").upper().splitlines()
    for end in ("\r\n", "\r", " \n\n"):
        assert load(end.join(lines).encode(encoding)) == SUMS_A


@pytest.mark.parametrize(
    "text",
    [
        "Größe: Probe 7, Mai 2024\n\nRow sums: 2, 1\nColumn sums: 1, 2, 0\n",
        "columns\t1\t2\t0\nrows\t2\t1\t\n",
        "rows;2;1;\n;;;\ncolumns;1;2;0\n",
        '"rows","2","1"\n"columns","1","2","0"\n',
        "rows\n2\n1\n\ncolumns\n1\n2\n0\n",
        "rows 2 1 # of the left half\ncols 1 2 0\n",
        "H = [2 1]'; % rows\nV = [1, 2, ...\n  0];\n",
        "rows = np.array([2., 1.])\ncolumns = (1,2,0)\n",
        "rows <- c(2, 1)\ncolumns <- c(1, 2, 0)\n",
        "rows,columns\n2,1\n1,2\n,0\n",
        ",rows,columns\n0,2.0,1\n1,1.0,2\n2,NaN,0\n",
        ",0,1,2\nrows,2,1,\ncolumns,1,2,0\n",
        "sep=|\nColumns|Rows\n1|2\n2|1\n0|\n",
        ";Title\n;rows;columns\n;2;1\n;1;2\n;;0\n",
        "rows columns\n2 1\n1 2\nNA 0\n",
        "rows columns\n2    1\n1    2\n     0\n",
        "size: 2 3\nrows: [np.int64(2), np.int64(1)]\ncolumns: 1 2 0\n",
        '{"sums": {"rows": [2, 1], "columns": [1, 2, 0]}}',
        "2,1\n1,2\n,0\n",
        "A title\n2 1\n1 2 0\n",
        "[2, 1]\n[1, 2, 0]\n",
        "[[2, 1], [1, 2, 0]]",
        '{"Rows": [2, 1.0], "column_sums": [1, 2, 0], "note": "left half"}',
    ],
)
def test_layouts(load, text):
    assert load(text) == TWO


@pytest.mark.parametrize(
    "text",
    [
        "rows;columns\n2,5;1\n1;1,75\n;0,25\n",
        "rows: 2,5 1\ncolumns: 1 1,75 0,25\n",
        'rows,"2,5",1\ncolumns,1,"1,75","0,25"\n',
        "2.500\t1.000\n1.000\t1.750\t2.5e-1\n",
    ],
)
def test_decimal_marks(load, text):
    assert load(text) == NOISY


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no line sums"),
        ("rows: 2 1\n", "columns are missing"),
        ("rows: 2 1\nrows: 1 2\n", "twice"),
        ("rows: 2 l\ncolumns: 1 2 0\n", "line 1"),
        ("rows: 2 1\ncolumns: 1 2 0\ndiagnols: 0 2 1 0\n", "line 3: 'diagnols' names no view"),
        ("rows: 2 1\ncolumns: 1 2 0\ndiagonals: 2 1\n", "make 4 diagonals, but there are 2"),
        ("rows: 2 1\n1 2 0\n", "line 2 has sums with no label"),
        ("rows: 2 nan\ncolumns: 1 2 0\n", "line 1, item 3: nan is not finite"),
        ("rows,2,,1\ncolumns,1,2,0\n", "line 1, item 3: a number is missing"),
        ("rows,columns\n2,1\n,2\n1,0\n", "line 3, item 1: a number is missing"),
        ("rows,columns\n2,5,1\n1,2\n", "decimal comma"),
        ("rows;1,200;3\ncolumns;1,200;3\n", "1200 or a decimal"),
        ("rows;1.200;3\ncolumns;1.200;3\n", "1200 or a decimal"),
        ("2 1 0\n1 2 0\n3 0 0\n", "order="),
        ("rows;columns\n#DIV/0!;1\n1;2\n", "line 2, item 1"),
        ("rows;columns\n2;\n1;\n", "columns are missing"),
        ("rows,2,1\ncolumns,1,2,0\nslanted sums 0 2 1 0\n", "line 3"),
        ('// a note\n{"rows": [1], "columns": [1]}', "not JSON"),
        ("row,sum\n0,2\n1,1\ncolumn,sum\n0,2\n1,1\n", "index"),
        ("0,1\n2,2\n1,3\n3,1\n", "header"),
        ("1O,1\n2,2\n1,3\n3,1\n", "line 1"),
        ("rows\n1\n2\ncols\n2\n1\n1O\n", "line 7"),
        ("size: 5 5\nrows: 1 1\ncols: 1 1\n", "states the size"),
        ('{"shape": [5, 5], "rows": [1, 1], "cols": [1, 1]}', "states the size"),
        ("rows = [2, 1\n", "never closed"),
        ('{"rows": [2, 1], "columns": [1, 2, 0], "slanted": [0, 2, 1, 0]}', "looks like a view"),
        ('{"rows": [2, "1"], "columns": [1, 2, 0]}', "real numbers"),
        ('{"x": 1}', "no line sums"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(load, text, message):
    with pytest.raises(dtomo.InputError, match=message):
        load(text)


def test_order(load):
    assert load("1 2 0\n2 1\n", order="columns,rows") == TWO
    assert load("2 3\n1 2 0\n2 1\n", order=["c", "r"]) == TWO
    for text, order in [("1 2 0\n2 1\n", "columns,lines"), ("rows: 1\ncols: 1\n", "rows,cols")]:
        with pytest.raises(dtomo.InputError, match="order"):
            load(text, order=order)


def test_arrays_from_numpy_and_matlab(tmp_path):
    np.savez(tmp_path / "bare.npz", *SUMS_A.values)
    np.savez_compressed(tmp_path / "named.npz", **LISTS, image=np.zeros((2, 2)))
    variables = {f"sum{name[0].upper()}": view for name, view in LISTS.items()}
    scipy.io.savemat(
        tmp_path / "v5.mat", variables | {"note": "a", "none": np.zeros((0, 999))}, oned_as="column"
    )
    scipy.io.savemat(tmp_path / "v7.mat", variables, do_compression=True)
    save_v73(tmp_path / "v73.mat", variables)
    for name in ("bare.npz", "named.npz", "v5.mat", "v7.mat", "v73.mat"):
        assert dtomo.load(tmp_path / name) == SUMS_A


def test_a_sparse_view_is_not_dropped(tmp_path):
    sparse = scipy.sparse.csc_array(np.array([LISTS["diagonals"]], float))
    scipy.io.savemat(tmp_path / "a.mat", LISTS | {"diagonals": sparse})
    with pytest.raises(dtomo.InputError, match="diagonals"):
        dtomo.load(tmp_path / "a.mat")


class Trap:
    def __reduce__(self):
        return pytest.fail, ("it was unpickled",)


def test_nothing_is_unpickled(tmp_path):
    np.savez(tmp_path / "a.npz", rows=np.array([Trap()]), columns=[1])
    np.save(tmp_path / "a.npy", np.array([[Trap()]]))
    for read, name in [(dtomo.load, "a.npz"), (dtomo.load_image, "a.npy")]:
        with pytest.raises(dtomo.InputError, match="pickled"):
            read(tmp_path / name)


def test_small_files_that_claim_a_vast_size(load, tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (2**20, 2**20)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as npz:
        npz.writestr("rows.npy", header.getvalue())
    scipy.io.savemat(matlab := io.BytesIO(), {"rows": np.array([[1, "a"]], object)})
    cells = matlab.getvalue().replace(struct.pack("<ii", 1, 2), struct.pack("<ii", 2**20, 2**20), 1)
    with h5py.File(tmp_path / "v73.mat", "w") as root:
        root.create_dataset("rows", (2**20, 2**20), "f8")
    own = json.loads((DATA / "image-a.v1.json").read_text())
    own["geometry"]["shape"] = [10**6, 10**6]
    for content in (
        archive.getvalue(),
        cells,
        (tmp_path / "v73.mat").read_bytes(),
        json.dumps(own),
    ):
        with pytest.raises(dtomo.InputError, match=r"claims|unpacks|too large"):
            load(content)
    with (tmp_path / "long.txt").open("wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(dtomo.InputError, match="too large"):
        dtomo.load(tmp_path / "long.txt")
