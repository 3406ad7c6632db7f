"""dtomo bench"""

import csv
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import dtomo
from dtomo.cli import main

SMALL = "balazs/disjoint_components-2/20/2"
MINE = """
import os, time
import dtomo

def fine(data):
    print("thinking")
    return dtomo.reconstruct(data, "ryser").image

def raises(data):
    raise ValueError("no\\nway")

def hangs(data):
    time.sleep(600)

def crashes(data):
    os._exit(7)

def slow(data):
    time.sleep(0.1)
    return fine(data)

short = dtomo.methods.Sirt(iterations=3)
suite = dtomo.suites.Suite(lambda shape, rng: rng.random(shape) < 0.5, (), 3, 8)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("mine.py").write_text(MINE)
    yield
    sys.modules.pop("mine", None)


def bench(words):
    with pytest.raises(SystemExit) as ended:
        main(["bench", *words.split()])
    return ended.value.code


def rows(path="s.csv"):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_a_method_that_fails_costs_only_its_rows(capsys):
    methods = ["ryser", "mine:fine", "mine:raises", "mine:hangs", "mine:crashes", "mine.py:short"]
    flags = " ".join(f"--method {each}" for each in methods)
    assert bench(f"{SMALL} {flags} --images 2 --time-limit 1 -o s.csv --plot s.png") == 0
    found = {(row["method"], row["seed"]): row for row in rows()}
    assert len(rows()) == len(found) == 12
    assert [found[each, "1"]["error"].split(":")[0] for each in methods] == [
        *("", "", "ValueError", "TimeoutError", "ChildProcessError", "")
    ]
    [direct] = dtomo.suites.run("ryser", SMALL, images=1)
    assert found["mine:fine", "0"]["pixel_error"] == str(direct.pixel_error)
    assert found["mine.py:short", "0"]["iterations"] == "3"
    out, err = capsys.readouterr()
    assert len(out.splitlines()) == 2 + 6
    assert "mine:raises failed on 2 images: ValueError: no\nway (mine.py, line" in err
    assert found["mine:crashes", "0"]["error"].endswith("status 7.")
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")


def test_a_killed_run_keeps_its_rows_and_resumes(capsys):
    words = f"{SMALL} --method mine:slow --images 30 --threads 2 -o s.csv"
    with subprocess.Popen([sys.executable, "-m", "dtomo", "bench", *words.split()]) as run:
        while not Path("s.csv").exists() or len(rows()) < 4:
            assert run.poll() is None
            time.sleep(0.02)
        assert bench(words) == 2
        children = psutil.Process(run.pid).children()
        run.kill()
    assert "Another run is using s.csv" in capsys.readouterr().err
    before = Path("s.csv").read_text()
    seeds = {int(row["seed"]) for row in rows()}
    assert len(set(range(max(seeds))) - seeds) <= 2
    alive = psutil.wait_procs(children, timeout=3)[1]
    assert [each for each in alive if each.status() != psutil.STATUS_ZOMBIE] == []

    Path("s.csv").write_text(before + "balazs/disj")
    assert bench(words) == 0
    assert Path("s.csv").read_text().startswith(before)
    assert sorted(int(row["seed"]) for row in rows()) == list(range(30))


def test_other_results_are_kept(capsys):
    bench(f"{SMALL} --method ryser --images 1 -o s.csv")
    bench("mine:suite --images 1 --view-counts 3,4 -o s.csv")
    assert [
        (row["method"], row["views"]) for row in sorted(rows(), key=lambda row: row["views"])
    ] == [*[("ryser", "2"), ("auto", "3"), ("auto", "4")]]
    Path("notes.csv").write_text("a,b\n1,2")
    assert bench(f"{SMALL} -o notes.csv") == 2
    assert Path("notes.csv").read_text() == "a,b\n1,2"


def test_how_few_views_a_scan_needs(capsys):
    truth = np.pad(dtomo.phantoms.ellipses((60, 60), 4, 8, 16, rng=2), 14)
    beam = dtomo.ParallelBeam(truth.shape, np.arange(90) * 2, 88)
    np.save("scan.npy", np.random.default_rng(0).normal(beam.forward(truth), 0.1))
    assert bench("scan.npy --angles 0:180:2 --view-counts 2,10,30 --method tv --images 2") == 0
    out = capsys.readouterr().out
    assert "prediction error" in out
    assert "with tv, 10 views come within" in out


def test_a_folder_of_images(capsys):
    Path("mine").mkdir()
    for side in 20, 30:
        dtomo.save_image(f"mine/{side}.tif", dtomo.phantoms.ellipses((side, 25), 1, 5, 8, rng=0))
    assert bench("mine --view-counts 5 -o s.csv") == 0
    assert [row["pixel_error"] for row in rows()] == ["0", "0"]


def test_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, dashboard_address=None
    ) as cluster:
        flags = f"--method ryser --method {Path('mine.py').resolve()}:hangs --time-limit 1"
        assert (
            bench(f"{SMALL} {flags} --images 2 -o s.csv --scheduler {cluster.scheduler_address}")
            == 0
        )
    assert sorted(row["error"][:7] for row in rows()) == ["", "", "Timeout", "Timeout"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("nothing/*", "no suite"),
        ("missing.h5", "missing.h5"),
        (f"{SMALL} --method art", "no method 'art'"),
        (f"{SMALL} --method mine:other", "cannot be loaded"),
        (f"{SMALL} --method mine:suite", "must be a function"),
        (f"{SMALL} --view-counts 0", "numbers above 0"),
        (f"{SMALL} --time-limit 0", "above 0"),
        (f"{SMALL} --views 7", "give --view-counts"),
        ("hard/plian", "such as hard/plain"),
        (f"{SMALL} -o s.txt", "must end in .csv"),
    ],
)
def test_refusals(words, message, capsys):
    assert bench(words) == 2
    assert message in capsys.readouterr().err
