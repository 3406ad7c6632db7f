"""The command line. docs/conventions.md has its exit codes."""

import re
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import Annotated

import typer

import dtomo
from dtomo.cli.help import Grouped
from dtomo.cli.messages import BROKEN_OFF, INTERRUPTED, REFUSED, as_flags, warn

# Each is a function in the module of its name.
_COMMANDS = {
    "demo": "Reconstruct a phantom, and write a picture.",
    "phantom": "Write a random test image.",
    "project": "Write the projections of an image or a volume.",
    "reconstruct": "Find an image or a volume from its projections.",
    "compare": "Measure an image against the true one, or against sums.",
    "inspect": "Say what line sums determine, or what a scan holds.",
    "plan": "Find directions that guarantee any image.",
}
# How a lack of memory shows when a thread is started or a library is loaded.
_NO_MEMORY = re.compile(
    "can't start new thread|Resource temporarily unavailable|failed to map segment|annot allocate"
)


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        with _termination_as_ctrl_c(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: warn(str(message))
            _application(arguments)(arguments, prog_name="dtomo")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        if isinstance(error.__cause__, KeyboardInterrupt):  # it came while a library was loaded
            sys.exit(INTERRUPTED)
        message, status = _explained(error)
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)


def _explained(error: Exception) -> tuple[str, int]:
    """Never the status 1, which promises an output."""
    if isinstance(error, dtomo.InputError):
        return as_flags(str(error)), REFUSED
    if isinstance(error, ConnectionError):
        return as_flags(str(error)), BROKEN_OFF
    if isinstance(error, MemoryError) or _NO_MEMORY.search(str(error)):
        return "There is not enough memory for an image of this size.", REFUSED
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}." if error.filename else str(error), REFUSED
    import traceback

    return f"This is a fault in dtomo.\n{traceback.format_exc()}", BROKEN_OFF


@contextmanager
def _termination_as_ctrl_c() -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(ValueError):  # only the main thread may handle signals
            kept = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, kept or signal.SIG_DFL)
        yield


def _application(arguments: list[str]) -> typer.Typer:
    """Imports only the command that is called, so that help needs not even NumPy."""
    app = typer.Typer(
        callback=_options,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    called = next((word for word in arguments if not word.startswith("-")), None)
    for name, summary in _COMMANDS.items():
        module = import_module(f"dtomo.cli.{name}") if name == called else None
        app.command(name, short_help=summary, cls=Grouped)(getattr(module, name, lambda: None))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"dtomo {dtomo.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Reconstruct binary images from a few projections."""
