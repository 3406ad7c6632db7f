"""The command line. Exit 0: done. 1: the image misses sums that should be exact. 2: bad input."""

import sys
import warnings
from typing import Annotated

import typer

import dtomo
from dtomo.cli.compare import compare
from dtomo.cli.demo import demo
from dtomo.cli.inspect import inspect
from dtomo.cli.options import as_flags
from dtomo.cli.phantom import phantom
from dtomo.cli.plan import plan
from dtomo.cli.project import project
from dtomo.cli.reconstruct import reconstruct

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (demo, phantom, project, reconstruct, compare, inspect, plan):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"dtomo {dtomo.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Reconstruct binary images from a few projections."""


def main(arguments: list[str] | None = None) -> None:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
            app(arguments, prog_name="dtomo")
    except dtomo.InputError as error:
        message = as_flags(str(error))
    except OSError as error:
        message = f"{error.filename}: {error.strerror}." if error.filename else str(error)
    except MemoryError:
        message = "There is not enough memory for an image of this size."
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)
