import itertools
import threading
import time

import numpy as np
import pytest

import dtomo
from dtomo._support.sharing import in_order

LATTICE = dtomo.Lattice((48, 60), 5)


def sums(seed, noise=None):
    image = dtomo.phantoms.ellipses(LATTICE.shape, 4, 4, 12, rng=seed)
    return dtomo.project(image, LATTICE, noise, seed)


def test_a_batch_gives_what_single_solves_do():
    problems = [sums(seed, dtomo.Noise(0.5) if seed % 5 == 0 else None) for seed in range(30)]
    given = [each.values if place % 2 else each for place, each in enumerate(problems)]
    for data, result in zip(problems, dtomo.Solver(LATTICE).solve_many(given, rng=3), strict=True):
        alone = dtomo.reconstruct(data, rng=3)
        np.testing.assert_array_equal(result.image, alone.image)
        assert (result.iterations, result.residual) == (alone.iterations, alone.residual)


def test_an_endless_stream_is_read_only_a_little_ahead_and_by_the_caller():
    readers, before = [], threading.active_count()

    def stream():
        for item in itertools.count():
            readers.append(threading.current_thread())
            yield item

    results = in_order(lambda item: time.sleep(0.002 * (item % 3)) or item, stream(), 4, 6)
    for place, item in enumerate(itertools.islice(results, 50)):
        assert item == place
        assert len(readers) <= place + 6
    results.close()
    assert (set(readers), threading.active_count()) == ({threading.current_thread()}, before)


def test_all_threads_work_at_once():
    meeting = threading.Barrier(3, timeout=60)
    assert sorted(in_order(lambda _: meeting.wait(), range(3), 3, 9)) == [0, 1, 2]


@pytest.mark.parametrize("threads", [1, 2])
def test_an_error_comes_in_its_turn(threads):
    def broken():
        yield from map(sums, range(5))
        raise OSError("the disc is gone")

    unfit = [*map(sums, range(5)), [[1]], sums(6)]
    for problems, error in ((broken(), OSError), (unfit, dtomo.InputError)):
        results = dtomo.Solver(LATTICE, threads=threads).solve_many(problems)
        assert len(list(itertools.islice(results, 5))) == 5
        with pytest.raises(error):
            next(results)


def test_closing_a_batch_stops_the_solves_under_way():
    rough = dtomo.project(np.random.default_rng(0).random(LATTICE.shape) < 0.5, LATTICE)
    started, reasons = threading.Event(), []

    def solve(_):
        if threading.current_thread() is threading.main_thread():
            started.wait()
            raise KeyboardInterrupt
        endless = dtomo.methods.Anneal(effort=1e9)
        result = dtomo.reconstruct(rough, endless, callback=lambda _: started.set())
        reasons.append(result.stop_reason)

    with pytest.raises(KeyboardInterrupt):
        list(in_order(solve, range(9), 2, 4))
    assert reasons == ["time_limit"]


def test_a_batch_refuses_at_once():
    for problems, options in ((sums(0), {}), ([], {"rng": np.random.default_rng(0)})):
        with pytest.raises(dtomo.InputError):
            dtomo.Solver(LATTICE).solve_many(problems, **options)
