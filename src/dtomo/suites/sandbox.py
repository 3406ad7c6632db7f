"""Runs a method in another process, so that one which hangs or crashes costs only its answer."""

import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from operator import attrgetter
from pathlib import Path
from types import ModuleType

from dtomo._support.processes import start_python
from dtomo.errors import InputError
from dtomo.methods import Method
from dtomo.methods.names import NAMES, named
from dtomo.projections import Projections
from dtomo.suites.scores import Answer, Contender, attempted, failure

_IMPORT_SECONDS = 120  # for a method's module, which do not count as its time
_ORPHAN_SECONDS = 5  # after the time limit, a process whose parent is gone ends itself
_OWN_MODULES = ("pipeline.images",)


def contender_named(name: str) -> Contender:
    """A method of dtomo's, or module:function. The module may be a file, or lie in this folder."""
    if name in ("auto", *NAMES):
        return name
    source, _, attribute = name.rpartition(":")
    if not source or not attribute:
        raise InputError(
            f"There is no method {name!r}. Use one of {', '.join(['auto', *NAMES])}, "
            "or your own as module:function."
        )
    found = imported(source, attribute)
    if not callable(found) and not isinstance(found, Method):
        raise InputError(f"{name} must be a function of projections, not {found!r}.")
    return found


def imported(source: str, attribute: str) -> object:
    try:
        return attrgetter(attribute)(_module(source))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{source}:{attribute} cannot be loaded: {type(error).__name__}: {error}"
        ) from None


def _module(source: str) -> ModuleType:
    path = Path(source).resolve()
    folder = os.fspath(path.parent) if source.endswith(".py") else os.getcwd()
    if folder not in sys.path:
        sys.path.insert(0, folder)
    if not source.endswith(".py"):
        return import_module(source)
    spec = spec_from_file_location(path.stem, path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules.get(path.stem)
    if getattr(module, "__file__", None) != spec.origin:
        module = module_from_spec(spec)
        sys.modules.setdefault(path.stem, module)
        spec.loader.exec_module(module)
    assert module is not None
    return module


class Sandbox:
    """For one thread at a time, until its process ends."""

    def __init__(self) -> None:
        self._process = start_python("-c", f"import {__name__} as own; own.serve()", quiet=False)
        self._late = False

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def attempt(self, method: str, data: Projections, time_limit: float) -> Answer:
        requests = self._process.stdin
        replies = self._process.stdout
        start = time.perf_counter()
        assert requests is not None
        assert replies is not None
        timer = self._alarm(_IMPORT_SECONDS)
        begun = False
        try:
            pickle.dump((method, data, time_limit), requests)
            requests.flush()
            pickle.load(replies)  # it begins
            timer.cancel()
            timer = self._alarm(time_limit)
            start = time.perf_counter()
            begun = True
            answer: Answer = pickle.load(replies)
            return answer
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            seconds = time.perf_counter() - start
            with suppress(subprocess.TimeoutExpired):  # for a status of its own
                self._process.wait(1)
            status = self.close()
            if not begun:  # that is no score
                raise ChildProcessError(f"The process for {method} did not start.") from None
            if self._late:
                error = TimeoutError(f"There was no answer within {time_limit:g} s.")
                return failure(error, seconds)
            return failure(ChildProcessError(f"Its process ended with status {status}."), seconds)
        finally:
            timer.cancel()

    def kill(self) -> None:
        """From any thread. It ends the processes that the method has started too."""
        if sys.platform != "win32" and self._process.returncode is None:
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()

    def close(self) -> int:
        self.kill()
        with suppress(OSError), self._process:  # closes the pipes
            pass
        return self._process.wait()

    def _alarm(self, seconds: float) -> threading.Timer:
        def ring() -> None:
            self._late = True
            self.kill()

        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), ring)
        timer.daemon = True
        timer.start()
        return timer


def serve() -> None:
    """The other process. What a method prints goes to stderr, and it reads nothing."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    for name in _OWN_MODULES:  # or the first image would pay for them
        import_module(f"dtomo.{name}")

    def reply(message: Answer | None) -> None:
        sys.stdout.flush()
        pickle.dump(message, replies)
        replies.flush()

    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            method, data, time_limit = pickle.load(requests)
            contender = contender_named(method)
            if method in NAMES:
                named(method)
            reply(None)
            # It needs no interpreter, so it also ends native code that hangs.
            faulthandler.dump_traceback_later(
                min(time_limit, 1e6) + _ORPHAN_SECONDS, file=nothing, exit=True
            )
            answer = attempted(contender, data, 1, (Exception, SystemExit))
            faulthandler.cancel_dump_traceback_later()
            reply(answer)
    os._exit(0)
