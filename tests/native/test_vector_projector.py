"""The projectors for any views, against exact chords."""

import numpy as np
import pytest

import dtomo
from dtomo import _core
from dtomo.geometry.base import scan_rays
from dtomo.methods.anneal.schedules import Stage
from tests.support.adjoints import check_adjoint_on_any_threads
from tests.support.chords import any_views, chords, circle, voxels

KINDS = [{}, {"parallel": True}, {"curved": True}]
SHAPE = 37, 42, 40


def beam_of(dimensions, kind, cell=1.0, count=7):
    rng, cells = np.random.default_rng(0), int(60 / cell)
    options = {"parallel": "parallel" in kind, "square": "curved" in kind, "cell": cell}
    vectors = any_views(count, dimensions, rng, **options)
    return dtomo.VectorBeam(
        SHAPE[-dimensions:], vectors, cells, cells - 3 if dimensions == 3 else None, **kind
    )


def relative_error(beam):
    kind = {"parallel": beam.parallel, "curved": beam.curved}
    exact = chords(beam.vectors, beam.detector_count, beam.detector_rows, **kind)
    found = beam.forward(voxels(beam.shape, fine=4))
    assert found.sum() == pytest.approx(exact.sum(), rel=0.004)
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("cell", [0.4, 1, 2.5])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dimensions", [2, 3])
def test_any_views_have_the_exact_chords(dimensions, kind, cell):
    assert relative_error(beam_of(dimensions, kind, cell)) < 0.028 / cell**0.5


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("path", [{}, {"rise": 20}, {"tip": 0.5}, {"tip": np.pi / 2 - 1e-9}])
def test_orbits_have_the_exact_chords(path, curved):
    vectors = circle(8, 60, **path)
    assert relative_error(dtomo.VectorBeam(SHAPE, vectors, 50, 56, curved=curved)) < 0.028
    vectors[:, 9:] *= -1
    assert relative_error(dtomo.VectorBeam(SHAPE, vectors, 50, 56, curved=curved)) < 0.028


@pytest.mark.parametrize("cell", [0.4, 1, 2.5])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dimensions", [2, 3])
def test_back_is_the_adjoint_on_any_threads(dimensions, kind, cell):
    beam, rng = beam_of(dimensions, kind, cell), np.random.default_rng(1)
    # A small detector cuts many shadows.
    beam = dtomo.VectorBeam(beam.shape, beam.vectors, 21, beam.detector_rows and 19, **kind)
    image = rng.normal(size=beam.shape) * (rng.random(beam.shape) < 0.3)
    check_adjoint_on_any_threads(beam, image, rel=3e-4)


@pytest.mark.parametrize(("roll", "most"), [(0.07, 0.01), (0.4, 0.12), (np.pi / 4, 0.01)])
def test_the_ripple_of_an_even_slab_on_a_turned_detector(roll, most):
    cos, sin = np.cos(roll), np.sin(roll)
    beam = dtomo.VectorBeam(
        (40, 4, 40), [[0, 1, 0, 0, 0, 0, cos, 0, sin, -sin, 0, cos]], 16, 16, parallel=True
    )
    assert np.abs(beam.forward(np.ones(beam.shape)) / 4 - 1).max() < most


@pytest.mark.parametrize("levels", [(1.0,), (0.5, 1.0)])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_relaxation_sums_as_the_whole_projector_does(dimensions, levels):
    rays = scan_rays(beam_of(dimensions, {"curved": True}))
    labels = np.zeros(rays.shape, np.uint8)
    labels[8:30, 5:35], labels[12:20, 10:30] = 1, len(levels)
    sums = rays.to_lines(rays.forward(np.append(0, levels)[labels]) / rays.length)
    targets = [*sums], [*np.ones_like(sums)], [*rays.to_lines(np.ones(rays.layout))], levels
    kind = _core.Relaxation if len(levels) == 1 else _core.Mixture
    own = kind(rays.projector, _core.Team(2), *targets)
    start = np.float32([labels.reshape(-1, rays.shape[-1]) == k + 1 for k in range(len(levels))])
    own.assign(start if len(levels) > 1 else start[0])
    stage = Stage(2, blur=(0.3, 0.3), gain=(60, 60))
    _core.run_stage([own], [0], stage, (1, 1, 1), lambda: np.inf, None)
    assert own.rounded_misfit() < 0.002 * sums.sum()
