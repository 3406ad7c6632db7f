"""Shares a stream of tasks between the caller and other threads."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Generic, TypeVar

from dtomo._support.clock import STOP

_T = TypeVar("_T")
_R = TypeVar("_R")
_IDLE = 0.05  # seconds after which a thread with no work ends


class _Job(Generic[_R]):
    __slots__ = ("call", "error", "pending", "value")
    value: _R

    def __init__(self, call: Callable[[], _R]) -> None:
        self.call = call
        self.pending = threading.Lock()
        self.error: BaseException | None = None
        self.pending.acquire()

    def run(self, caught: type[BaseException]) -> None:
        try:
            self.value = self.call()
        except caught as error:
            self.error = error
        self.pending.release()

    def result(self) -> _R:
        while not self.pending.acquire(timeout=_IDLE):  # on Windows, Ctrl-C ends no longer wait
            pass
        if self.error is not None:
            raise self.error
        return self.value


def in_order(
    function: Callable[[_T], _R], items: Iterable[_T], threads: int, ahead: int
) -> Iterator[_R]:
    """As `map`, reading at most so many items `ahead`, and only on the caller's thread.

    The caller works too, so that no thread has to be woken for each result: that takes as long as
    a small solve. Closing the iterator leaves the other threads' clocks no time.
    """
    waiting = SimpleQueue[_Job[_R] | None]()
    stop = threading.Event()
    jobs = deque[_Job[_R]]()
    helpers = list[threading.Thread]()
    source = iter(items)
    failure = None

    def help_out() -> None:
        STOP.set(stop)
        with suppress(Empty):
            while (job := waiting.get(timeout=_IDLE)) and not stop.is_set():
                job.run(BaseException)
        helpers.remove(threading.current_thread())

    try:
        while True:
            while not failure and len(jobs) < ahead and (not jobs or jobs[0].pending.locked()):
                try:
                    jobs.append(_Job(partial(function, next(source))))
                except Exception as error:  # the results before it come first
                    failure = error
                    break
                waiting.put(jobs[-1])
                if len(helpers) < min(threads - 1, len(jobs)):
                    helpers.append(helper := threading.Thread(target=help_out))
                    try:
                        helper.start()
                    except RuntimeError:  # those that did start do the work
                        helpers.remove(helper)
                        threads = 1
            if not jobs:
                break
            if jobs[0].pending.locked() and (own := _next_of(waiting)):
                own.run(Exception)
            else:
                yield jobs.popleft().result()
        if failure and not isinstance(failure, StopIteration):
            raise failure
    finally:
        stop.set()
        others = [each for each in list(helpers) if each is not threading.current_thread()]
        for _ in others:
            waiting.put(None)
        for each in filter(threading.Thread.is_alive, others):
            each.join()


def _next_of(waiting: SimpleQueue[_T]) -> _T | None:
    try:
        return waiting.get_nowait()
    except Empty:
        return None
