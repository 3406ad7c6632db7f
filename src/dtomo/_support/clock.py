"""Time limits, as the seconds that are left."""

import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeAlias

Clock: TypeAlias = Callable[[], float]

# An Event that, once set, ends the countdowns of this thread.
STOP: ContextVar[Any] = ContextVar("STOP", default=None)


def countdown(seconds: float) -> Clock:
    end = time.perf_counter() + seconds
    stop = STOP.get()
    return lambda: 0 if stop and stop.is_set() else end - time.perf_counter()
