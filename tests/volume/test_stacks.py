import multiprocessing
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import dtomo
from dtomo import reconstruct_volume
from dtomo.methods import Anneal
from tests.support.reference import DATA

VOLUME = gaussian_filter(np.random.default_rng(0).normal(size=(24, 64, 70)), 4.5) > 0


def project(volume, directions, noise=None):
    geometry = dtomo.Lattice(volume.shape[1:], directions)
    return [dtomo.project(image, geometry, noise, seed) for seed, image in enumerate(volume)]


# Not solved, so that any difference between two runs shows.
HARD = project(VOLUME, 3)


@pytest.fixture(scope="module")
def from_threads():
    result = reconstruct_volume(HARD, slab=2)
    assert not result.exact
    assert "more directions" in str(result)
    return result


@pytest.mark.parametrize("coupling", ["auto", "none", "neighbour"])
def test_each_coupling_recovers_a_volume(coupling):
    seen = []
    result = reconstruct_volume(
        project(VOLUME, 8), coupling=coupling, slab=10, callback=lambda *done: seen.append(done)
    )
    np.testing.assert_array_equal(result.image, VOLUME)
    assert (result.exact, result.method) == (True, "anneal")
    assert result.coupling == coupling.replace("auto", "smooth")
    assert (len(seen), seen[0], seen[-1]) == (4, (0, 24), (24, 24))


@pytest.mark.parametrize(("views", "noise"), [(3, None), (5, dtomo.Noise(relative=0.05))])
def test_smoothing_across_slices_beats_slices_alone(views, noise):
    slices = project(VOLUME, views, noise)
    smooth, alone = (
        reconstruct_volume(slices, Anneal(effort=0.2), coupling=each) for each in ("smooth", "none")
    )
    errors = [dtomo.metrics.pixel_error(each.image, VOLUME) for each in (smooth, alone)]
    assert errors[0] < 0.7 * errors[1]
    distances = list(map(dtomo.metrics.projection_distance, alone.image, slices))
    np.testing.assert_allclose(alone.residuals, distances)


def test_each_slice_is_the_closest_to_the_one_before():
    slices = project(VOLUME, 2)
    result = reconstruct_volume(slices, priors=VOLUME[0], slab=5)
    assert (result.method, result.coupling, result.exact) == ("closest", "neighbour", True)
    for data, before, image in zip(slices, [VOLUME[0], *result.image], result.image, strict=False):
        assert (image != before).sum() == dtomo.reconstruct(data, priors=before).details["distance"]


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 9, 9), (3, 1, 20)])
@pytest.mark.parametrize("value", [False, True])
def test_degenerate_volumes(shape, value):
    volume = np.full(shape, value)
    np.testing.assert_array_equal(reconstruct_volume(project(volume, 4)).image, volume)


@pytest.mark.parametrize(
    ("slices", "arguments", "message"),
    [
        ([], {}, "at least one"),
        (HARD[0], {}, "list of Projections"),
        ([HARD[0], HARD[1].select([0, 1])], {}, "Slice 1 is of"),
        (HARD, {"coupling": "tight"}, "'tight'"),
        (HARD, {"coupling": "smooth", "method": "flow"}, "'flow'"),
        (HARD, {"coupling": "neighbour", "method": "flow"}, "priors"),
        (HARD, {"coupling": "smooth", "priors": VOLUME[0]}, "neighbour"),
        (HARD, {"slab": 0}, "slab"),
        (HARD, {"executor": "tcp://127.0.0.1:1"}, "executor"),
        ([dtomo.Projections.from_sums([2, n], [2, 0]) for n in (1,)], {}, "Slice 0: .*add up"),
        (
            [dtomo.Projections.from_sums([2, 0], c) for c in ([1, 1], [2, 0])],
            {},
            "Slice 1: No image",
        ),
    ],
)
def test_bad_arguments(slices, arguments, message):
    with pytest.raises(dtomo.InputError, match=message):
        reconstruct_volume(slices, **arguments)


def test_threads_and_processes_agree(from_threads):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_array_equal(
            reconstruct_volume(HARD, slab=2, executor=pool).image, from_threads.image
        )


def test_a_checkpoint_resumes_and_refuses_another_job(tmp_path, from_threads):
    def interrupt(done, total):
        if done >= 10:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reconstruct_volume(HARD, slab=2, checkpoint=tmp_path, callback=interrupt)
    for other in ({"slices": HARD[::-1]}, {"rng": 1}, {"method": Anneal(effort=2)}, {"slab": 3}):
        with pytest.raises(dtomo.InputError, match="other sums or options"):
            reconstruct_volume(**{"slices": HARD, "slab": 2, "checkpoint": tmp_path} | other)
    seen = []
    result = reconstruct_volume(
        HARD, slab=2, checkpoint=tmp_path, callback=lambda n, _: seen.append(n)
    )
    assert seen == list(range(10, 25, 2))
    assert isinstance(result.image, np.memmap)
    np.testing.assert_array_equal(result.image, from_threads.image)
    np.testing.assert_array_equal(result.residuals, from_threads.residuals)


def test_a_checkpoint_leaves_other_files_alone(tmp_path):
    (tmp_path / "volume.npy").write_text("mine")
    with pytest.raises(dtomo.InputError, match="other files"):
        reconstruct_volume(HARD, checkpoint=tmp_path)
    assert (tmp_path / "volume.npy").read_text() == "mine"


def test_version_1_checkpoints_resume(tmp_path):
    shutil.copytree(DATA / "checkpoint.v1", tmp_path / "run")
    volume, seen = np.tri(4, dtype=bool)[None] ^ np.array([False, True])[:, None, None], []
    result = reconstruct_volume(
        project(volume, 3),
        slab=1,
        checkpoint=tmp_path / "run",
        callback=lambda n, _: seen.append(n),
    )
    assert seen == [1, 2]
    np.testing.assert_array_equal(result.image, volume)


def command(folder, *more):
    dtomo.save_stack(folder / "s.json", HARD)
    line = ["reconstruct", folder / "s.json", "-o", folder / "v.tif", "--slab", "2", *more]
    return [sys.executable, "-m", "dtomo", *line]


def test_a_killed_run_resumes_to_the_same_file(tmp_path, from_threads):
    with subprocess.Popen(command(tmp_path, "--threads", "1")) as run:
        while len(finished := list(tmp_path.glob("v.tif.slabs/slab-*"))) < 3:
            assert run.poll() is None
            time.sleep(0.005)
        run.kill()
    assert len(finished) < 12
    assert not (tmp_path / "v.tif").exists()
    assert subprocess.run(command(tmp_path), capture_output=True).returncode == 1
    dtomo.save_volume(tmp_path / "whole.tif", from_threads.image)
    assert (tmp_path / "v.tif").read_bytes() == (tmp_path / "whole.tif").read_bytes()
    assert not (tmp_path / "v.tif.slabs").exists()


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_agrees_even_if_a_worker_is_killed(tmp_path, from_threads):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        line = command(tmp_path, "--scheduler", cluster.scheduler_address)
        assert subprocess.run(line, capture_output=True).returncode == 1
        np.testing.assert_array_equal(dtomo.load_volume(tmp_path / "v.tif"), from_threads.image)

        workers = list(client.run(os.getpid).values())
        assert len(set(workers) - {os.getpid()}) == 2

        def kill_a_worker(done, total):
            if done == 6:
                os.kill(workers.pop(), 9)

        result = reconstruct_volume(HARD, slab=2, executor=client, callback=kill_a_worker)
    assert len(workers) == 1
    np.testing.assert_array_equal(result.image, from_threads.image)
