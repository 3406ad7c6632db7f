"""The loop that trains a network: it runs on simulated problems, and learns from those runs."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from statistics import fmean

import numpy as np

from dtomo._support.checks import Image
from dtomo._support.clock import Clock
from dtomo._support.network import Network
from dtomo.learning.courses.base import Course, wrong_pixels
from dtomo.learning.examples import Examples
from dtomo.learning.model import Batch, Model
from dtomo.learning.replay import Replay, State

_BATCH_PIXELS = 8 * 96 * 96
_MOST_PIECES = 64
# The shares of the time in which the learning rate rises, and in which it falls.
_WARM_UP, _COOL_DOWN = 0.02, 0.7
_RUNS_IN_ROUND = 4  # for each thread
# So often the network is compared with the best so far, but with so many seconds between.
_CHECKS, _LEAST_CHECK_GAP = 10, 20
_LEAST_CHECKED = 8  # problems, from the examples that are kept back
_CLEARLY = 1.05  # an earlier network stays the best only if a later one errs so many times as much


class Training:
    """`best` is the network that has done best so far, on the examples that are kept back."""

    def __init__(
        self,
        start: Network,
        model: Model,
        course: Course,
        examples: Examples,
        pool: Executor,
        threads: int,
        rng: "np.random.Generator",
    ) -> None:
        self.best = start
        self.steps = 0
        self._model = model
        self._course = course
        self._examples = examples
        self._pool = pool
        self._threads = threads
        self._rng = rng
        self._replay = Replay()
        self._checked_steps = 0
        self._best_error = math.inf

    def run(self, clock: Clock, say: Callable[[str], None]) -> None:
        """Until the clock runs out. It has something to `say` after each check."""
        seconds = max(clock(), 1e-9)
        checks = 0
        all_checks = min(_CHECKS, math.ceil(seconds / _LEAST_CHECK_GAP))
        while (left := clock() / seconds) > 0:
            pixels = self._practise()
            while pixels > 0 and (left := clock() / seconds) > 0:
                pace = min((1 - left) / _WARM_UP, 1, left / _COOL_DOWN)
                pixels -= self._learn(pace, seconds)
            if left > 0 and (due := int((1 - left) * all_checks)) > checks:
                checks = due
                self.check()
                say(f"{self.steps:,} steps; {self._course.status(self._best_error)}.")
        self.check()

    def check(self) -> None:
        """Makes the network the best, if it is."""
        if self._checked_steps == self.steps:
            return
        latest = self._latest()
        kept = self._examples.kept_back
        places = range(max(len(kept), _LEAST_CHECKED))
        jobs = [
            (network, kept[at % len(kept)], at) for network in (self.best, latest) for at in places
        ]
        errors = [*self._pool.map(lambda job: self._error(*job), jobs)]
        old, new = fmean(errors[: len(places)]), fmean(errors[len(places) :])
        self._best_error = old
        if new <= _CLEARLY * old:
            self.best = latest
            self._best_error = new
        self._checked_steps = self.steps

    def _latest(self) -> Network:
        return replace(self.best, weights=self._model.weights())

    def _practise(self) -> int:
        """Adds the states of some new runs, and returns their pixels."""
        network = self._latest()
        course = self._course
        rng = self._rng

        def practise(image: Image, rng: "np.random.Generator") -> tuple[list[State], bool]:
            exercise = course.exercise(image, rng)
            runs = course.states(network, exercise, int(rng.integers(256)))
            states = [State.of(run.features, exercise.truth) for run in runs]
            # A problem that the sums alone solve would otherwise leave nothing to learn from.
            states = states or [State.of(exercise.run.features, exercise.truth)]
            return states, wrong_pixels(exercise) == 0

        count = self._threads * (_RUNS_IN_ROUND if self.steps else 1)
        images = [self._examples.draw(rng) for _ in range(count)]
        kept = self._examples.kept_back
        # Examples that it has learnt by heart would make the problems seem easy.
        if course.exact:
            images += [kept[rng.integers(len(kept))] for _ in range(self._threads)]
        runs = [*self._pool.map(practise, images, rng.spawn(len(images)))]
        for _, solved in runs[count:]:
            course.adapt(solved)
        states = [state for own, _ in runs[:count] for state in own]
        for state in states:
            self._replay.add(state)
        return sum(state.truth.size for state in states)

    def _learn(self, pace: float, seconds: float) -> int:
        """One step. Returns the pixels that it learnt from."""
        period = self.best.period
        side = min(self._course.crop, period * math.ceil(self._replay.longest_side() / period))
        count = min(round(_BATCH_PIXELS / side**2), _MOST_PIECES)
        self._model.step(Batch(*self._replay.pieces(count, side, self._rng)), pace, seconds)
        self.steps += 1
        return count * side**2

    def _error(self, network: Network, image: Image, seed: int) -> float:
        """The wrong pixels over those of the object, as a mean over a run's passes. So a run that
        is right sooner errs less."""
        exercise = self._course.exercise(image, np.random.default_rng(seed))
        wrong = [wrong_pixels(exercise) for _ in self._course.states(network, exercise, 0)]
        wrong += [wrong_pixels(exercise)] * (self._course.most_passes + 1 - len(wrong))
        return fmean(wrong) / max(float(exercise.truth.sum()), 1)
