import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import PIL.Image
import pytest

import dtomo
from tests.volume.test_stacks import VOLUME


@pytest.mark.parametrize("method", ["auto", "flow"])
def test_an_image_goes_to_sums_and_back(run, method):
    printed = run(f"reconstruct s.json -o r.png --method {method} --json")
    assert json.loads(printed.out)["exact"] is True
    assert printed.err == ""
    truth = dtomo.phantoms.polygons((60, 80), 2, 8, rng=0)
    np.testing.assert_array_equal(dtomo.load_image("r.png"), truth)
    assert "0 of 4800 pixels differ" in run("compare r.png p.png").out
    assert json.loads(run("compare r.png p.png --invert --json").out)["pixel_error"] == 4800
    assert json.loads(run("compare r.png s.json --json").out) == {"residual": 0}


def test_own_directions_and_noise(run):
    run("project p.png -d '1,0 (0, 1); -2,1' --noise 1.5,2% --seed 4 -o n.json")
    image = dtomo.load_image("p.png")
    geometry = dtomo.Lattice(image.shape, [(1, 0), (0, 1), (-2, 1)])
    assert dtomo.load("n.json") == dtomo.project(image, geometry, dtomo.Noise(1.5, 0.02), rng=4)
    assert "of the signal" in run("reconstruct n.json -o r.png").out


def test_a_failure_suggests_directions_and_effort(run):
    dtomo.save_image("speckle.png", np.random.default_rng(0).random((60, 60)) < 0.5)
    run("project speckle.png -d 5 -o hard.json")
    printed = run("reconstruct hard.json -o r.png --effort 0.1", status=1)
    assert "more directions, or --effort 4." in printed.err


def test_missed_sums_exit_with_1_and_leave_the_image(run):
    assert "more time" in run("reconstruct s.json -o r.png --time-limit 0", status=1).err
    assert dtomo.load_image("r.png").shape == (60, 80)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("reconstruct none.json -o r.png", "none.json: No such file"),
        ("reconstruct p.png -o r.png", "dtomo project"),
        ("reconstruct s.json -o none/r.png", "no folder none"),
        ("reconstruct s.json -o s.json", ".png"),
        ("reconstruct s.json -o r.png --method magic", "magic"),
        ("reconstruct s.json -o r.png --method flow --effort 2", "anneal"),
        ("reconstruct s.json -o r.png --method components", "--views"),
        ("reconstruct s.json -o r.png --count some", "'some'"),
        ("reconstruct s.json -o r --all --method flow", "components"),
        ("reconstruct s.json -o r.png --slab 4", "for a stack"),
        ("reconstruct s.json -o r.png --noise much", "'much'"),
        ("reconstruct odd.json -o r.png", "pass --noise auto."),
        ("project s.json -d 4 -o t.json", "not a PNG"),
        ("project grey.png -d 4 -o t.json", "--threshold 2.5."),
        ("project p.png -d 1,0,1 -o t.json", "'1,0,1'"),
        ("project p.png -d 2,2 -o t.json", "(2, 2)"),
        ("project p.png -d 4 --noise 0,5 -o t.json", "'0,5'"),
        ("phantom --size big -o q.png", "'big'"),
        ("phantom --points 4 -o q.png", "polygons"),
    ],
)
def test_mistakes_exit_with_2(run, line, message):
    dtomo.save("odd.json", dtomo.Projections.from_sums([2, 1], [1, 1]))
    PIL.Image.fromarray(np.arange(6, dtype=np.uint8).reshape(2, 3)).save("grey.png")
    printed = run(line, status=2)
    assert message in printed.err
    assert printed.out == ""


def test_components_with_a_prior_and_all_solutions(run, tmp_path):
    run("phantom components --size 20 --count 5 --seed 1 -o c.png")
    run("project c.png -d 2 -o c.json")
    truth, expected = (
        dtomo.load_image("c.png"),
        list(dtomo.components.solutions(dtomo.load("c.json"))),
    )
    assert len(expected) > 2

    printed = run("reconstruct c.json -o r.png --method components --prior c.png --json")
    assert json.loads(printed.out)["details"]["score"] == truth.sum()
    np.testing.assert_array_equal(dtomo.load_image("r.png"), truth)

    assert (
        f"all {len(expected)} solutions"
        in run("reconstruct c.json -o a --method components --all").out
    )
    written = [dtomo.load_image(path) for path in sorted((tmp_path / "a").iterdir())]
    np.testing.assert_array_equal(written, expected)
    assert "empty folder" in run("reconstruct c.json -o a --count 5 --all", status=2).err
    printed = run("reconstruct c.json -o b --shapes hv_convex --all --limit 2 --json", status=1)
    assert json.loads(printed.out)["complete"] is False
    assert "No image" in run("reconstruct c.json -o d --count 19: --all", status=2).err


def test_inspect(run):
    dtomo.save("two.json", dtomo.Projections.from_sums([2, 2], [2, 1, 1]))
    report = json.loads(run("inspect two.json --json -o d.png").out)
    assert (report["consistent"], report["unique"], report["determined_pixels"]) == (True, False, 2)
    assert sorted(report["switching_cycle"]) == [[0, 1], [0, 2], [1, 1], [1, 2]]
    with PIL.Image.open("d.png") as picture:
        assert np.asarray(picture).tolist() == [[255, 128, 128]] * 2
    assert "Every two views are consistent" in run("inspect s.json").out
    dtomo.save("none.json", dtomo.Projections.from_sums([2, 0], [2, 0]))
    assert "must hold 2 pixels" in run("inspect none.json", status=2).out


def test_weighted_and_grey_priors(run):
    dtomo.save("two.json", dtomo.Projections.from_sums([1, 1], [1, 1]))
    dtomo.save_image("eye.png", np.eye(2))
    PIL.Image.fromarray(np.array([[10, 200], [220, 20]], np.uint8)).save("grey.png")
    line = "reconstruct two.json -o r.png --prior eye.png --prior grey.png"
    for weights, expected in [("", True), ("--prior-weight 1 --prior-weight 2", False)]:
        assert run(f"{line} {weights}").out.startswith("closest")
        assert dtomo.load_image("r.png")[0, 0] == expected


@pytest.mark.parametrize("suffix", ["tif", "npy"])
def test_a_volume_goes_to_sums_and_back(run, tmp_path, suffix):
    dtomo.save_volume(f"v.{suffix}", VOLUME)
    run(f"project v.{suffix} -d 6 -o v.json")
    assert json.loads(run(f"reconstruct v.json -o r.{suffix} --slab 8 --json").out)["exact"]
    np.testing.assert_array_equal(dtomo.load_volume(f"r.{suffix}"), VOLUME)
    assert run(f"compare r.{suffix} v.{suffix}").out.startswith("0 of")
    assert run(f"compare r.{suffix} v.json").out == "meets every sum\n"
    assert "6 views" in run("inspect v.json --slice 3").out
    assert ".tif" in run("reconstruct v.json -o r.png", status=2).err
    assert not list(tmp_path.glob("*.slabs"))


def test_planned_directions_bring_noise_back(run, tmp_path):
    image = np.random.default_rng(0).random((19, 20)) < 0.5
    dtomo.save_image("n.png", image)
    nine = "1,-1 1,-2 2,-1 1,-3 3,-1 2,-3 3,-2 1,-4 4,-1"
    printed = run(f"plan 19x20 -d '{nine}' --strips --rays r.csv --ghost g.csv").out
    assert "no guarantee" in printed
    assert "add: 0,1\n" in printed
    assert np.loadtxt("r.csv", delimiter=",", skiprows=1).shape == (380, 6)
    assert np.loadtxt("g.csv", delimiter=",").shape == (19, 20)

    run("project n.png -d 6 --strips -o n.json")
    assert "stalled" in run("reconstruct n.json -o r.png --method peel", status=1).err
    with PIL.Image.open("r.png") as picture:
        assert np.unique(picture).tolist() == [0, 128, 255]
    run(f"project n.png -d '{run('plan 19x20').out.split(': ')[1]}' -o n.json")
    assert json.loads(run("reconstruct n.json -o r.png --json").out)["method"] == "peel"
    np.testing.assert_array_equal(dtomo.load_image("r.png"), image)


def test_demo(run, tmp_path):
    printed = run("demo -o shown")
    assert "\n0 pixels differ" in printed.out
    assert (tmp_path / "shown/summary.txt").read_text("utf-8") == printed.out
    with PIL.Image.open("shown/demo.png") as picture:
        phantom, _, found = np.hsplit(np.asarray(picture), 3)
    np.testing.assert_array_equal(found, phantom)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(run):
    reader, terminal = os.openpty()
    command = [sys.executable, "-m", "dtomo", "reconstruct", "s.json", "-o", "r.png", "--json"]
    printed = subprocess.check_output(command, stderr=terminal, env=os.environ | {"TERM": "xterm"})
    assert json.loads(printed)["exact"]
    assert b"residual 0" in os.read(reader, 1 << 16)
    os.close(reader)
    os.close(terminal)


def test_integer_programs(run):
    image = np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]], bool)
    dtomo.save("three.json", dtomo.project(image, dtomo.Lattice((3, 3), [(1, 0), (0, 1), (1, -1)])))
    report = json.loads(run("inspect three.json --json").out)
    assert (report["unique"], report["determined_pixels"]) == (False, 3)
    assert "all 2 solutions" in run("reconstruct three.json -o every --all").out
    report = json.loads(run("reconstruct three.json -o f.png --tolerance 1,1,0 --json").out)
    assert (report["method"], report["details"]["gap"]) == ("fuzzy", 0)


def test_ctrl_c_leaves_the_best_image(run, monkeypatch):
    from dtomo.methods.anneal.exact import ExactGoal

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(ExactGoal, "candidates", interrupt)
    assert "interrupted" in run("reconstruct s.json -o r.png", status=130).out
    assert dtomo.load_image("r.png").shape == (60, 80)


def test_output_survives_a_narrow_encoding():
    command = [sys.executable, "-m", "dtomo", "reconstruct", "--help"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert b"the step in ?" in printed


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
@pytest.mark.parametrize("materials", [1, 2])
def test_no_slab_is_mapped_when_it_is_deleted(materials, run, monkeypatch):
    """Windows would refuse."""
    from dtomo.cli import volume

    def remove(folder):
        seen.append(str(folder) in Path("/proc/self/maps").read_text())

    seen, lattice = [], dtomo.Lattice((20, 20), 4)
    labels = dtomo.phantoms.ellipses(lattice.shape, 2, 3, 6, rng=0) * materials
    dtomo.save_stack("v.json", [dtomo.project(labels, lattice, materials=materials)] * 3)
    monkeypatch.setattr(volume, "remove_checkpoint", remove)
    run(f"reconstruct v.json -o v.npy --materials {materials}")
    assert seen == [False]
