"""A Dask client as an executor that says what is wrong with its cluster, and does not just wait."""

import pickle
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any, TypeVar

from dtomo import _core
from dtomo.errors import InputError

_T = TypeVar("_T")

# Text, since a worker that lacks dtomo cannot load a function of it.
_VERSION = "__import__('dtomo').__version__"


class _Call:
    """Unpickling it makes the call. So the scheduler sees only bytes, and needs no dtomo."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client
        self.check()
        self._executor = client.get_executor(pure=False)
        self._check_workers()

    def submit(self, function: Callable[..., _T], *arguments: Any) -> "Future[_T]":
        self.check()
        call = pickle.dumps(_Call(function, arguments))
        future: Future[_T] = self._executor.submit(pickle.loads, call)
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
