"""Hands slabs to threads, to any concurrent.futures executor, or to a Dask client."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from dtomo._support.clock import Clock
from dtomo.errors import InputError
from dtomo.volume.slab import FinishedSlab, Slab, solve_slab

if TYPE_CHECKING:
    from concurrent.futures import Future

Solve: TypeAlias = Callable[[Iterable[Slab]], Iterator[FinishedSlab]]

# Enough for a few hundred workers, while the sums of a vast volume are not all read at once.
_MOST_SUBMITTED = 512
_MOST_BYTES = 2**30
_GLANCE = 0.5  # seconds between looks at a cluster
_GRACE = 5  # seconds for running slabs to come as they are


@contextmanager
def solving(executor: Any, threads: int, in_turn: bool, clock: Clock) -> Iterator[Solve]:
    """A function that gives finished slabs as they come. Leaving cancels the rest.

    Without an executor, slabs that use all threads themselves run `in_turn`. Those that
    another's executor has not finished soon after the time is up are given up."""
    # Imported here, since it brings logging and more with it.
    from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait

    stop = threading.Event()
    own = cluster = None
    submit: Callable[[Slab], Future[FinishedSlab]]
    if executor is None:
        own = ThreadPoolExecutor(threads := 1 if in_turn else threads)
        submit = partial(own.submit, partial(solve_slab, stop=stop))
        most = 2 * threads
    elif hasattr(executor, "get_executor"):
        from dtomo.volume.cluster import Cluster

        cluster = Cluster(executor)
        submit = partial(cluster.submit, solve_slab)
        most = _MOST_SUBMITTED
    elif hasattr(executor, "submit"):
        submit = partial(executor.submit, solve_slab)
        most = _MOST_SUBMITTED
    else:
        raise InputError(f"executor must be an Executor or a Dask client, not {executor!r}.")
    pending: set[Future[FinishedSlab]] = set()

    def solve(slabs: Iterable[Slab]) -> Iterator[FinishedSlab]:
        nonlocal most
        waiting = iter(slabs)
        while True:
            while len(pending) < most and (slab := next(waiting, None)):
                pending.add(submit(slab))
                most = min(most, max(_MOST_BYTES // slab.sums.nbytes, threads))
            if not pending:
                return
            wait(pending, _GLANCE, FIRST_COMPLETED)
            errors = {
                future: CancelledError() if future.cancelled() else future.exception()
                for future in pending
                if future.done()
            }
            # Those that succeeded come first, so that an error loses none of them.
            for future in [each for each, error in errors.items() if error is None]:
                pending.remove(future)
                yield future.result()
            error = next(filter(None, errors.values()), None)
            if cluster is not None:
                cluster.check(error)
            if error is not None:
                raise error
            idle = clock() <= 0 and cluster is not None and not cluster.has_workers()
            if idle or (own is None and clock() <= -_GRACE):
                return

    try:
        yield solve
    finally:
        stop.set()
        for future in pending:
            future.cancel()
        if own is not None:
            own.shutdown()
