"""However a command ends, nothing is lost, nothing runs on, and the user is told what to do."""

import itertools
import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import dtomo
from dtomo.methods.programs import highs, worker
from tests.io.test_sums_files import DATA, NAMES
from tests.methods.test_programs import random_data
from tests.support.reference import IMAGE_A
from tests.volume.test_stacks import command


@pytest.mark.parametrize(
    "line",
    [
        "reconstruct sums.txt -o sums.txt",
        "reconstruct sums.txt -o soft.txt",
        "reconstruct soft.txt -o hard.txt",
        "reconstruct s.json -o ./p.png --plot q.png --reference p.png",
        "reconstruct s.json -o q.png --plot p.png --prior p.png",
        "reconstruct s.json -o q.png --plot here/q.png",
        "reconstruct scan.npy --angles 0,90 -o scan.npy",
        "reconstruct scan.npy --angles angles.txt -o angles.txt",
        "project p.png -d 2 -o image.json",
        "inspect sums.txt -o sums.png",
        "plan 9 -d 2 --rays a.csv --ghost here/a.csv",
    ],
)
def test_no_output_replaces_another_file(run, line):
    Path("sums.txt").write_text("1 1\n1 1\n")
    Path("angles.txt").write_text("0 90")
    np.save("scan.npy", np.ones((2, 4)))
    links = {"soft.txt": "sums.txt", "sums.png": "sums.txt", "image.json": "p.png", "here": "."}
    for name, target in links.items():
        with suppress(OSError):
            os.symlink(target, name, target_is_directory=target == ".")
        if os.name != "posix" and name in line and not os.path.islink(name):
            pytest.skip("needs symbolic links")
    os.link("sums.txt", "hard.txt")
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    assert "the same file" in run(line, status=2).err
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


def test_a_reversed_list_is_read_with_a_minus(run):
    line = f"reconstruct {DATA / 'sums/diagonals-reversed.txt'} -o - --json --order"
    for order in ("rows,columns,-diagonals,antidiagonals", "-diagonals"):
        assert json.loads(run(f"{line} {order}").out)["image"] == IMAGE_A.tolist()
    assert "reversed" in run(f"inspect {DATA / 'sums/diagonals-reversed.txt'}", status=2).out


@pytest.mark.parametrize("labelled", [False, True])
def test_the_advised_order_works_for_every_slip(run, labelled):
    image = dtomo.phantoms.polygons((9, 12), 2, 4, rng=1)
    views = dtomo.project(image, dtomo.Lattice(image.shape, 4)).values
    mirrors = [each[::i, ::j] for each in (image, image.T) for i in (1, -1) for j in (1, -1)]
    places = [(0, 1, 2, 3), (0, 1, 3, 2), (1, 0, 2, 3), *[(2, 0, 3, 1)] * (not labelled)]
    advised = 0
    for order, signs in itertools.product(places, itertools.product((1, -1), repeat=4)):
        lists = [views[view][::sign].tolist() for view, sign in zip(order, signs, strict=True)]
        Path("a").write_text(
            json.dumps(dict(zip(NAMES, lists, strict=True)) if labelled else lists)
        )
        try:
            found = dtomo.reconstruct(dtomo.load("a")).image
        except dtomo.InputError as error:
            [advice] = re.findall(r'order="(.*?)"', str(error).partition("noise")[0])
            found, advised = dtomo.reconstruct(dtomo.load("a", order=advice)).image, advised + 1
        assert any(np.array_equal(found, each) for each in mirrors)
    assert advised >= 40


def test_a_slip_in_a_large_image_is_named_too(run):
    image = dtomo.phantoms.ellipses((128, 128), 4, 8, 20, rng=0)
    views = list(dtomo.project(image, dtomo.Lattice(image.shape, 4)).values)
    np.savez("a.npz", *views[:3], views[3][::-1])
    np.savez("b.npz", *(np.stack([view] * 3) for view in [*views[:3], views[3][::-1]]))
    for name in ("a.npz", "b.npz"):
        ended = subprocess.run(
            [sys.executable, "-m", "dtomo", "reconstruct", name, "-o", "r.tif"], capture_output=True
        )
        assert ended.returncode in (1, 2)
        assert b"--order rows,columns,diagonals,-antidiagonals" in ended.stderr


def test_json_has_the_advice(run):
    assert json.loads(run("reconstruct s.json -o r.png --json").out)["advice"] is None
    printed = run("reconstruct s.json -o r.png --json --time-limit 0", status=1)
    assert "more time" in json.loads(printed.out)["advice"]


@pytest.mark.skipif(os.name != "posix", reason="needs signals between processes")
@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("reconstruct hard.json -o r.png --method milp", "SIGINT"),
        ("reconstruct hard.json -o r.png --method milp", "SIGTERM"),
        ("reconstruct hard.json -o every --all", "SIGINT"),
        ("inspect hard.json --time-limit 999", "SIGTERM"),
        ("inspect hard.json --time-limit 999", "SIGKILL"),
    ],
)
def test_a_signal_stops_highs_too(tmp_path, line, name):
    sign = signal.Signals[name]
    dtomo.save(tmp_path / "hard.json", random_data(32, 6))
    with psutil.Popen(
        [sys.executable, "-m", "dtomo", *line.split()],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        while not (children := run.children()):
            assert run.poll() is None
            time.sleep(0.02)
        time.sleep(0.5)
        run.send_signal(sign)
        assert b"Traceback" not in run.communicate(timeout=60)[1]
    assert run.returncode == (-sign if sign == signal.SIGKILL else 130)
    assert (tmp_path / "r.png").exists() == ("r.png" in line)
    for child in psutil.wait_procs(children, 5 * (sign == signal.SIGKILL))[1]:
        assert (sign, child.status()) == (signal.SIGKILL, psutil.STATUS_ZOMBIE)


def test_nothing_outlives_a_time_limit():
    def running():
        return threading.enumerate(), psutil.Process().children()

    before, data = running(), random_data(100, 5)
    assert dtomo.reconstruct(data, "milp", time_limit=1).stop_reason == "time_limit"
    assert dtomo.analysis.is_unique(data, time_limit=1) is None
    assert running() == before


def test_the_image_depends_neither_on_where_highs_runs_nor_on_its_threads(monkeypatch):
    data, sent, run = random_data(30, 4), [], worker.Worker.run

    def watch(self, program, clock):
        sent.append(program["options"]["threads"])
        return run(self, program, clock)

    monkeypatch.setattr(worker.Worker, "run", watch)
    monkeypatch.setattr("dtomo.methods.milp._LOCAL_WORK", 0)
    monkeypatch.setattr(highs, "as_threads", lambda threads: threads)
    monkeypatch.setattr(highs, "_BRIEF_SECONDS", 999)
    here = dtomo.reconstruct(data, threads=1)
    monkeypatch.setattr(highs, "_BRIEF_SECONDS", 0)
    for threads in (1, 3):
        np.testing.assert_array_equal(dtomo.reconstruct(data, threads=threads).image, here.image)
    assert (here.method, sent) == ("milp", [1, 3])


@pytest.mark.parametrize(("side", "count", "runs"), [(32, 20, 1), (64, 50, 0)])
def test_auto_gives_highs_few_nodes_and_no_large_program(side, count, runs, monkeypatch):
    programs = []
    monkeypatch.setattr("dtomo._support.processes.can_start", lambda: False)
    monkeypatch.setattr(highs, "run", lambda program: programs.append(program) or highs.UNFINISHED)
    monkeypatch.setattr("dtomo.methods.milp._LOCAL_WORK", 0, raising=False)
    image = dtomo.phantoms.ellipses((side, side), count, 1, 4, rng=0)
    result = dtomo.reconstruct(dtomo.project(image, dtomo.Lattice(image.shape, 4)))
    assert (result.method, result.stop_reason) == ("anneal", "stalled")
    assert [each["options"]["mip_max_nodes"] < 300 for each in programs] == [True] * runs


def test_auto_ends_on_a_crowded_image_and_repeats_itself():
    image = dtomo.phantoms.ellipses((64, 64), 50, 1, 4, rng=0)
    data = dtomo.project(image, dtomo.Lattice(image.shape, 4))
    first, second = (dtomo.reconstruct(data, check=True) for _ in range(2))
    np.testing.assert_array_equal(first.image, second.image)
    assert first.verdict != "confirmed"


def test_confidence_keeps_to_the_time_limit(monkeypatch):
    data = dtomo.project(IMAGE_A.repeat(9, 0).repeat(9, 1), dtomo.Lattice((36, 54), 5))
    noisy = dtomo.reconstruct(data, noise=dtomo.Noise(1), time_limit=1000)
    results, looks = [noisy, dtomo.reconstruct(data, time_limit=1000)], itertools.count()
    unlimited = dtomo.reconstruct(data, noise=dtomo.Noise(1)).confidence
    # Each look at the clock finds more time gone than there was.
    monkeypatch.setattr(time, "perf_counter", lambda: 2000 * next(looks))
    for result in results:
        assert result.confidence.shape == result.image.shape
        assert 0.9 < result.confidence.mean() <= 1
    assert not np.array_equal(noisy.confidence, unlimited)


def test_a_volume_with_no_finished_slab_is_not_written(run):
    dtomo.save_stack("v.json", [dtomo.load("s.json")] * 4)
    run("reconstruct v.json -o v.tif")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    line = "reconstruct v.json -o v.tif --labels l.tif --time-limit 0"
    assert "v.tif was not written" in run(line, status=3).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
    stopped = dtomo.reconstruct_volume(dtomo.load_stack("v.json"), time_limit=0)
    assert np.isnan(stopped.residual)
    assert "lacks 4 of its slices" in str(stopped)


def test_a_partly_finished_volume_exits_with_1(run):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    dtomo.save_stack("v.json", slices := [dtomo.load("s.json")] * 4)
    with pytest.raises(KeyboardInterrupt):
        dtomo.reconstruct_volume(
            slices, noise="auto", slab=2, checkpoint="v.tif.slabs", callback=interrupt
        )
    printed = run("reconstruct v.json -o v.tif --noise auto --slab 2 --time-limit 0 --json", 1)
    assert json.loads(printed.out)["residual"] is None
    assert dtomo.load_volume("v.tif").any(axis=(1, 2)).sum() == 2
    run("reconstruct v.json -o v.tif --noise auto --slab 2")
    assert not Path("v.tif.slabs").exists()


def test_a_second_run_to_one_output_is_refused(run):
    dtomo.save_stack("v.json", slices := [dtomo.load("s.json")] * 4)

    def intrude(done, total):
        assert "Another run" in run("reconstruct v.json -o v.tif", status=2).err
        with pytest.raises(dtomo.InputError, match="Another run"):
            dtomo.reconstruct_volume(slices, checkpoint="v.tif.slabs")

    assert dtomo.reconstruct_volume(slices, checkpoint="v.tif.slabs", callback=intrude).exact
    run("reconstruct v.json -o v.tif")


@pytest.mark.filterwarnings("ignore")
def test_a_time_limit_ends_the_wait_for_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **local) as cluster:
        line = command(tmp_path, "--scheduler", cluster.scheduler_address, "--time-limit", "1")
        assert subprocess.run(line, capture_output=True, timeout=100).returncode == 3


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the size of files")
@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("reconstruct s.json -o r.npy", "r.npy"),
        ("project p.png -d 9 -o r.json", "r.json"),
        ("reconstruct v.json -o v.tif", "volume.npy"),
    ],
)
def test_a_file_that_cannot_be_written_whole_is_named(run, line, name):
    import resource

    dtomo.save_stack("v.json", [dtomo.load("s.json")] * 2)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        printed = run(line, status=2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert f"{name}: " in printed.err


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_running_out_of_memory_is_a_message(tmp_path):
    import resource

    dtomo.save(tmp_path / "a.json", dtomo.Projections.from_sums(*[[9] * 30000] * 2))
    ended = subprocess.run(
        [sys.executable, "-m", "dtomo", "reconstruct", "a.json", "-o", "r.png"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30)),
    )
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1)
    assert "not enough memory" in ended.stderr


@pytest.fixture
def cluster(tmp_path):
    """A scheduler on the loopback, and a function that starts workers for it."""
    started, file = [], tmp_path / "scheduler.json"

    def start(*words, prelude=""):
        script = f"{prelude}\nfrom dask.__main__ import main; main()"
        line = [sys.executable, "-c", script, *words, "--scheduler-file", file]
        line += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        started.append(subprocess.Popen(line, stderr=subprocess.DEVNULL))
        return started[-1]

    def add_worker(prelude=""):
        import distributed

        start("worker", "--no-nanny", "--nthreads", "1", prelude=prelude)
        with distributed.Client(scheduler_file=file) as client:
            client.wait_for_workers(1, timeout=120)
            return client.scheduler.address

    yield start("scheduler", "--port", "0", prelude=WITHOUT_DTOMO), add_worker
    for process in started:
        process.kill()
        process.wait()


WITHOUT_DTOMO = "import sys; sys.modules['dtomo'] = None"


@pytest.mark.filterwarnings("ignore")
def test_a_worker_without_dtomo_is_named(tmp_path, cluster):
    line = command(tmp_path, "--scheduler", cluster[1](WITHOUT_DTOMO))
    ended = subprocess.run(line, capture_output=True, text=True, timeout=120)
    assert ended.returncode == 2
    assert re.search(r"worker tcp://127.0.0.1:\d+ cannot import dtomo", ended.stderr)


@pytest.mark.filterwarnings("ignore")
def test_a_lost_scheduler_says_how_to_resume(tmp_path, cluster):
    scheduler, add_worker = cluster
    line = command(tmp_path, "--scheduler", add_worker())
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as run:
        while not list(tmp_path.glob("v.tif.slabs/slab-*")):
            assert run.poll() is None
            time.sleep(0.005)
        scheduler.kill()
        message = run.communicate(timeout=120)[1]
    assert (run.returncode, message.count("\n")) == (3, 1), message
    assert "same command again to resume" in message
    assert subprocess.run(command(tmp_path), capture_output=True).returncode == 1
