"""A Dask client as an executor that says what is wrong with its cluster, and does not just wait."""

import pickle
from concurrent.futures import CancelledError, Future
from typing import Any

from dtomo import _core
from dtomo.errors import InputError
from dtomo.volume.slab import FinishedSlab, Slab, solve_slab

# Text, since a worker that lacks dtomo cannot load a function of it.
_VERSION = "__import__('dtomo').__version__"


class _Call:
    """Unpickling it solves the slab. So the scheduler sees only bytes, and needs no dtomo."""

    def __init__(self, slab: Slab) -> None:
        self._slab = slab

    def __reduce__(self) -> tuple[Any, ...]:
        return solve_slab, (self._slab,)


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client
        self.check()
        self._executor = client.get_executor(pure=False)
        self._check_workers()

    def submit(self, slab: Slab) -> "Future[FinishedSlab]":
        self.check()
        future: Future[FinishedSlab] = self._executor.submit(
            pickle.loads, pickle.dumps(_Call(slab))
        )
        return future

    def has_workers(self) -> bool:
        return bool(self._client.nthreads())

    def check(self, error: BaseException | None = None) -> None:
        """Raises if the cluster is at fault, perhaps for this error of a slab."""
        from distributed import KilledWorker

        if self._client.status != "running" or isinstance(error, CancelledError | OSError):
            raise ConnectionError("The connection to the Dask scheduler was lost.") from error
        if isinstance(error, KilledWorker):
            raise ConnectionError("A slab killed each worker that ran it: try a smaller slab=.")
        if isinstance(error, ImportError):
            self._check_workers()  # one may have joined since

    def _check_workers(self) -> None:
        answers = self._client.run(eval, _VERSION, {}, on_error="return")
        for address, answer in answers.items():
            if answer != _core.__version__:
                fault = f"has dtomo {answer}" if isinstance(answer, str) else "cannot import dtomo"
                raise InputError(
                    f"The Dask worker {address} {fault}. Install dtomo {_core.__version__} on "
                    "every worker."
                )
