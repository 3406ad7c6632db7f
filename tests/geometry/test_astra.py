"""ASTRA's geometries, against exact chords and ASTRA's own projectors."""

import numpy as np
import pytest

import dtomo
from tests.support.chords import BALLS, any_views, chords, circle, voxels

ANGLES = np.linspace(0.2, 6, 9)
FLAT = {"ProjectionAngles": ANGLES, "DetectorWidth": 0.7, "DetectorCount": 70}
SOLID = {"ProjectionAngles": ANGLES, "DetectorRowCount": 54, "DetectorColCount": 60}
SOLID |= {"DetectorSpacingX": 0.7, "DetectorSpacingY": 0.7}
DISTANCES = {"DistanceOriginSource": 60, "DistanceOriginDetector": 20}
SIZE, MIDDLE = 0.5, np.array([2.0, -1.5, 1.0])


def window(shape, sizes=(SIZE,) * 3):
    grid = dict(zip(["GridColCount", "GridRowCount", "GridSliceCount"], shape[::-1], strict=False))
    option = {}
    for axis, count, middle, size in zip("XYZ", shape[::-1], MIDDLE, sizes, strict=False):
        option |= {f"WindowMin{axis}": middle - count * size / 2}
        option |= {f"WindowMax{axis}": middle + count * size / 2}
    return grid | {"option": option}


def vectors_of(given):
    """As ASTRA's manual defines them."""
    if "Vectors" in given:
        return given["Vectors"]
    cos, sin, zero = np.cos(ANGLES), np.sin(ANGLES), 0 * ANGLES
    source, detector = given.get("DistanceOriginSource", 1), given.get("DistanceOriginDetector", 0)
    if "DetectorWidth" in given:
        first, width = [sin * source, -cos * source], given["DetectorWidth"]
        return np.transpose([*first, -sin * detector, cos * detector, cos * width, sin * width])
    width, height = given["DetectorSpacingX"], given["DetectorSpacingY"]
    ends = [sin * source, -cos * source, zero, -sin * detector, cos * detector, zero]
    return np.transpose([*ends, cos * width, sin * width, zero, zero, zero, zero + height])


def free(dimensions, parallel):
    vectors = any_views(9, dimensions, np.random.default_rng(0), parallel=parallel) * SIZE
    return (FLAT if dimensions == 2 else SOLID) | {"Vectors": vectors}


def shifted(vectors, by):
    vectors = vectors.copy()
    vectors[:, 3:6] += by[0] * vectors[:, 6:9] + by[1] * vectors[:, 9:]
    return vectors


ROUND = shifted(circle(9) * SIZE, (2.5, -3))
CASES = [
    ("parallel", FLAT, dtomo.ParallelBeam),
    ("fanflat", FLAT | DISTANCES, dtomo.FanBeam),
    ("parallel3d", SOLID, dtomo.VectorBeam),
    ("cone", SOLID | DISTANCES, dtomo.ConeBeam),
    ("cone", SOLID | DISTANCES | {"DetectorSpacingY": 0.9}, dtomo.VectorBeam),
    ("parallel_vec", free(2, True), dtomo.VectorBeam),
    ("fanflat_vec", free(2, False), dtomo.VectorBeam),
    ("parallel3d_vec", free(3, True), dtomo.VectorBeam),
    ("cone_vec", free(3, False), dtomo.VectorBeam),
    ("fanflat_vec", FLAT | {"Vectors": ROUND[:, [0, 1, 3, 4, 6, 7]]}, dtomo.FanBeam),
    ("cone_vec", SOLID | {"Vectors": ROUND}, dtomo.ConeBeam),
    ("cone_vec", SOLID | {"Vectors": ROUND * ([1] * 6 + [-1] * 6)}, dtomo.ConeBeam),
]


def scan(kind, given):
    """Of balls that lie about the window's middle."""
    balls = BALLS * [SIZE, SIZE, SIZE, SIZE, 1] + [*MIDDLE, 0, 0]
    detector = [
        given[key]
        for key in ("DetectorColCount", "DetectorRowCount", "DetectorCount")
        if key in given
    ]
    sums = chords(vectors_of(given), *detector, parallel="parallel" in kind, balls=balls)
    return np.moveaxis(sums, 0, -2)


@pytest.mark.parametrize(("kind", "given", "expected"), CASES)
def test_each_type_has_the_exact_chords_in_an_offset_window(kind, given, expected):
    shape = (38, 42, 40)[-2 if "DetectorCount" in given else 0 :]
    data = dtomo.Projections.from_astra(scan(kind, given), given | {"type": kind}, window(shape))
    assert type(data.geometry) is expected
    errors = data.geometry.forward(voxels(shape, fine=3)) - data.values
    assert np.linalg.norm(errors) < 0.03 * np.linalg.norm(data.values)


def test_voxels_need_not_be_cubes():
    given = SOLID | DISTANCES | {"type": "cone"}
    grid = window((19, 42, 40), (SIZE, SIZE, 2 * SIZE))
    data = dtomo.Projections.from_astra(scan("cone", given), given, grid)
    volume = voxels((38, 42, 40), fine=2).reshape(19, 2, 42, 40).mean(axis=1)
    errors = data.geometry.forward(volume) - data.values
    assert np.linalg.norm(errors) < 0.05 * np.linalg.norm(data.values)
    assert abs(errors.sum()) < 0.002 * np.sum(data.values)


@pytest.mark.parametrize(
    ("kind", "given", "_"), [each for each in CASES if "DetectorCount" in each[1]]
)
def test_astra_projects_alike(kind, given, _):
    astra = pytest.importorskip("astra")
    given, grid, image = given | {"type": kind}, window((42, 40)), voxels((42, 40), fine=3)
    projector = astra.create_projector("line_fanflat" if "fan" in kind else "linear", given, grid)
    data = dtomo.Projections.from_astra(astra.create_sino(image, projector)[1], given, grid)
    errors = data.geometry.forward(image) - data.values
    assert np.linalg.norm(errors) < 0.03 * np.linalg.norm(data.values)
    assert dtomo.metrics.matthews(dtomo.reconstruct(data).image, image > 0.5) > 0.97


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"type": "sparse_matrix"}, "has the type 'sparse_matrix'"),
        ({"DetectorCount": 71}, r"needs \(9, 71\)"),
        ({"type": "fanflat"}, "lacks 'DistanceOriginSource'"),
        ({"type": "fanflat"} | DISTANCES | {"DistanceOriginSource": 3}, "source lies inside"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(dtomo.InputError, match=message):
        dtomo.Projections.from_astra(
            np.ones((9, 70)), FLAT | {"type": "parallel"} | change, window((42, 40))
        )
