"""What programs that embed dtomo rely on."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import dtomo
from dtomo._support.checks import as_image

IMAGES = [dtomo.phantoms.ellipses((64, 70), 4, 6, 14, rng=seed) for seed in range(6)]

# Released names keep working. Add to this on purpose, and take nothing out.
PUBLIC = {
    "": "Calibration ConeBeam FanBeam Geometry InfeasibleError InputError Lattice "
    "MatrixGeometry Noise ParallelBeam Prior Progress Projections Result Size Solver Step Strips "
    "VectorBeam VolumeResult __version__ analysis components learn load load_image load_prior "
    "load_stack load_volume max_weight_image methods metrics phantoms planning plot project "
    "reconstruct reconstruct_volume save save_image save_mesh save_stack save_volume suites",
    "analysis": "SwitchingCycle UNKNOWN VARIES count determined_pixels gale_ryser is_unique "
    "sample solutions switching_cycle",
    "components": "Solutions Split decode encode members solutions splits",
    "methods": "Anneal BestInnerFit Closest Components Dart Fbp Flow Fuzzy FuzzySolution Method "
    "Milp Peel Ryser Sirt Tv",
    "metrics": "matthews pixel_error prediction_error projection_distance rme",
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


def test_ctrl_c_in_the_callback_of_a_solved_image_carries_that():
    def interrupt(_):
        raise KeyboardInterrupt

    data = dtomo.project(IMAGES[0], dtomo.Lattice(IMAGES[0].shape, 6))
    with pytest.raises(KeyboardInterrupt) as caught:
        dtomo.reconstruct(data, callback=interrupt)
    np.testing.assert_array_equal(caught.value.result.image, IMAGES[0])


def test_a_clean_image_is_not_copied():
    assert as_image(IMAGES[0]) is IMAGES[0]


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
