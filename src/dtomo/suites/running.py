"""Scores a function in this process."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing

from dtomo._support.checks import as_threads, whole
from dtomo._support.files import PathLike, check_destination
from dtomo._support.sharing import in_order
from dtomo.errors import InputError
from dtomo.methods import Method
from dtomo.methods.base import changed_options
from dtomo.methods.names import NAMES
from dtomo.suites.cases import Case
from dtomo.suites.catalogue import chosen
from dtomo.suites.scores import Answer, Contender, Score, attempted, scored
from dtomo.suites.sheet import Sheet
from dtomo.suites.suite import Suite, case_of, count_of

_AHEAD = 4  # images for each thread


def run(
    function: Contender,
    suites: str | Suite | Iterable[str | Suite],
    *,
    images: int = 10,
    output: PathLike | None = None,
) -> list[Score]:
    """Scores a function on the first images of some suites. `dtomo bench` compares several,
    resumes, and survives one that hangs.

    Parameters
    ----------
    function : callable, str or dtomo.methods.Method
        Takes `Projections`, and returns an image or something with an ``image``. It never sees the
        true image, and is called for one at a time. A method of dtomo's own, such as ``"auto"``,
        solves an image on every core at once, and `seconds` are then those of one thread.
    suites : str or Suite, or a list of them
        Names from `SUITES`, in which ``*`` stands for anything.
    images : int
        How many of each, at most.
    output : path, optional
        A ``.csv`` file, which is replaced. It gets a line for each score as that is known.

    Examples
    --------
    >>> scores = dtomo.suites.run("auto", "batenburg/polygons-5-8/*/5", images=2)
    >>> [score.pixel_error for score in scores]
    [0, 0]
    """
    method = _name_of(function)
    named = chosen(suites)
    count = whole(images, "images", 1)
    target = None if output is None else check_destination(output, (".csv",))
    scores = list[Score]()
    sheet = None
    with ExitStack() as stack:
        for name, suite in named:
            cases = (case_of(suite, seed) for seed in range(count_of(suite, count)))
            answers = stack.enter_context(closing(_answers(function, cases)))
            for seed, (case, answer) in enumerate(answers):
                scores.append(scored(answer, case, name, seed, method))
                if target is not None:
                    sheet = sheet or stack.enter_context(Sheet(target, resume=False))
                    sheet.add(scores[-1])
    return scores


def _answers(function: Contender, cases: Iterator[Case]) -> Generator[tuple[Case, Answer]]:
    if callable(function):
        yield from ((case, attempted(function, case.data, None)) for case in cases)
    else:
        threads = as_threads(None)
        yield from in_order(
            lambda case: (case, attempted(function, case.data, 1)), cases, threads, _AHEAD * threads
        )


def _name_of(function: object) -> str:
    if isinstance(function, Method):
        options = ", ".join(f"{key}={each}" for key, each in changed_options(function).items())
        return function.name + (options and f"({options})")
    if isinstance(function, str) and function in ("auto", *NAMES):
        return function
    if not callable(function):
        raise InputError(f"Give a function of projections or a method, not {function!r}.")
    return str(getattr(function, "__name__", type(function).__name__))
