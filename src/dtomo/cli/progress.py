"""The progress bars. They draw on stderr, if that is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from dtomo.result import Progress


@contextmanager
def progress_bar() -> Iterator[Callable[[Progress], None]]:
    """The length of a run is unknown, so this shows how much of the residual is gone."""
    residuals = []
    with _bar() as draw:

        def show(step: Progress) -> None:
            residuals.append(step.residual)
            text = f"iteration {step.iteration}, residual {step.best_residual:,.0f}"
            draw(total=residuals[0], completed=residuals[0] - step.best_residual, description=text)

        yield show


@contextmanager
def counting_bar(things: str) -> Iterator[Callable[[int, int], Any]]:
    with _bar() as draw:
        yield lambda done, total: draw(
            total=total, completed=done, description=f"{done} of {total} {things}"
        )


@contextmanager
def _bar() -> Iterator[Callable[..., None]]:
    if not sys.stderr.isatty():
        yield lambda **_: None
        return

    from rich import console, progress

    columns = (progress.BarColumn(), progress.TimeElapsedColumn(), "{task.description}")
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda **fields: bar.update(task, **fields)
