"""dtomo bench"""

import os
import re
from collections import Counter
from collections.abc import Generator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Unpack

from dtomo._support.checks import as_threads, real
from dtomo._support.files import check_destination, writing
from dtomo._support.locks import locked
from dtomo.cli import outputs, scans
from dtomo.cli.cluster import connected
from dtomo.cli.commands import Argument, Option
from dtomo.cli.messages import note, warn
from dtomo.cli.progress import counting_bar
from dtomo.cli.single import check_plot
from dtomo.errors import InputError
from dtomo.io.images import load_image, pictures_in
from dtomo.io.request import Request
from dtomo.io.sums import load_any
from dtomo.methods.names import NAMES
from dtomo.suites import summary
from dtomo.suites.bench import Job, jobs_of
from dtomo.suites.bench import bench as scores_of
from dtomo.suites.catalogue import chosen
from dtomo.suites.real import RealScan
from dtomo.suites.sandbox import contender_named, imported
from dtomo.suites.scores import Score
from dtomo.suites.sheet import Sheet
from dtomo.suites.suite import Suite, case_of, series_of

_DIRECTIONS, _VIEWS = (4, 6, 8), (6, 10, 20)  # by default, for images and for a scan
_SHOWN_ERRORS = 3


def bench(
    suites: Annotated[
        list[str],
        Argument(
            help="Names, in which * stands for anything, as in 'hard/*', 'batenburg/*' or "
            "'structured/*/256/*'; a folder of binary images; a scan; or module:suite."
        ),
    ],
    method: Annotated[
        list[str] | None,
        Option(
            help=f"One of auto, {', '.join(NAMES)}; or your own, as module:function. May be "
            "repeated.  [default: auto]"
        ),
    ] = None,
    images: Annotated[int, Option(min=1, help="Of each suite, at most.")] = 10,
    view_counts: Annotated[
        str | None, Option(help="Run each suite from so many views, as in 6,10,20.")
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="A CSV that gets each score as it comes. Those in it stay."),
    ] = None,
    plot: Annotated[
        Path | None, Option(help="Draw the scores against views and time: PNG, PDF, SVG.")
    ] = None,
    time_limit: Annotated[
        float, Option(help="Seconds for each image, after which the method has failed.")
    ] = 60,
    threads: Annotated[
        int | None, Option(min=1, help="Images at once.  [default: one for each core]")
    ] = None,
    scheduler: Annotated[
        str | None, Option(help="The address of a Dask scheduler to run on.")
    ] = None,
    **scan: Unpack[scans.StackFlags],
) -> None:
    """Score methods on suites of problems, or find how few views a scan needs.

    Each method has one thread for an image. If the run is killed, the same command resumes it.
    """
    methods = list(dict.fromkeys(method or ["auto"]))
    request = scans.request_of(scan)
    for name in methods:
        contender_named(name)
    if time_limit != float("inf"):
        real(time_limit, "time_limit", positive=True)
    if output is not None:
        check_destination(output, (".csv",))
    if plot is not None:
        check_plot(plot)
    outputs.check_apart({"--output": output, "--plot": plot}, {"a suite": suites})
    named = _named(suites, None if view_counts is None else _parse_counts(view_counts), request)
    jobs = jobs_of(list(named.items()), methods, images)

    with ExitStack() as stack:
        sheet = None
        found = dict[tuple[Any, ...], Score]()
        if output is not None:
            stack.enter_context(locked(output.parent, f".{output.name}", output))
            sheet = stack.enter_context(Sheet(output, resume=True))
            stack.push(lambda kind, *_: _on_leaving(kind, output))
            found = {(each.suite, each.seed, each.method): each for each in sheet.scores}
        left = [job for job in jobs if _is_due(found.get(job[:3]), time_limit)]
        if len(left) < len(jobs):
            note(f"{output} has {len(jobs) - len(left)} of the {len(jobs)} scores already.")
        for score in stack.enter_context(closing(_running(left, time_limit, threads, scheduler))):
            found[score.suite, score.seed, score.method] = score
            if sheet is not None:
                sheet.add(score)

    in_order = sorted(jobs, key=lambda job: list(named).index(job.name))
    _report([found[job[:3]] for job in in_order], named, plot)


def _on_leaving(error: type[BaseException] | None, output: Path) -> None:
    if error is not None:
        note(f"The scores so far are in {output}: run the same command again to resume.")


def _is_due(score: Score | None, time_limit: float) -> bool:
    """One that ran out of time is tried again under a longer limit."""
    if score is None:
        return True
    return (score.error or "").startswith("TimeoutError") and score.seconds < time_limit - 1


def _running(
    jobs: list[Job], time_limit: float, threads: int | None, scheduler: str | None
) -> Generator[Score]:
    with connected(scheduler if jobs else None) as client, counting_bar("images") as show:
        # Twice a cluster's threads, so that none waits for its next problem.
        remote = 2 * sum(client.nthreads().values()) if client else 0
        workers = threads or remote or as_threads(None)
        show(0, len(jobs))
        with closing(scores_of(jobs, time_limit, workers, client)) as scores:
            for done, score in enumerate(scores, 1):
                yield score
                show(done, len(jobs))


def _report(scores: list[Score], suites: dict[str, Suite], plot: Path | None) -> None:
    series = {name: series_of(suite) for name, suite in suites.items()}
    errors = Counter((each.method, each.error) for each in scores if each.error)
    for method in dict.fromkeys(method for method, _ in errors):
        own = [(count, error) for (name, error), count in errors.most_common() if name == method]
        for count, error in own[:_SHOWN_ERRORS]:
            warn(f"{method} failed on {count} image{'s' * (count > 1)}: {error}")
    print(summary.table(scores), *summary.fewest_views(scores, series), sep="\n\n")
    if plot is not None:
        with writing(plot) as file:
            summary.plot(scores, series).savefig(file, format=plot.suffix[1:].lower(), dpi=120)


def _named(wanted: list[str], counts: list[int] | None, request: Request) -> dict[str, Suite]:
    named: dict[str, Suite] = {}
    for each in wanted:
        for name, suite in _suites(each, counts, request):
            if named.setdefault(name, suite) != suite:
                raise InputError(f"Two suites are called {name}. Rename the family of one.")
            case_of(suite, 0)  # what is wrong with it shows before any work
    if request != Request() and not any(isinstance(s.family, RealScan) for s in named.values()):
        raise InputError("The flags that read a scan need one. For a suite, give --view-counts.")
    return named


def _suites(wanted: str, counts: list[int] | None, request: Request) -> list[tuple[str, Suite]]:
    path = Path(wanted)
    source, _, attribute = wanted.rpartition(":")
    if _holds_images(path):
        found = chosen(Suite.from_images(path, 2))
        counts = counts or [*_DIRECTIONS]
    elif os.path.exists(path) or (path.suffix and not source):
        scan = RealScan.of(load_any(path, request).slices, path.resolve().stem)
        found = [("", Suite(scan, (), 0, 0))]
        counts = counts or [each for each in _VIEWS if each < len(scan.scans[0].values)] or [2]
    else:
        found = chosen(imported(source, attribute) if source else wanted)
    if counts is None:
        return found
    if any(not isinstance(suite.directions, int | tuple | list) for _, suite in found):
        raise InputError(f"{wanted} has a geometry of its own, so it takes no --view-counts.")
    return chosen(replace(suite, directions=count) for _, suite in found for count in counts)


def _holds_images(path: Path) -> bool:
    """A folder of TIFFs or arrays may be a scan instead."""
    if not path.is_dir():
        return path.suffix == ".png" and path.exists()
    pictures = pictures_in(path)
    if not pictures or pictures[0].suffix.lower() not in (".tif", ".tiff", ".npy"):
        return bool(pictures)
    with suppress(InputError):
        load_image(pictures[0])
        return True
    return False


def _parse_counts(text: str) -> list[int]:
    if not re.fullmatch(r"[1-9]\d{0,5}(,\s*[1-9]\d{0,5})*,?", text.strip()):
        raise InputError(f"--view-counts takes numbers above 0, as in 6,10,20, not {text!r}.")
    return sorted({int(each) for each in re.findall(r"\d+", text)})
