"""The cone's projector, against exact chords and against itself."""

import numpy as np
import pytest

import dtomo
from benchmarks.ellipsoids import Ellipsoid, paths, voxels
from dtomo import _core
from dtomo.geometry.cones import level_rays
from dtomo.methods.anneal.schedules import Stage
from tests.support.adjoints import check_adjoint_on_any_threads

SCANNERS = [
    {},
    {"tilt": 3, "centre_row": 40, "centre": 30},
    {"detector_spacing": 0.3},
    {"detector_spacing": 0.9, "pixel_size": 0.8, "axis": (5, 30, 33)},
    {"detector_spacing": 4},
    {"detector_count": 20, "detector_rows": 9},
]


def cone(**options):
    distances = {"source_distance": 160, "detector_distance": 60}
    return dtomo.ConeBeam((50, 64, 61), [0, 33, 100, 225], **distances, **options)


@pytest.mark.parametrize("options", SCANNERS)
def test_forward_gives_the_chords_of_an_ellipsoid(options):
    beam = cone(**options)
    middle = np.array([5, -8, beam.axis[0] - 19])
    body = [Ellipsoid(middle, np.diag(1 / np.array([20.0, 14, 16])), 1, 0)]
    exact, found = paths(body, beam, (0, 1), 4), beam.forward(voxels(body, beam))
    assert found.sum() == pytest.approx(exact.sum(), rel=0.004)
    assert np.abs(found - exact).sum() < 0.03 * exact.sum()


@pytest.mark.parametrize("options", SCANNERS)
def test_back_is_the_adjoint_on_any_threads(options):
    beam, rng = cone(**options), np.random.default_rng(0)
    volume = rng.normal(size=beam.shape) * (rng.random(beam.shape) < 0.1)
    check_adjoint_on_any_threads(beam, volume, rel=1e-4)


@pytest.mark.parametrize("levels", [(1.0,), (0.5, 1.0)])
@pytest.mark.parametrize("options", SCANNERS[::2])
def test_the_relaxation_sums_as_the_whole_projector_does(options, levels):
    rays, rng = level_rays(cone(**options)), np.random.default_rng(0)
    labels = np.zeros(rays.shape, np.uint8)
    labels[10:50, 8:40, 3:45] = rng.integers(len(levels) + 1, size=(40, 32, 1))
    sums = rays.to_lines(rays.forward(np.append(0, levels)[labels]) / rays.length)
    targets = (
        [*sums],
        [*np.ones_like(sums)],
        [*rays.to_lines(rays.from_lines(sums) * 0 + 1)],
        levels,
    )
    found = []
    for threads in 1, 3:
        kind = _core.Relaxation if len(levels) == 1 else _core.Mixture
        own = kind(rays.projector, _core.Team(threads), *targets)
        start = np.float32([labels.reshape(-1, 50) == k + 1 for k in range(len(levels))])
        own.assign(start if len(levels) > 1 else start[0])
        stage = Stage(2, blur=(0.3, 0.3), gain=(60, 60))
        _core.run_stage([own], [0], stage, (1, 1, 1), lambda: np.inf, None)
        assert own.rounded_misfit() < 0.002 * sums.sum()
        found.append(own.probabilities())
    assert (found[0] == found[1]).all()
