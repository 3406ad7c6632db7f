"""Which arrays and files are the views, and which angle each has."""

import json
from pathlib import Path

import numpy as np
import pytest

import dtomo
from tests.io import instruments as files
from tests.io.instruments import HALF, WHITE, counts, read, views, write_hdf5, write_tiffs
from tests.support import interface
from tests.support.reference import shared

VIEWS = views(HALF, source=None)
COUNTS, FLATS = counts(VIEWS, dark=900), counts(0 * VIEWS[:2])
DARKS = 0 * FLATS + 900
GOLDEN = np.arange(12) * 111.2461 % 180

pytestmark = pytest.mark.usefixtures("in_a_folder")


def check(path, expected_angles=HALF, **options):
    values, beam, notes = read(path, **options)
    np.testing.assert_allclose(values, VIEWS, atol=1e-3)
    np.testing.assert_allclose(beam.angles, expected_angles, atol=1e-3)
    return notes


@pytest.mark.parametrize(
    "name",
    [
        "tilt{:+03.0f}".format,
        "tilt{:.0f}".format,
        "tilt-{:.1f}deg".format,
        "2024-01-15_{:+.2f}".format,
        lambda angle: f"t_{angle:+.0f}".replace("-", "m").replace("+", "p"),
        lambda angle: f"view-{angle + 80:.0f}",
        lambda angle: f"{10**40 + int(angle) + 80}",
    ],
)
def test_names_are_sorted_by_their_signed_numbers(name):
    write_tiffs([f"scan/{name(angle)}.tif" for angle in HALF - 80], VIEWS)
    check("scan", angles=HALF)


@pytest.mark.parametrize(
    "name", ["p_{angle:.4f}_{k:03}", "p_{k}_{angle:.1f}", "p_{angle:.0f}", "p_{other}_{k}"]
)
def test_names_are_matched_to_angles(name):
    names = [name.format(angle=each, k=k, other=k * 35 % 12 * 7) for k, each in enumerate(GOLDEN)]
    write_tiffs([f"scan/{each}.tif" for each in names], VIEWS)
    check("scan", GOLDEN, angles=GOLDEN)


def test_a_count_is_not_taken_for_angles():
    write_tiffs([f"scan/{k}.tif" for k in range(12)], VIEWS)
    check("scan", np.arange(12) * 5 % 12, angles=np.arange(12) * 5 % 12)
    with pytest.raises(dtomo.InputError, match="angles are missing"):
        read("scan")


def test_angles_that_only_the_names_hold():
    write_tiffs([f"scan/tilt{each:+.0f}.tif" for each in HALF - 80], VIEWS)
    assert "taken for angles" in check("scan", HALF - 80)


@pytest.mark.parametrize(
    "listed",
    [
        [0, 0, 0, *HALF, 165.0001, 165],
        [0, 0, *HALF, 0, 0],
        [90, 90, *HALF],
        [-5, -5, *HALF[:6], 0, 0, *HALF[6:]],
        [*HALF[:6], 75, 75, *HALF[6:]],
    ],
)
@pytest.mark.parametrize(
    ("place", "flat", "dark"),
    [("tiffs/raw", "flat_", "dark_"), ("a/b/c", "flats/", "a/dark_fields/"), ("p", "ob/", "dc/")],
)
def test_subfolders_and_calibration_frames(listed, place, flat, dark):
    for start, frames in [(place, COUNTS), (flat, FLATS), (dark, DARKS), ("recon/s", VIEWS)]:
        write_tiffs([f"scan/{start}{k}.tif" for k in range(len(frames))], frames)
    np.savetxt("scan/angles.txt", listed)
    assert "stood still" in check("scan")


def test_what_a_folder_leaves_open_is_refused():
    for name in "ab":
        write_tiffs([f"scan/{name}/{k}.tif" for k in range(12)], VIEWS)
    with pytest.raises(dtomo.InputError, match="both a and b"):
        read("scan", angles=HALF)
    with pytest.raises(dtomo.InputError, match="14 angles"):
        read("scan/a", angles=np.arange(14) * 15)


def test_the_wire_as_it_stands():
    data = dtomo.load(shared("data/scanners/wire"), slices=90)
    np.testing.assert_allclose(data.geometry.angles, np.arange(91) * 2 - 88.2, atol=1e-3)
    assert "less the darks" in " ".join(data.notes)


def test_a_named_array():
    items = {"one/x": 2 * VIEWS, "one/theta": HALF + 1, "two/x": VIEWS, "two/theta": HALF}
    write_hdf5("a.h5", items)
    np.savez("a.npz", first=2 * VIEWS, second=VIEWS, angles=HALF)
    for path, name in [("a.h5", "/two/x"), ("a.h5", "two"), ("a.npz", "second")]:
        check(path, dataset=name)
    np.save("a.npy", VIEWS)
    for path, name, message in [
        ("a.h5", None, "dataset="),
        ("a.h5", "x", "could be /one/x, /two/x"),
        ("a.h5", "three", "no array three. It has /one/x"),
        ("a.h5", "one/*t*", "shape"),
        ("a.npy", "x", "HDF5"),
    ]:
        with pytest.raises(dtomo.InputError, match=message):
            read(path, dataset=name)


def test_an_array_for_each_view(run):
    items = {f"scan/view{k}": each[None] for k, each in enumerate(COUNTS)}
    said = {name: {"rot_angle": angle} for name, angle in zip(items, HALF, strict=True)}
    fields = {"scan/flat0": FLATS[:1], "scan/dark0": DARKS[:1]}
    check(write_hdf5("a.h5", items | fields, said), dataset="scan/*")
    check(write_hdf5("a.h5", items | fields | {"theta": HALF}), dataset="view*")
    assert "12 views of 32 cells" in run("inspect a.h5 --dataset 'view*'").out
    np.savez("a.npz", **{f"line{k}": each[9] for k, each in enumerate(VIEWS)})
    data = dtomo.load("a.npz", dataset="line*", angles=HALF)
    np.testing.assert_allclose(data.values, VIEWS[:, 9])


def test_flats_and_darks_in_hdf5(run):
    np.save("a.npy", COUNTS)
    write_hdf5("flat.h5", {"exchange/data": FLATS})
    write_hdf5("dark.h5", {"frame": DARKS[0]})
    write_hdf5("both.h5", {"data": COUNTS, "data_white": FLATS, "data_dark": DARKS})
    write_hdf5("keyed.h5", {"e/data": [DARKS[0], COUNTS[0], *FLATS], "e/image_key": [2, 0, 1, 1]})
    write_hdf5("odd.h5", {"a": FLATS, "b": DARKS})
    for pair in [
        ("flat.h5", "dark.h5"),
        ["both.h5"] * 2,
        ["keyed.h5"] * 2,
        ("odd.h5:a", "odd.h5:/b"),
    ]:
        check("a.npy", angles=HALF, flat=pair[0], dark=pair[1])
    assert "FILE:NAME" in run("inspect a.npy --angles 0:180 --flat odd.h5", status=2).err


@pytest.mark.parametrize("count", [7, 12, 16])
@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize(("start", "stop", "source"), [(0, 360, 6), (90, -90, None)])
def test_the_data_tells_whether_the_last_view_repeats(start, stop, source, closed, count):
    angles = np.linspace(start, stop, count, endpoint=closed)
    seen = views(angles, source=source, shift=(0.13, 0))
    noisy = np.random.default_rng(0).poisson(WHITE * np.exp(-seen))
    np.save("a.npy", noisy)
    for path in (noisy, "a.npy"):
        np.testing.assert_allclose(read(path, angles=f"{start}:{stop}")[1].angles, angles)


def test_other_spans_have_both_ends(run):
    np.save("a.npy", VIEWS[:, 9].T)
    assert "12 views of 32 cells, from -60° to 60°" in run("inspect a.npy --angles=-60:60").out
    np.savetxt("a.txt", VIEWS[:, 9])
    check_angles = dtomo.load("a.txt", angles="0:180").geometry.angles
    np.testing.assert_allclose(check_angles, HALF)
    assert "span nothing" in run("inspect a.npy --angles 5:5", status=2).err
    assert "start:stop:step" in run("project p.png --angles 0:360 -o a.json", status=2).err


@pytest.mark.parametrize("part", [np.s_[:, 10:22, 10:22], np.s_[:, 10:22], np.s_[:, 16, 10:22]])
def test_axes_that_fit_equally_are_said_to(part):
    np.save("a.npy", VIEWS[part])
    assert "equally well" in read("a.npy", angles=HALF)[2]
    order = "view,row,cell" if VIEWS[part].ndim == 3 else "view,cell"
    assert "equally well" not in read("a.npy", angles=HALF, order=order)[2]


def test_inspect_takes_the_flags_of_reconstruct(run):
    flags = interface.flags()
    own = {key.split()[1] for key in flags if key.startswith("reconstruct -")}
    assert own <= {key.split()[1] for key in flags if key.startswith("inspect -")}
    assert len(own) > 50
    printed = run(f"inspect {files.exchange(VIEWS)} --slices 8:12 --labels l.tif --no-check --json")
    assert json.loads(printed.out)["slices"] == 4
    assert "--labels has no effect" in printed.err
    assert not Path("l.tif").exists()


@pytest.mark.parametrize(("count", "last"), [(20, 342), (21, 360)])
def test_views_that_are_all_alike_are_spread_by_their_count(count, last):
    alike = np.random.default_rng(0).normal(VIEWS[0, 16], 0.01, (count, 32))
    _, beam, notes = read(alike, angles="0:360")
    assert beam.angles[-1] == last
    assert "by their count" in notes
