"""Time limits, as the seconds that are left."""

import time
from collections.abc import Callable
from typing import TypeAlias

Clock: TypeAlias = Callable[[], float]


def countdown(seconds: float) -> Clock:
    end = time.perf_counter() + seconds
    return lambda: end - time.perf_counter()
