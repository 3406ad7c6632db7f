"""Stored numbers that are no measurement, and flats that change."""

import h5py
import numpy as np
import pytest

import dtomo
from dtomo.projections import readings_of

ANGLES = np.arange(12) * 15
IMAGE = dtomo.phantoms.ellipses((64, 64), 4, 6, 14, rng=1)
PATHS = dtomo.ParallelBeam(IMAGE.shape, ANGLES, 96).forward(IMAGE) / 40


def counts(incident=20_000):
    return np.random.default_rng(0).poisson(incident * np.exp(-PATHS))


def read(values, **options):
    data = dtomo.load(values, angles=ANGLES, **options)
    return readings_of(data), " ".join(data.notes)


@pytest.mark.parametrize(
    ("incident", "stored"), [(50_000, np.int16), (75_000, np.uint16), (180, np.int8)]
)
def test_wrapped_counts(incident, stored):
    found, notes = read(counts(incident).astype(stored))
    np.testing.assert_allclose(found, read(counts(incident).astype(float))[0], atol=1e-5)
    assert "unwrapped" in notes


def test_numbers_below_zero_in_a_file_of_unsigned_ones():
    signal = np.rint(np.random.default_rng(0).normal(3000 * PATHS, 20)).astype(np.int16)
    np.testing.assert_array_equal(read(signal.view(np.uint16), signal="integrals")[0], signal)


@pytest.mark.parametrize(
    ("fill", "stored"),
    [(2**32 - 1, np.uint32), (65535, np.uint16), (-1, np.int32), (12345.5, np.float32)],
)
def test_gaps_and_borders(fill, stored):
    values, gaps = counts().astype(stored), np.zeros(PATHS.shape, bool)
    gaps[:, 70:74] = gaps[::2, :6] = gaps[1::2, -5:] = True
    values[gaps] = fill
    found = read(values)[0]
    np.testing.assert_array_equal(np.isnan(found), gaps)
    np.testing.assert_allclose(found[~gaps], PATHS[~gaps], atol=0.05)


@pytest.mark.parametrize(
    "values",
    [
        PATHS,
        np.rint(1000 * np.exp(-PATHS)).astype(np.uint16),
        np.random.default_rng(0).poisson(500 * PATHS).astype(np.uint16),
        np.minimum(counts(70_000), 65535).astype(np.uint16),
        counts(40).astype(np.uint8),
    ],
)
def test_air_that_is_even_is_no_fill(values):
    found, notes = read(values)
    assert not np.isnan(found).any()
    assert "wrapped" not in notes


def test_flats_among_the_views_are_interpolated_by_their_places(tmp_path):
    keys = np.array([1, 1, *[0] * 4, 1, *[0] * 8, 1, 1])
    beam = 20_000 * np.interp(range(len(keys)), [0.5, 6, 15.5], [1, 0.8, 0.9])
    frames = np.ones((len(keys), 1, 96)) * beam[:, None, None]
    frames[keys == 0, 0] *= np.exp(-PATHS)
    with h5py.File(tmp_path / "scan.nx", "w") as file:
        file["entry/instrument/detector/data"] = frames
        file["entry/instrument/detector/image_key"] = keys
        file["entry/sample/rotation_angle"] = np.cumsum(keys == 0) * 15.0 - 15
    np.testing.assert_allclose(readings_of(dtomo.load(tmp_path / "scan.nx")), PATHS, atol=0.012)
