"""Every token of a file is accounted for: read, checked, or named in a refusal."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io

import dtomo
from dtomo.cli.scans import parse_angles
from tests.io.test_sums_files import DATA, LISTS, SUMS_A
from tests.support.reference import IMAGE_A

CASES = DATA / "sums"
A = SUMS_A.select([0, 1])
LABELLED = "rows: 2 4 5 1\ncolumns: 1 3 4 2 1 1\n"
GRID = [" ".join(map(str, row)) for row in IMAGE_A.astype(int)]


@pytest.mark.parametrize(
    "name",
    "r-console.txt comment-labels.txt with-size.dzn margins.csv counts.txt one-line.txt "  # noqa: SIM905
    "lists.yaml".split(),
)
def test_cases_with_rows_and_columns(name):
    assert dtomo.load(CASES / name) == A


def test_cases_with_one_image(run):
    run(f"reconstruct {CASES / 'workbook.xlsx'} -o r.csv")
    np.testing.assert_array_equal(np.loadtxt("r.csv", delimiter=","), IMAGE_A)
    assert run(f"reconstruct {CASES / 'octave.mat'} -o -").out == "1 1 1\n0 0 0\n0 0 0\n"


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("size-two-by-two.txt", ["size", "--order"]),
        ("nonogram.txt", ["nonogram's runs", "totals would be the sums"]),
        ("unknown-key.json", ["'mask'"]),
        ("diagonals-reversed.txt", ["diagonals reversed", "rows,columns,-diagonals,antidiagonals"]),
    ],
)
def test_cases_that_are_refused(run, name, parts):
    message = run(f"reconstruct {CASES / name} -o r.png", status=2).err
    assert all(part in message for part in parts), message


@pytest.mark.parametrize(
    "text",
    [
        "[1] 2 4 5 1\n[1] 1 3 4 2 1 1\n",
        "> m <- matrix(x,\n+ 4, 6)\n> colSums(m)\n [1] 1 3 4 2\n [5] 1 1\n> print(rowSums(m))\n"
        "[1] 2 4 5 1\n> \n",
        "$columns\n[1] 1 3 4 2 1 1\n\n$rows\n[1] 2 4 5 1\n",
        "> rowSums(m)\n[1] 2 4 5 1\n> colSums(m)\nV1 V2 V3 V4 \n 1  3  4  2 \nV5 V6 \n 1  1 \n",
        "rows <- c(2L, 4L,\n5L, 1L); cols <- c(1, 3, 4, 2, 1, 1)\n",
        "1 3 4 2 1 1 # columns\n2 4 5 1 % Row sums\n",
        "// column sums:\n1\n3\n4\n2\n1\n1\n// row sums:\n2\n4\n5\n1\n",
        "# columns rows\n1 2\n3 4\n4 5\n2 1\n1 nan\n1 nan\n",
        "# 6 columns, 4 rows\n# rows, then columns\n2 4 5 1\n1 3 4 2 1 1\n",
        "rows: 2 4 5 1 columns: 1 3 4 2 1 1",
        "{'columns': array([1, 3, 4, 2, 1, 1], dtype=uint8), 'rows': [2, 4, 5, 1]}",
        "{rows: [2, 4, 5, 1],\n columns: [1, 3, 4, 2, 1, 1]}\n",
        "---\nname: A\nshape:\n- 4\n- 6\nsums:\n  columns: [1, 3, 4,\n    2, 1, 1]\n  rows:\n"
        "  - 2\n  - 4 # checked\n  - 5\n  - 1\nid: 7\ntags:\n  - small\n  - exact\n...\n",
        "- [2, 4, 5, 1]\n- [1, 3, 4, 2, 1, 1]\n",
        "/* rows = [9];\n */ int: h = 4; int: w = 6;\narray[1..h] of int: rows = [2, 4, 5, 1];\n"
        "cols = array1d(1..6, [1, 3, 4, 2, 1, 1]);\n",
        "rows = 4\ncols = 6\nrowsum = [2; 4; 5; 1]\ncolsum = [[1 3 4 2 1 1]]\n",
        "rows =\n\n 2\n 4\n 5\n 1\n\ncols =\n\n Columns 1 through 4\n\n 1 3 4 2\n\n"
        " Columns 5 and 6:\n\n 1 1\n",
        "rows\n2 4 5 1\ncolumns\n1 3 4\n2 1 1\n",
        ",1,3,4,2,1,1\n2\n4\n5\n1\n",
        "Puzzle 3\n1;3;4;2;1;1;12\n?;?;?;?;?;?;2\n?;?;?;?;?;?;4\n?;?;?;?;?;?;5\n?;?;?;?;?;?;1\n",
        "  1 3 4 2 1 1\n2 . . . . . .\n4 . . . . . .\n5 . . . . . .\n1 . . . . . .\n",
        ". . . . . . | 2\n. . . . . . | 4\n. . . . . . | 5\n. . . . . . | 1\n------------+--\n"
        "1 3 4 2 1 1 | 12\n",
        ",,,,,,,Row sums\n,,,,,,,2\n,,,,,,,4\n,,,,,,,5\n,,,,,,,1\nColumn sums,1,3,4,2,1,1,12\n",
        f"{GRID[0]} 2\n{GRID[1]} 4\n{GRID[2]} 5\n{GRID[3]} 1\n1 3 4 2 1 1\n",
        f",0,1,2,3,4,5,All\n0 {GRID[0]} 2\n1 {GRID[1]} 4\n2 {GRID[2]} 5\n3 {GRID[3]} 1\n"
        "All 1 3 4 2 1 1 12\n".replace(" ", ","),
        '{"id": 7, "by": "a friend", "tags": ["easy"], "meta": {"seed": [1, 2]}, "mask": null, '
        '"height": 4, "n_cols": 6, "rows": [2, 4, 5, 1], "cols": [1, 3, 4, 2, 1, 1]}',
        "# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2\n# name: rows\n"
        "# type: int32 matrix\n# ndims: 2\n 4 1\n  2\n  4\n  5\n  1\n\n# name: cols\n"
        "# type: matrix\n# rows: 1\n# columns: 6\n 1 3 4 2 1 1\n\n# name: k\n# type: double_range\n"
        "# base, limit, increment\n1 3 1\n\n# name: who\n# type: string\n# elements: 1\n"
        "# length: 2\nme\n",
    ],
)
def test_dialects(load, text):
    assert load(text) == A
    assert load(text.replace("\n", "\r\n").encode("utf-16")) == A


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[1] 2 4\n[4] 1\n[1] 1 3 4 2 1 1\n", r"line 2: \[4\]"),
        ("     [,1]\n[1,]    2\n[2,]    4\n", "line"),
        ("> apply(m, 2, sum)\n[1] 1 3 4 2 1 1\n> apply(m, 1, sum)\n[1] 2 4 5 1\n", "order="),
        ("# Spalten\n1 3 4 2 1 1\n# Zeilen\n2 4 5 1\n", "Zeilen.*order="),
        ("# first the column sums, then the row sums\n1 3 4 2 1 1\n2 4 5 1\n", "order="),
        ("Columns first\n1 3 4 2 1 1\n2 4 5 1\n", "Columns first"),
        ("> rowSums(m)\n1 2 3 4\n2 4 5 1\n> colSums(m)\n[1] 1 3 4 2 1 1\n", "index"),
        ("H = [1 3 4 2 1 1] % columns\nV = [2 4 5 1] % rows\n", "is it 'H', or 'columns'"),
        ("rows (bottom to top): 1 5 4 2\ncolumns: 1 3 4 2 1 1\n", "backwards"),
        (f"# the rows are listed from the bottom\n{LABELLED}", 'order="-rows"'),
        ("rows: 2 4 ...\ncolumns: 1 3 ...\n", "line 1"),
        ("rows = [2, 4, ..., 1]\ncolumns = [1, 3]\n", "'...'"),
        ("rows = np.flip([1, 5, 4, 2])\ncolumns = [1, 3, 4, 2, 1, 1]\n", "line 1"),
        ("rows = [1, 1] * 2\ncolumns = [2, 2]\n", "line 1"),
        ("rows: [[2], [1, 1], [3]]\ncolumns: [[3], [1, 1], [2]]\n", "nonogram"),
        ("rows:\n- [1, 1]\n- [1, 1]\ncolumns:\n- [2]\n- [0]\n- [2]\n", "nonogram"),
        ("rows: 2, 1 1, 3\ncolumns: 3, 1 1, 2\n", "nonogram"),
        ("rows = [2\n1 1\n3]\ncolumns = [3; 1 1; 2]\n", "nonogram"),
        ("width 3\nheight 3\nrows\n1,1\n1,1\n3\ncolumns\n3\n1\n3\n", "nonogram"),
        ("rows\n1 1 1\n1 1 1\ncolumns\n2\n0\n2\n0\n2\n", "nonogram"),
        ('{"rows": [[2], [1, 1]], "columns": [[2], [1], [1]]}', "nonogram"),
        ("r = 6; c = 4;\nrow_sums = [2, 4, 5, 1]; col_sums = [1, 3, 4, 2, 1, 1];", "'r'"),
        (f"height: 5\n{LABELLED}", "height = 5"),
        (f"{LABELLED}connected: true\n", "'connected'"),
        (f"mask: holes.png\n{LABELLED}", "'mask'"),
        (f"{LABELLED}mask:\n- [0, 1]\n- [1, 1]\n", "'mask'"),
        (f"fixed = [[0, 1], [2, 2]];\n{LABELLED}", "line 1"),
        (",,,,,,n/a\n,,,,,,4\n,,,,,,5\n,,,,,,1\n1,3,4,2,1,1,\n", "line 1"),
        (",,,,,,about 2\n,,,,,,4\n,,,,,,5\n,,,,,,1\n1,3,4,2,1,1,\n", "line"),
        ("n/a\n2 4 5 1\n1 3 4 2 1 1\n", "n/a"),
        (",,1,,,,2\n,,,,,,4\n,,,,,,5\n,,,,,,1\n1,3,4,2,1,1,\n", "line 1, item 3: the grid"),
        ("# name: rows\n# type: matrix\n# rows: 1\n# columns: 3\n 1 1\n", "rows: It claims"),
    ],
)
def test_what_would_be_lost_is_named(load, text, message):
    with pytest.raises(dtomo.InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    "item",
    [
        {"fixedCells": [[0, 1]]},
        {"cells": [[0, 1]]},
        {"grid": ["??1???"] * 4},
        {"hv_convex": True},
        {"noise": 0.1},
        {"options": {"forbidden": [3]}},
        {"order": "columns first"},
    ],
)
def test_unknown_keys_that_bear_on_the_answer(load, item):
    [key] = item
    for document in (LISTS | item, {"sums": LISTS} | item):
        with pytest.raises(dtomo.InputError, match=key):
            load(json.dumps(document))
    assert load(json.dumps(json.loads((DATA / "image-a.v1.json").read_text()) | item)) == SUMS_A


def test_a_workspace_may_hold_the_image_but_no_mask(tmp_path):
    for name, save in [("a.npz", lambda f, v: np.savez(f, **v)), ("a.mat", scipy.io.savemat)]:
        save(tmp_path / name, LISTS | {"X": IMAGE_A, "t": np.arange(3.0), "k": 2})
        assert dtomo.load(tmp_path / name) == SUMS_A
        for key in ("mask", "M"):
            save(tmp_path / name, LISTS | {key: np.ones((4, 6))})
            with pytest.raises(dtomo.InputError, match=f"'{key}'"):
                dtomo.load(tmp_path / name)


def test_a_stack_in_npz(run):
    volume = np.stack([np.roll(IMAGE_A, shift, 1) for shift in range(5)])
    rows, columns = volume.sum(axis=2), volume.sum(axis=1)
    expected = [dtomo.project(image, A.geometry) for image in volume]
    np.savez("a.npz", columns=columns, rows=rows, shape=volume.shape, volume=volume)
    np.savez("b.npz", columns, rows)
    assert dtomo.load_stack("a.npz") == dtomo.load_stack("b.npz", order="c,r") == expected
    run("reconstruct a.npz -o v.npy")
    assert (np.load("v.npy").sum(axis=2) == rows).all()
    np.savez("a.npz", rows=rows.T, columns=columns.T)
    assert "[slice, line]" in run("reconstruct a.npz -o v.npy", status=2).err


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    rows, columns, path = LISTS["rows"], LISTS["columns"], tmp_path / "a.xlsx"
    for sheets in (
        {"Columns": [[each] for each in columns], "Rows": [[float(each) for each in rows]]},
        {"Data": [["Sample 7"], [], [None, "rows:", *rows], [None, "columns:", *columns]]},
        {"Data": [*([None] * 6 + [each] for each in rows), columns]},
    ):
        assert dtomo.load(workbook(path, **sheets)) == A
    for sheets, message in [
        ({"Data": [["rows", *rows[:3], "=SUM(A9:B9)"], ["columns", *columns]]}, "formula"),
        ({name: [["rows", *rows], ["columns", *columns]] for name in ("One", "Two")}, "twice"),
    ]:
        with pytest.raises(dtomo.InputError, match=message):
            dtomo.load(workbook(path, **sheets))


@pytest.mark.parametrize(
    "text",
    [
        "0\n22,5\n45\n",
        "Winkel\n0,0\n22,5\n45,0\n",
        "0; 22,5; 45",
        "0 22,5 45",
        "0,22.5,45",
        "[1]  0.0 22.5\n[3] 45.0\n",
        "angles = [0, 22.5, 45];",
        "theta:\n- 0\n- 22.5\n- 45\n",
        ",angle\n0,0.0\n1,22.5\n2,45.0\n",
        "0°\n22.5°\n45°\n",
        f"angle (rad)\n0\n{np.pi / 8}\n{np.pi / 4}\n",
    ],
)
def test_angles(tmp_path, text):
    (tmp_path / "a.txt").write_text(text, "utf-8")
    assert parse_angles(str(tmp_path / "a.txt")) == pytest.approx([0, 22.5, 45])
    if text[0] == "0":
        assert parse_angles(text) == (0, 22.5, 45)


@pytest.mark.parametrize("first", ["n/a", "NA", "-", "#N/A", "zero", "0deg", "nan", "0 5"])
def test_no_first_angle_is_dropped(tmp_path, first):
    for heading in ("", "angles\n"):
        Path(tmp_path / "a.txt").write_text(f"{heading}{first}\n22.5\n45\n")
        with pytest.raises(dtomo.InputError, match=f"line {1 + bool(heading)}"):
            parse_angles(str(tmp_path / "a.txt"))
