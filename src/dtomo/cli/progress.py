"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from dtomo.result import Progress


@contextmanager
def progress_bar() -> Iterator[Callable[[Progress], None] | None]:
    """A callback that draws on stderr, if that is a terminal.

    How many iterations a run needs is unknown, so the bar shows how much of the first residual is
    gone.
    """
    if not sys.stderr.isatty():
        yield None
        return

    from rich import console, progress

    columns = (progress.BarColumn(), progress.TimeElapsedColumn(), "{task.description}")
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=None)

        def show(step: Progress) -> None:
            first = bar.tasks[0].total or step.residual
            text = f"iteration {step.iteration}, residual {step.best_residual:,.0f}"
            bar.update(task, total=first, completed=first - step.best_residual, description=text)

        yield show
