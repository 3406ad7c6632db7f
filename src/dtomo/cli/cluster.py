"""The connection to a Dask scheduler."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dtomo
from dtomo.cli.messages import warn


@contextmanager
def connected(scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise dtomo.InputError("--scheduler needs Dask: install dtomo's extra 'dask'.") from None
    # These log tracebacks of what dtomo says in a line.
    for name in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    client_type: Any = distributed.Client
    try:
        client = client_type(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise dtomo.InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        if not client.nthreads():
            warn(f"The scheduler at {scheduler} has no workers yet. Waiting for one.")
        yield client
