"""Scores several methods on every core, or on a cluster."""

import threading
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

from dtomo.projections import Projections
from dtomo.suites.sandbox import Sandbox
from dtomo.suites.scores import Answer, Score, scored
from dtomo.suites.suite import Suite, case_of, count_of
from dtomo.volume.cluster import Cluster

_GLANCE = 0.5  # seconds between looks at a cluster


class Job(NamedTuple):
    name: str  # of the suite
    seed: int
    method: str
    suite: Suite


def jobs_of(suites: Sequence[tuple[str, Suite]], methods: Sequence[str], images: int) -> list[Job]:
    """Seed by seed, so that a run which is stopped has compared all methods on all suites."""
    counts = [count_of(suite, images) for _, suite in suites]
    return [
        Job(name, seed, method, suite)
        for seed in range(max(counts))
        for (name, suite), count in zip(suites, counts, strict=True)
        for method in methods
        if seed < count
    ]


class Sandboxes:
    """As many as are in use at once."""

    def __init__(self) -> None:
        self._idle = list[Sandbox]()
        self._busy = set[Sandbox]()
        self._lock = threading.Lock()
        self._closed = False

    def attempt(self, method: str, data: Projections, time_limit: float) -> Answer:
        with self._lock:
            if self._closed:
                raise KeyboardInterrupt
            sandbox = self._idle.pop() if self._idle else Sandbox()
            self._busy.add(sandbox)
        answer = sandbox.attempt(method, data, time_limit)
        with self._lock:
            self._busy.remove(sandbox)
            if sandbox.alive and not self._closed:
                self._idle.append(sandbox)
            else:
                sandbox.close()
        return answer

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for sandbox in self._busy:
                sandbox.kill()
            for sandbox in self._idle:
                sandbox.close()


_ON_WORKER = Sandboxes()  # a Dask worker's; they end with it, when their pipes close


def _on_worker(method: str, data: Projections, time_limit: float) -> Answer:
    return _ON_WORKER.attempt(method, data, time_limit)


def bench(
    jobs: Sequence[Job], time_limit: float, workers: int, client: Any = None
) -> Generator[Score]:
    """The scores as they come. Each method has one thread. Problems are drawn and scored here, so a
    cluster needs none of the files."""
    sandboxes = Sandboxes()
    cluster = None if client is None else Cluster(client)
    stopped = threading.Event()

    def attempt(method: str, data: Projections) -> Answer:
        if cluster is None:
            return sandboxes.attempt(method, data, time_limit)
        future = cluster.submit(_on_worker, method, data, time_limit)
        while not wait([future], _GLANCE).done:
            cluster.check()
            if stopped.is_set():
                future.cancel()
                raise KeyboardInterrupt
        cluster.check(ConnectionError() if future.cancelled() else future.exception())
        return future.result()

    def score(job: Job) -> Score:
        case = case_of(job.suite, job.seed)
        return scored(attempt(job.method, case.data), case, job.name, job.seed, job.method)

    waiting = list(reversed(jobs))
    running = set[Future[Score]]()
    with ThreadPoolExecutor(workers) as pool:
        try:
            while waiting or running:
                while waiting and len(running) < workers:
                    running.add(pool.submit(score, waiting.pop()))
                done, running = wait(running, _GLANCE, FIRST_COMPLETED)
                # Those that succeeded come first, so that an error loses none of them.
                for future in sorted(done, key=lambda each: each.exception() is not None):
                    yield future.result()
        finally:
            stopped.set()
            sandboxes.close()
