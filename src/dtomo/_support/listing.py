"""Lazy lists of solutions, which never pass off a search that was cut short as a complete one."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self

from dtomo import _core
from dtomo._support.checks import Image
from dtomo._support.clock import Clock


class Listing:
    """A plain generator would seem to be at its end once it had raised."""

    def __init__(self, find: Callable[[], Image | None], clock: Clock, time_limit: float) -> None:
        """`find` gives the next image or None, and raises `TimeUp` by the clock."""
        self._find = find
        self._clock = clock
        self._time_limit = time_limit
        self._lock = threading.Lock()
        self._cut_short = False

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Image:
        with searching(self):
            if self._cut_short:
                if self._clock() <= 0:
                    raise _core.TimeUp
                raise RuntimeError("This search was cut short, and there may be more solutions.")
            # Set until the image is in hand, so that no interruption can skip a solution.
            self._cut_short = True
            image = self._find()
            self._cut_short = False
        if image is None:
            raise StopIteration
        return image


@contextmanager
def searching(listing: Listing) -> Iterator[None]:
    with listing._lock:
        try:
            yield
        except _core.TimeUp:
            raise TimeoutError(
                f"The search was not complete after its time limit of {listing._time_limit:g} s."
            ) from None
