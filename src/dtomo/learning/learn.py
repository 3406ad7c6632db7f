"""`dtomo.learn`."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Event
from typing import Any

from dtomo._support.checks import Seed, as_flag, as_generator, as_threads, real
from dtomo._support.clock import countdown
from dtomo._support.files import optional
from dtomo._support.network import Network
from dtomo.errors import InputError
from dtomo.geometry import Geometry
from dtomo.learning import report
from dtomo.learning.courses import course_for, kind_of
from dtomo.learning.examples import Examples
from dtomo.noise import Noise
from dtomo.prior import Prior, network_of
from dtomo.projections import require_geometry

__all__ = ["learn"]

# The report gets this share of the time, within these bounds in seconds, but never over a third.
_REPORT_SHARE, _LEAST_REPORT, _MOST_REPORT = 0.07, 12, 60


def learn(
    examples: Any,
    geometry: Geometry,
    *,
    noise: Noise | None = None,
    time_limit: float = 300,
    symmetric: bool = False,
    start: Prior | None = None,
    progress: bool = True,
    device: str = "cpu",
    threads: int | None = None,
    rng: Seed = 0,
) -> Prior:
    """Trains a prior on images of one kind, so that others of that kind need fewer views.

    It needs PyTorch, from the extra ``learn``. Using the prior does not. Ctrl-C ends the training
    early, and returns the best prior so far. An error on the way carries that as ``result``.

    Parameters
    ----------
    examples : images, paths or callable
        Binary images of any sizes, at the scale of those to come: a list of arrays or files, a
        volume, or a folder. Or a function that makes one. That is given the geometry's ``shape``
        and a generator ``rng``, as far as it has such parameters.
    geometry : Geometry
        A `Lattice`, or a beam in two dimensions, like those to come. The prior also serves other
        sizes and other numbers of views.
    noise : Noise, optional
        That of the sums, as `project` adds it. For a beam it is a length: the deviation of a
        reading over the attenuation.
    time_limit : float
        Seconds for all of it, with the report.
    symmetric : bool
        Whether the examples may be turned and flipped. Text, which has a way up, may not.
    start : Prior, optional
        One to go on from. It stays the result if training does not better it.
    progress : bool
        Whether to print the progress and the report to standard error.
    device : str
        PyTorch's name for where to train.
    threads : int, optional
        By default one for each core.
    rng : int or numpy.random.Generator
        Decides the arbitrary choices. The prior also depends on how fast the machine is.

    Returns
    -------
    Prior
        Its `report` says how many views it saves on examples that were kept back.
    """
    began = time.perf_counter()
    clock = countdown(real(time_limit, "time_limit", positive=True))
    require_geometry(geometry)
    _check(kind_of(geometry), noise, start)
    symmetric = as_flag(symmetric, "symmetric")
    progress = as_flag(progress, "progress")
    cores = as_threads(threads)
    generator = as_generator(rng)
    images = Examples(examples, geometry.shape, symmetric, generator)
    first = None if start is None else network_of(start)
    course = course_for(geometry, noise or Noise(), images.kept_back, first)
    for module in "torch", "threadpoolctl":
        optional(module, "learn", "This trains a network")
    from dtomo.learning.model import Model, training_on
    from dtomo.learning.training import Training

    widths = course.widths if first is None else first.widths
    weights = None if first is None else first.weights
    model = Model(widths, weights, device, int(generator.integers(2**63)))
    first = first or Network(widths, model.weights(), course.scale)

    def say(text: str) -> None:
        if progress:
            print(f"{time.perf_counter() - began:.0f} s: {text}", file=sys.stderr, flush=True)

    reserve = min(max(_REPORT_SHARE * time_limit, _LEAST_REPORT), _MOST_REPORT, time_limit / 3)
    saved = None
    words = report.STOPPED
    pool = ThreadPoolExecutor(cores)
    stopped = Event()
    training = Training(first, model, course, images, pool, cores, generator)

    def best() -> Prior:
        seconds = (start.seconds if start else 0) + time.perf_counter() - began
        return Prior(training.best, course.kind, seconds, saved, words)

    def report_clock() -> float:
        return 0 if stopped.is_set() else clock()

    try:
        with training_on(cores):
            say(f"training for {time_limit:g} s. Ctrl-C ends it early, with the best so far.")
            training.run(lambda: clock() - reserve, say)
            saved, words = report.measured(best(), course, images.kept_back, pool, report_clock)
    except KeyboardInterrupt:
        with suppress(KeyboardInterrupt):  # a second one takes the best of the earlier checks
            say("stopping.")
            training.check()
    except Exception as error:
        vars(error)["result"] = best()
        error.add_note("This error's attribute `result` has the best prior so far.")
        raise
    finally:
        stopped.set()
        with suppress(KeyboardInterrupt):
            pool.shutdown(cancel_futures=True)
    say(words)
    return best()


def _check(kind: str, noise: object, start: object) -> None:
    if noise is not None and not isinstance(noise, Noise):
        raise InputError(f"noise must be a Noise, such as Noise(absolute=0.5), not {noise!r}.")
    if start is not None and not isinstance(start, Prior):
        raise InputError(f"start must be a prior from learn or load_prior, not {start!r}.")
    if start is not None and start.kind != kind:
        raise InputError(f"The prior to start from is for a {start.kind}, and not for a {kind}.")
