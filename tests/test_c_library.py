"""The C interface, through ctypes and from a C program."""

import itertools
import math
import os
import runpy
import shlex
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import dtomo
from dtomo.geometry.directions import standard_directions
from tests.support.c_library import SIGNATURES, Refused, Solver, config, library

ROOT = Path(__file__).parents[1]
SPECKLE = np.random.default_rng(0).random((90, 90)) < 0.5


def sums_of(image, directions):
    return np.concatenate(dtomo.project(image, dtomo.Lattice(image.shape, directions)).values)


def test_the_table_is_that_of_the_schedules():
    table = runpy.run_path(str(ROOT / "cmake/schedule_table.py"))["table"]()
    committed = (ROOT / "src/cpp/dtomo/search/schedule.cpp").read_text("utf-8")
    assert committed == table + "\n", "run `make table`"


@pytest.mark.parametrize(
    "name",
    [
        "polygons-1-25/256/3",
        "polygons-5-8/256/3",
        "polygons-12-4/256/4",
        "ellipses-50-5-35/256/5",
        "ellipses-100-5-25/256/7",
    ],
)
def test_it_gives_the_images_of_anneal(name):
    for seed in range(3):
        _, data = dtomo.suites.SUITES[f"batenburg/{name}"].sample(seed)
        result = dtomo.reconstruct(data, dtomo.methods.Anneal(effort=0.4), rng=seed)
        solver = Solver(data.geometry.shape, data.geometry.directions, effort=0.4, seed=seed)
        status, image = solver.solve(np.concatenate(data.values))
        np.testing.assert_array_equal(image, result.image)
        assert (status, solver.message == "") == (not result.exact, result.exact)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 2), (33, 47), (130, 100)])
@pytest.mark.parametrize("directions", [[(1, 0), (0, 1)], [(-1, 0), (2, -3), (-5, -1), (1, 400)]])
def test_any_shape_and_directions_go_to_sums_and_back(shape, directions):
    image = np.random.default_rng(1).random(shape) < 0.5
    data, solver = dtomo.project(image, dtomo.Lattice(shape, directions)), Solver(shape, directions)
    counts = [library().dtomo_count(solver.handle, view) for view in range(-2, len(directions) + 1)]
    assert counts == [0, sum(data.geometry.line_counts), *data.geometry.line_counts, 0]
    np.testing.assert_array_equal(sums := solver.project(image), np.concatenate(data.values))
    solver.set(effort=0.1)
    status, found = solver.solve(sums)
    np.testing.assert_array_equal(
        found, dtomo.reconstruct(data, dtomo.methods.Anneal(effort=0.1)).image
    )
    assert (status == 0) == np.array_equal(solver.project(found), sums)
    assert status == 0 or len(directions) > 2


def test_the_greatest_weight_is_that_of_brute_force():
    rng, solver = np.random.default_rng(0), Solver((3, 4), [(1, 0), (1, 1)])
    images = np.reshape([*itertools.product([False, True], repeat=12)], (-1, 3, 4))
    all_sums = np.array([solver.project(each) for each in images])
    for place in rng.integers(len(images), size=30):
        weights = rng.normal(size=(3, 4)) * 10.0 ** rng.integers(-200, 200)
        fitting = images[(all_sums == all_sums[place]).all(axis=1)]
        best = fitting[(fitting * weights).sum(axis=(1, 2)).argmax()]
        np.testing.assert_array_equal(solver.max_weight(all_sums[place], weights)[1], best)


@pytest.mark.parametrize(
    ("shape", "directions", "message"),
    [
        ((0, 4), [(1, 0)], "0 by 4"),
        ((2**16, 2**16), [(1, 0)], "2\\^30 pixels"),
        ((4, 4), [], "views, not 0"),
        ((4, 4), [(0, 0)], "not coprime"),
        ((4, 4), [(1, 0), (2, 4)], r"Direction 1 is \(2, 4\)"),
        ((4, 4), [(1, -1), (0, 1), (-1, 1)], "Directions 0 and 2 are the same"),
        ((4, 4), [(-(2**31), 1)], "at most 2\\^30"),
        ((2**15, 2**15), [(1, 2**20), (1, 0)], "lines, and the limit"),
    ],
)
def test_a_bad_geometry_is_refused(shape, directions, message):
    with pytest.raises(Refused, match=message):
        Solver(shape, directions)


@pytest.mark.parametrize(
    ("sums", "message"),
    [
        ([1, 1, 1], "3 sums, but these views have 4"),
        ([3, 0, 2, 1], "Sum 0 of view 0 is 3, but it must be a whole number from 0 to 2"),
        ([1, 1, -1, 2], "Sum 0 of view 1 is -1"),
        ([1, 0.5, 1, 0.5], "is 0.5"),
        ([1, 1, 1, math.nan], "is nan"),
        ([1, 1, 2, 1], "View 1 adds up to 3, but view 0 to 2"),
        ([2, 0, 2, 0], "No image has the sums of both view 0 and view 1"),
    ],
)
def test_bad_sums_are_refused_and_the_solver_goes_on(sums, message):
    solver = Solver((2, 2), [(1, 0), (0, 1)])
    for call in solver.solve, lambda sums: solver.max_weight(sums, np.eye(2)):
        with pytest.raises(Refused, match=message):
            call(sums)
        assert (call([2, 1, 1, 2])[1].tolist(), solver.message) == ([[1, 1], [0, 1]], "")


def test_other_bad_input_is_refused():
    solver, native = Solver((2, 2), standard_directions(3)), library()
    options = {"effort": -1, "time_limit": math.nan, "threads": 1.5, "seed": 1e300, "speed": 1}
    for name, value in options.items():
        with pytest.raises(Refused, match=name):
            solver.set(**{name: value})
    with pytest.raises(Refused, match="pixel 3 is 255"):
        solver.project(np.array([[0, 1], [1, 255]]))
    with pytest.raises(Refused, match="takes two views, not 3"):
        solver.max_weight(np.zeros(7), np.eye(2))
    with pytest.raises(Refused, match="Weight 1 is inf"):
        Solver((1, 2), standard_directions(2)).max_weight([0, 0, 0], [[0, math.inf]])
    with pytest.raises(Refused, match="at least 2 views"):
        Solver((1, 2), [(1, 0)]).solve([1])
    assert native.dtomo_solve(solver.handle, None, 7, None) == -1
    assert "NULL" in solver.message
    assert (
        native.dtomo_set_option(solver.handle, None, 1)
        == native.dtomo_solve(None, None, 0, None)
        == -1
    )
    assert native.dtomo_create(2, 2, 2, None) is None
    native.dtomo_cancel(None)
    native.dtomo_destroy(None)


def test_a_time_limit_leaves_an_image():
    solver = Solver(SPECKLE.shape, standard_directions(5), effort=1e9)
    for seconds in 0, 0.05:
        solver.set(time_limit=seconds)
        status, image = solver.solve(sums_of(SPECKLE, 5))
        assert (status, "time limit" in solver.message, image.max() <= 1) == (1, True, True)
    assert image.any()


def test_another_thread_cancels_one_call():
    solver = Solver(SPECKLE.shape, standard_directions(5), effort=1e9)
    timer = threading.Timer(0.05, library().dtomo_cancel, [solver.handle])
    timer.start()
    assert (solver.solve(sums_of(SPECKLE, 5))[0], "cancelled" in solver.message) == (1, True)
    timer.join()
    image = dtomo.phantoms.ellipses(SPECKLE.shape, 2, 9, 20, rng=0)
    np.testing.assert_array_equal(solver.solve(sums_of(image, 5))[1], image)


def test_solvers_on_separate_threads_do_not_disturb_each_other():
    images = [dtomo.phantoms.ellipses((150, 140), 25, 4, 16, rng=seed) for seed in range(12)]

    def solve(image):
        return Solver(image.shape, standard_directions(5), effort=0.2).solve(sums_of(image, 5))[1]

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal([*pool.map(solve, images)], [*map(solve, images)])


def test_only_the_interface_is_exported():
    assert library().dtomo_version().decode() == dtomo.__version__
    if sys.platform == "linux" and shutil.which("nm"):
        listed = subprocess.check_output(
            ["nm", "-D", "--defined-only", config("--library")], text=True
        ).split()[2::3]
        assert sorted(listed) == sorted(f"dtomo_{name}" for name in SIGNATURES)


@pytest.mark.skipif(os.name != "posix" or not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize("tool", ["config", "pkg-config", "cmake"])
def test_the_example_builds_against_the_package(tool, tmp_path):
    source, program = ROOT / "examples/c", tmp_path / "example"
    if tool != "config" and not shutil.which(tool):
        pytest.skip(f"needs {tool}")
    if tool == "cmake":
        folder = f"-Ddtomo_DIR={config('--cmake-dir')}"
        subprocess.run(["cmake", "-S", source, "-B", tmp_path, folder], check=True)
        subprocess.run(["cmake", "--build", tmp_path], check=True)
    else:
        flags = config("--cflags", "--libs")
        if tool == "pkg-config":
            settings = os.environ | {"PKG_CONFIG_PATH": config("--pkgconfig-dir")}
            flags = subprocess.check_output(
                [tool, "--cflags", "--libs", "dtomo"], env=settings, text=True
            )
        strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
        subprocess.run(
            ["cc", *strict, source / "example.c", *shlex.split(flags), "-o", program], check=True
        )
    assert subprocess.check_output([program], text=True).endswith("is perfect\n")
