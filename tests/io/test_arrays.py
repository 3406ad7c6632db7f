"""Arrays of other libraries are read once, and no caller's array is read after the call."""

import numpy as np
import pytest

import dtomo

IMAGE = dtomo.phantoms.ellipses((48, 48), 4, 4, 12, rng=0)
LATTICE, ANGLES = dtomo.Lattice(IMAGE.shape, 5), np.arange(0, 180, 15)
BEAM = dtomo.ParallelBeam(IMAGE.shape, ANGLES)
SINOGRAM = BEAM.forward(IMAGE) / 50
INTEGRALS = np.stack([SINOGRAM * share for share in (1, 0.5, 0.25)], axis=1)
FLAT = np.linspace(900, 1100, INTEGRALS[0].size).reshape(INTEGRALS.shape[1:])
COUNTS = 10 + (FLAT - 10) * np.exp(-INTEGRALS)


class Plain:
    def __init__(self, array):
        self.array, self.reads = np.asarray(array), 0

    def __array__(self, dtype=None, copy=None):
        self.reads += 1
        return self.array


class Packed:
    def __init__(self, array):
        self.array, self.reads = np.asarray(array), 0

    def __dlpack__(self, **options):
        self.reads += 1
        return self.array.__dlpack__(**options)

    def __dlpack_device__(self):
        return self.array.__dlpack_device__()


class Sliced(Plain):
    """As zarr's arrays are: it has no length."""

    def __init__(self, array):
        super().__init__(array)
        self.shape, self.dtype, self.taken = self.array.shape, self.array.dtype, 0

    def __getitem__(self, index):
        self.reads += 1
        self.taken += self.array[index].size
        return self.array[index]


@pytest.mark.parametrize("kind", [Plain, Packed, Sliced])
def test_an_array_of_another_library_is_read_once(kind):
    cone = dtomo.ConeBeam((2, 48, 48), ANGLES, source_distance=200, detector_distance=0)
    sums, volume = dtomo.project(IMAGE, LATTICE), np.array([IMAGE] * 2)
    for array, call in [
        (SINOGRAM, lambda given: dtomo.Projections(BEAM, given)),
        (np.exp(-SINOGRAM), lambda given: dtomo.Projections.from_intensities(BEAM, given, 1)),
        (ANGLES, lambda given: dtomo.ParallelBeam((8, 8), given)),
        (volume, lambda given: dtomo.project(given, cone)),
        (volume, lambda given: dtomo.metrics.matthews(given, ~volume)),
        (volume, lambda given: dtomo.reconstruct(sums, priors=given).iterations),
        (volume, lambda given: dtomo.reconstruct_volume([sums] * 2, known=given).exact),
        (IMAGE * 1.0, lambda given: dtomo.reconstruct(sums, known=given).iterations),
    ]:
        assert call(given := kind(array)) == call(array)
        assert given.reads == 1
    assert dtomo.Projections(LATTICE, [kind(view.copy()) for view in sums.values]) == sums


def test_a_dask_array_is_computed_once():
    array, computed = pytest.importorskip("dask.array"), []
    lazy = array.from_array(SINOGRAM, -1).map_blocks(
        lambda block: computed.append(1) or block, meta=SINOGRAM[:0]
    )
    assert dtomo.Projections(BEAM, lazy) == dtomo.Projections(BEAM, SINOGRAM)
    assert len(computed) == 1
    np.testing.assert_array_equal(dtomo.load(lazy, angles=ANGLES).values, SINOGRAM)
    assert len(computed) == 2


def test_an_array_that_cannot_be_read_says_why():
    class Remote:
        def __array__(self, dtype=None, copy=None):
            raise TypeError("it is on another device")

    with pytest.raises(dtomo.InputError, match=r"Remote .* another device"):
        dtomo.Projections(BEAM, Remote())


@pytest.mark.parametrize("kind", [np.asarray, np.ndarray.tolist, Plain, Packed, Sliced])
def test_an_array_is_loaded_as_a_file_is(kind):
    flats, dark = kind(np.array([FLAT - 1, FLAT + 1])), kind(np.full(FLAT.shape, 10))
    stack = dtomo.load_stack(kind(COUNTS), angles=ANGLES, flat=flats, dark=dark)
    values = np.array([each.values for each in stack])
    np.testing.assert_allclose(values, INTEGRALS.swapaxes(0, 1), atol=1e-5)
    one = dtomo.load(kind(INTEGRALS.T), angles=ANGLES, order="cell,row,view", slices=1, views=4)
    np.testing.assert_allclose(one.values, INTEGRALS[::3, 1])


def test_only_the_chosen_views_of_an_array_are_read():
    stack = dtomo.load_stack(given := Sliced(INTEGRALS), angles=ANGLES, views=4)
    assert [len(each.values) for each in stack] == [4] * 3
    assert (given.reads, given.taken) == (1, INTEGRALS.size // 3)


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (INTEGRALS, {}, "The array: .*angles are missing"),
        (INTEGRALS[0, 0], {"angles": ANGLES}, r"\[view, row, cell\]"),
        (INTEGRALS[1:], {"angles": ANGLES}, "11 views, but there are 12 angles"),
        (None, {"angles": ANGLES}, "real numbers"),
    ],
)
def test_a_bad_array_is_refused(array, options, message):
    with pytest.raises(dtomo.InputError, match=message):
        dtomo.load_stack(array, **options)


def test_a_stream_may_refill_one_buffer():
    images = [dtomo.phantoms.ellipses(LATTICE.shape, 4, 4, 12, rng=seed) for seed in range(20)]
    buffer = [np.zeros(count, int) for count in LATTICE.line_counts]

    def stream():
        for image in images:
            for own, sums in zip(buffer, dtomo.project(image, LATTICE).values, strict=True):
                own[:] = sums
            yield buffer

    found = dtomo.Solver(LATTICE, threads=2).solve_many(stream())
    np.testing.assert_array_equal([each.image for each in found], images)

    def views(row=np.empty(BEAM.detector_count)):  # noqa: B008
        for row[:] in SINOGRAM:
            yield row

    np.testing.assert_array_equal(dtomo.Projections(BEAM, views()).values, SINOGRAM)


def test_options_are_taken_as_they_were_at_the_call():
    support, levels, count = np.ones(IMAGE.shape, bool), [1], [1, 2]
    solver = dtomo.Solver(LATTICE, materials=levels)
    results = solver.solve_many([dtomo.project(IMAGE, LATTICE)], support=support)
    method = dtomo.methods.Components(count=count)
    support[:], levels[0], count[1] = False, 3, 9
    assert (next(results).image == IMAGE).all()
    assert tuple(method.count) == (1, 2)


def test_a_stack_keeps_no_array_of_the_callers(tmp_path):
    np.save(tmp_path / "a.npy", counts := COUNTS.copy())
    for source in (tmp_path / "a.npy", counts):
        stack = dtomo.load_stack(source, angles=ANGLES, flat=(flat := FLAT.copy()), dark=10)
        flat[:] = 50
        counts[:] = COUNTS if source is not counts else 0
        np.testing.assert_allclose(stack[0].values, SINOGRAM, atol=1e-5)


def test_confidence_is_of_the_image_as_it_was_returned():
    data = dtomo.project(IMAGE, LATTICE, dtomo.Noise(1), rng=0)
    kept, changed = dtomo.reconstruct(data), dtomo.reconstruct(data)
    changed.image[:] = False
    np.testing.assert_array_equal(changed.confidence, kept.confidence)
