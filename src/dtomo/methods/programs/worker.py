"""HiGHS in a process of its own, which can be killed.

Its own interrupt will not do: it goes unheard for seconds in presolve and in the first node.
"""

import pickle
import queue
import threading
from contextlib import suppress

from dtomo._support.clock import Clock
from dtomo._support.processes import start_python
from dtomo.methods.programs import highs_run
from dtomo.methods.programs.highs_run import UNFINISHED, Answer, Program

_GRACE = 0.25  # seconds for HiGHS to notice its time limit and hand over its bound
_GLANCE = 0.05  # seconds between looks at the clock


class Worker:
    def __init__(self) -> None:
        self._process = start_python(highs_run.__file__, quiet=True)
        self._courier: threading.Thread | None = None
        self.closed = False

    def run(self, program: Program, clock: Clock) -> Answer:
        """If HiGHS overruns the clock, this closes, and gives the best solution so far."""
        answers: queue.SimpleQueue[tuple[bool, Answer] | None] = queue.SimpleQueue()
        self._courier = threading.Thread(target=self._carry, args=(program, answers))
        self._courier.start()
        final = False
        answer = UNFINISHED
        late = 0.0
        while not final and late < _GRACE:
            try:
                if (message := answers.get(timeout=_GLANCE)) is None:
                    raise MemoryError(f"HiGHS's process ended with status {self._process.wait()}.")
                final, answer = message
            except queue.Empty:
                if clock() <= 0:
                    late += _GLANCE
        if not final:
            self.close()
        self._courier.join()
        return answer

    def close(self) -> None:
        self.closed = True
        self._process.kill()
        if self._courier is not None and self._courier.is_alive():
            self._courier.join()
        with suppress(OSError), self._process:  # waits, and closes the pipes
            pass
        self._process.wait()

    def _carry(
        self, program: Program, answers: "queue.SimpleQueue[tuple[bool, Answer] | None]"
    ) -> None:
        """On a thread, since not every system can wait for a pipe with a timeout."""
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        try:
            pickle.dump(program, self._process.stdin)
            self._process.stdin.flush()
            while not (message := pickle.load(self._process.stdout))[0]:
                answers.put(message)
            answers.put(message)
        except (OSError, EOFError, ValueError, MemoryError, pickle.UnpicklingError):
            self._process.kill()
            answers.put(None)
