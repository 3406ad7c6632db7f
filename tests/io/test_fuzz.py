"""Damaged and random files give a result or an InputError, and written sums come back.

DTOMO_FUZZ=N runs N times as many cases, from other seeds."""

import contextlib
import os
import warnings

import numpy as np
import pytest
import scipy.io

import dtomo
from tests.io.test_sums_files import LISTS, NAMES
from tests.support.reference import DATA, IMAGE_A

SCALE = int(os.environ.get("DTOMO_FUZZ", 1))
PIECES = [
    *(bytes([each]) for each in b'\n\r\t ,;:=|"#%[]{}()-+.e019\0\xff'),
    *(b"rows", b"columns", b"nan", b"1e999", b"sep=", b"null", b"9" * 400, b"\xff\xff\xff\x7f"),
]


def damaged(content, rng):
    data = bytearray(content)
    for _ in range(rng.integers(1, 5)):
        at, span = rng.integers(len(data) + 1), rng.integers(1, 9)
        piece = PIECES[rng.integers(len(PIECES))]
        match rng.integers(6):
            case 0:
                data[at:at] = piece
            case 1:
                del data[at : at + span]
            case 2:
                data[at:at] = data[rng.integers(len(data) + 1) :][: 4 * span]
            case 3:
                data[at : at + 1] = rng.bytes(1)
            case _:
                data[at : at + len(piece)] = piece
    return bytes(data)


def sample(name, folder):
    path = folder / name
    if name == "a.npz":
        np.savez(path, **LISTS)
    elif name == "a.mat":
        scipy.io.savemat(
            path, LISTS | {"notes": {"text": "ab", "cells": np.array([1, "a"], object)}}
        )
    elif name.startswith("image."):
        dtomo.save_image(path, IMAGE_A)
    elif name == "code":
        return dtomo.components.encode(dtomo.phantoms.disjoint_components((9, 9), 3, rng=0))
    return (path if path.exists() else DATA / name).read_bytes()


SUMS = ["labelled.txt", "bare.txt", "assigned.txt", "spreadsheet.csv", "size-then-columns.txt"]
SUMS += [f"sums/{each}" for each in ("r-console.txt", "octave.mat", "margins.csv", "lists.yaml")]
SUMS += ["sums/with-size.dzn", "sums/workbook.xlsx", "sums/unknown-key.json"]
SUMS += ["image-a.v1.json", "stack.v1.json", "fan.v1.json", "a.npz", "a.mat"]
SUMS += ["vectors.v3.json", "matrix.v3.json", "lattice.v3.json"]
READERS = dict.fromkeys(SUMS, dtomo.load_stack) | {
    "image.txt": dtomo.load_image,
    "image.npy": dtomo.load_image,
    "pictures/lzw.tif": dtomo.load_volume,
    "pictures/one-directory.tif": dtomo.load_volume,
    "pictures/twelve-bit.pgm": dtomo.load_image,
    "code": lambda path: dtomo.components.decode(path.read_bytes()),
}


@pytest.mark.parametrize("name", READERS)
def test_damaged_files(name, tmp_path):
    content, rng, accepted = sample(name, tmp_path), np.random.default_rng(SCALE), 0
    for _ in range(400 * SCALE):
        (tmp_path / "damaged").write_bytes(damaged(content, rng))
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(dtomo.InputError):
            READERS[name](tmp_path / "damaged")
            accepted += 1
    assert accepted < 400 * SCALE


def test_sums_come_back_from_any_layout(tmp_path):
    rng = np.random.default_rng(SCALE)
    for _ in range(400 * SCALE):
        image = rng.random(rng.integers(2, 12, 2)) < 0.5
        noise = dtomo.Noise(0.4 * rng.integers(2))
        sums = dtomo.project(image, dtomo.Lattice(image.shape, int(rng.integers(2, 5))), noise, rng)
        views = [view.round(2) for view in sums.values]
        separator = rng.choice([",", ";", "\t", ", ", " "])
        mark = "," if separator in ";\t " and rng.integers(2) else "."
        table = [
            [rng.choice([name, name.upper()]), *(f"{each:g}".replace(".", mark) for each in view)]
            for name, view in zip(NAMES, views, strict=False)
        ]
        table = [table[place] for place in rng.permutation(len(table))]
        if separator != " " and rng.integers(2):
            longest = max(map(len, table))
            table = list(zip(*(row + [""] * (longest - len(row)) for row in table), strict=True))
        text = rng.choice(["", "Sample 7\n\n"]) + "\n".join(map(separator.join, table))
        (tmp_path / "a.csv").write_text(text, rng.choice(["utf-8", "utf-16", "utf-8-sig"]))
        assert dtomo.load(tmp_path / "a.csv") == dtomo.Projections(sums.geometry, views), text
