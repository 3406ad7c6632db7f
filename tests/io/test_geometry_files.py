"""Vectors, matrices and lattices in three dimensions: in files, and on the command line."""

import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import dtomo
from dtomo.io.vectors import load_vectors
from dtomo.metrics import matthews
from tests.support.chords import any_views, chords, circle, voxels
from tests.support.reference import DATA

FAN = {"source_distance": 9, "detector_distance": 1, "curved": True}
SOLID = [[0, -9, 1, 0, 2, 0, 1, 0, 0, 0, 0, 1], [9, 0, 0, -2, 0, 0, 0, 1, 0, 0, 0, 1.5]]
MATRIX = scipy.sparse.csr_array([[1, 0.5, 0, 0], [0, 0, 2, 1], [0.25, 0, 1, 0]])
SAMPLES = {
    "curved.v3.json": (dtomo.FanBeam((2, 2), [0, 90], 2, **FAN), [[1, 2], [0.5, np.nan]]),
    "vectors.v3.json": (
        dtomo.VectorBeam((2, 2), [[0, 1, 0, 5, 1, 0]], 2, parallel=True),
        [[1, np.nan]],
    ),
    "matrix.v3.json": (dtomo.MatrixGeometry((2, 2), MATRIX, [2, 1]), [[1, np.nan], [3]]),
    "lattice.v3.json": (dtomo.Lattice((1, 2, 2), [(1, 0, 0), (1, 1, 1)]), [[1, 2], [1, 0, 1, 1]]),
    "vectors.v2.npz": (dtomo.VectorBeam((2, 2, 2), SOLID, 2, 1), [[[1, 0.1]], [[np.nan, 2]]]),
    "matrix.v2.npz": (dtomo.MatrixGeometry((1, 2, 2), MATRIX), [[1, 2.5, 3]]),
    "curved.v2.npz": (dtomo.ConeBeam((1, 2, 2), [0], 2, 1, **FAN), [[[1, 2]]]),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_of_each_opens_and_goes_to_either_format(name, tmp_path):
    data = dtomo.Projections(*SAMPLES[name])
    assert dtomo.load(DATA / name) == data
    for suffix in [".npz"] if isinstance(data.geometry, dtomo.ConeBeam) else [".npz", ".json"]:
        dtomo.save(path := tmp_path / f"a{suffix}", data)
        assert dtomo.load(path) == data


def test_a_stack_of_a_matrix(tmp_path):
    slices = [dtomo.Projections(*SAMPLES["matrix.v3.json"])] * 2
    dtomo.save_stack(tmp_path / "a.json", slices)
    assert dtomo.load_stack(tmp_path / "a.json") == slices


@pytest.mark.parametrize(
    "change", [{"columns": [0, 1, 2, 9, 0, 2]}, {"starts": [0, 4, 2, 6]}, {"weights": []}]
)
def test_a_damaged_matrix(change, load):
    document = json.loads((DATA / "matrix.v3.json").read_text())
    document["geometry"]["matrix"] |= change
    with pytest.raises(dtomo.InputError, match="matrix is damaged"):
        load(json.dumps(document))


def test_tables_of_vectors(tmp_path):
    table = circle(3).round(3)
    rows = [[f"{each:g}" for each in row] for row in table]
    heading = "view,sx,sy,sz,dx,dy,dz,ux,uy,uz,vx,vy,vz\n"
    np.save(tmp_path / "a.npy", table)
    np.savetxt(tmp_path / "a.txt", table, header="from ASTRA")
    scipy.io.savemat(tmp_path / "a.mat", {"proj_geom": {"Vectors": table, "type": "cone_vec"}})
    (tmp_path / "a.csv").write_text(
        heading + "\n".join(",".join([str(at), *row]) for at, row in enumerate(rows))
    )
    (tmp_path / "b.csv").write_text("\r\n".join(";".join(row).replace(".", ",") for row in rows))
    for path in tmp_path.iterdir():
        assert np.array_equal(load_vectors(path), table), path.name
    (tmp_path / "a.txt").write_text("1 2 3 4 5\n1 2 3 4 5 6\n")
    with pytest.raises(dtomo.InputError, match="line 1 has 5 numbers"):
        load_vectors(tmp_path / "a.txt")


@pytest.mark.parametrize("parallel", [False, True])
@pytest.mark.parametrize("shape", [(40, 44), (36, 40, 44)])
def test_the_command_takes_vectors(run, shape, parallel):
    vectors = any_views(12, len(shape), np.random.default_rng(0), parallel=parallel)
    vectors[:, : len(shape)] /= 1 + parallel
    np.savetxt("v.txt", vectors)
    np.save("a.npy", chords(vectors, 50, *[48] * (len(shape) - 2), parallel=parallel, fine=2))
    flags = f"a.npy --vectors v.txt --size {'x'.join(map(str, shape))}"
    assert "given by their vectors" in run(f"inspect {flags}").out
    printed = run(f"reconstruct {flags} --views 10 -o r.npy --no-check --json")
    assert len(json.loads(printed.out)["geometry"]["vectors"]) == 10
    assert matthews(np.load("r.npy"), voxels(shape) > 0) > (0.93 if len(shape) == 2 else 0.97)
    assert "leave out --centre" in run(f"reconstruct {flags} --centre 3 -o r.npy", 2).err


def test_a_lattice_in_three_dimensions_goes_to_counts_and_back(run):
    dtomo.save_volume("v.tif", voxels((36, 40, 44)) > 0)
    run("project v.tif -d '1,0,0 0,1,0 0,0,1 1,1,1' -o counts.json")
    assert "36×40×44 volume in 4 views" in run("inspect counts.json").out
    run("reconstruct counts.json -o r.tif")
    assert (dtomo.load_volume("r.tif") == dtomo.load_volume("v.tif")).all()
