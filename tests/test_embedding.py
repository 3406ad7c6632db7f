"""What programs that embed dtomo rely on."""

import csv
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import dtomo
from dtomo import suites

IMAGES = [dtomo.phantoms.ellipses((64, 70), 4, 6, 14, rng=seed) for seed in range(6)]

# Released names keep working. Add to this on purpose, and take nothing out.
PUBLIC = {
    "": "Calibration ConeBeam FanBeam Geometry InfeasibleError InputError Lattice Noise "
    "ParallelBeam Progress Projections Result Solver Step Strips VolumeResult __version__ analysis "
    "components load load_image load_stack load_volume max_weight_image methods metrics phantoms "
    "planning plot project reconstruct reconstruct_volume save save_image save_stack save_volume "
    "suites",
    "analysis": "SwitchingCycle UNKNOWN VARIES count determined_pixels gale_ryser is_unique "
    "sample solutions switching_cycle",
    "components": "Solutions Split decode encode members solutions splits",
    "methods": "Anneal BestInnerFit Closest Components Flow Fuzzy FuzzySolution Method Milp Peel "
    "Ryser",
    "metrics": "matthews pixel_error projection_distance rme",
    "phantoms": "canonical disjoint_components ellipses polygons",
    "planning": "RayPlan ghost is_sufficient missing_directions sufficient_directions "
    "sufficient_rays",
    "plot": "confidence convergence differences image misfit summary",
    "suites": "SUITES Score Suite run",
}


@pytest.mark.parametrize("module", PUBLIC)
def test_the_public_names(module):
    home = getattr(dtomo, module) if module else dtomo
    assert sorted(home.__all__) == PUBLIC[module].split()
    assert all(getattr(home, name) is not None for name in home.__all__)


def test_a_run_prints_nothing_and_loads_only_what_it_needs():
    script = """
import sys, dtomo
assert "numpy" not in sys.modules
data = dtomo.Projections.from_sums([2, 1], [1, 2, 0], [0, 2, 1, 0])
dtomo.reconstruct(data)
assert not {"scipy", "PIL", "matplotlib", "click", "rich"} & set(sys.modules)
dtomo.reconstruct(data, "fuzzy")
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")


def test_importing_loads_only_numpy_and_the_loader():
    script = """
import sys, numpy
before = set(sys.modules)
from dtomo import reconstruct
print(*{name.split(".")[0] for name in set(sys.modules) - before})
"""
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    others = set(loaded) - set(sys.stdlib_module_names) - {"dtomo", "numpy", "lazy_loader"}
    assert {name for name in others if "cython" not in name} == set()


@pytest.mark.parametrize(
    "geometry", [dtomo.Lattice((64, 70), 4), dtomo.ParallelBeam((64, 70), range(0, 180, 20))]
)
def test_a_shared_solver_gives_what_reconstruct_does(geometry):
    problems = [pickle.loads(pickle.dumps(dtomo.project(image, geometry))) for image in IMAGES]
    solver = pickle.loads(pickle.dumps(dtomo.Solver(geometry, threads=1)))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(solver.solve, [*problems, problems[0].values]))
    for data, result in zip([*problems, problems[0]], results, strict=True):
        alone, copy = dtomo.reconstruct(data), pickle.loads(pickle.dumps(result))
        np.testing.assert_array_equal(copy.image, alone.image)
        np.testing.assert_array_equal(copy.confidence, alone.confidence)
        assert (copy.history, copy.calibration) == (result.history, alone.calibration)


def test_a_solver_refuses_at_once():
    lattice = dtomo.Lattice((3, 3), 4)
    for options in ({"method": "ryser"}, {"threads": 0}, {"noise": 2}, {"time_limit": -1}):
        with pytest.raises(dtomo.InputError):
            dtomo.Solver(lattice, **options)
    with pytest.raises(dtomo.InputError, match="solver is for"):
        dtomo.Solver(lattice).solve(dtomo.Projections.from_sums([1], [1]))


def test_errors_pickle():
    with pytest.raises(dtomo.InfeasibleError) as caught:
        dtomo.reconstruct(dtomo.Projections.from_sums([2, 0], [2, 0]))
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), copy.lines) == (str(caught.value), caught.value.lines)


def test_a_clean_image_is_not_copied():
    assert dtomo._checks.as_image(IMAGES[0]) is IMAGES[0]


@pytest.mark.parametrize("method", ["auto", "flow", "fuzzy"])
def test_ctrl_c_carries_the_best_image(method):
    seen = []

    def interrupt(step):
        seen.append(step.residual)
        if len(seen) == 2:
            raise KeyboardInterrupt

    image = np.random.default_rng(0).random((30, 30)) < 0.5
    with pytest.raises(KeyboardInterrupt) as caught:
        dtomo.reconstruct(
            dtomo.project(image, dtomo.Lattice(image.shape, 6)), method, callback=interrupt
        )
    result = pickle.loads(pickle.dumps(caught.value)).result
    assert (result.stop_reason, result.residual) == ("interrupted", min(seen))


def test_the_suites_are_the_same_on_every_machine():
    assert len(suites.SUITES) == 28 + 26 + 3 + 3
    counts = {
        name: int(suites.SUITES[name].sample(3)[0].sum())
        for name in (
            "batenburg/polygons-12-4/256/4b",
            "balazs/disjoint_components-8/100/2",
            "patra/canonical-5/40/4x",
            "jarray/ellipses-5-4-10/40/4",
        )
    }
    assert list(counts.values()) == [41391, 672, 224, 421]


def test_the_runner_scores_any_function_and_survives_its_errors(tmp_path):
    name, answers = "balazs/disjoint_components-2/20/2", [np.zeros((20, 20)), np.zeros((2, 2))]
    suites.run(lambda data: answers.pop(0), name, images=3, output=tmp_path / "a.csv")
    blank, small, failed = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    size = int(suites.SUITES[name].sample(0)[0].sum())
    assert (blank["suite"], blank["seed"], blank["error"]) == (name, "0", "")
    assert [float(blank[key]) for key in ("pixel_error", "rme", "residual")] == [size, 1, 2 * size]
    assert ("shape" in small["error"], failed["error"][:10]) == (True, "IndexError")
    with pytest.raises(dtomo.InputError, match="no suite"):
        suites.run(dtomo.reconstruct, "nobody/*")


def test_a_method_is_scored_as_its_function_would_be():
    names = ["balazs/disjoint_components-2/20/2", "batenburg/polygons-5-8/256/4"]
    by_name = suites.run("ryser", names, images=3)
    called = suites.run(lambda data: dtomo.reconstruct(data, "ryser"), names, images=3)
    assert [each.error is None for each in by_name] == [True] * 3 + [False] * 3
    assert [replace(each, seconds=0) for each in by_name] == [
        replace(each, seconds=0) for each in called
    ]
