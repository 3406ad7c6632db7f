"""The command line. docs/conventions.md has its exit codes."""

import atexit
import gc
import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module

import click

import dtomo
from dtomo.cli.commands import Command
from dtomo.cli.messages import BROKEN_OFF, INTERRUPTED, REFUSED, as_flags, warn

# Each is a function in the module of its name.
_COMMANDS = {
    "demo": "Reconstruct a phantom, and write a picture.",
    "phantom": "Write a random test image.",
    "project": "Write the projections of an image or a volume.",
    "reconstruct": "Find an image or a volume from its projections.",
    "learn": "Learn a prior from similar images.",
    "compare": "Measure an image against the true one, or against sums.",
    "inspect": "Say what line sums determine, or what a scan holds.",
    "bench": "Score methods on suites, or find how few views a scan needs.",
    "plan": "Find directions that guarantee any image.",
    "config": "Print where the C library is.",
}
# How a lack of memory shows when a thread is started or a library is loaded.
_NO_MEMORY = re.compile(
    "can't start new thread|Resource temporarily unavailable|failed to map segment|annot allocate"
)


def main(arguments: list[str] | None = None) -> None:
    if own_process := arguments is None:
        # Start-up is most of a small job. dtomo gives BLAS nothing to share, and what is imported
        # stays until the end, so the collector need not look at it.
        atexit.register(gc.freeze)
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        gc.disable()
        if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows cannot take a θ
            sys.stdout.reconfigure(errors="replace")
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        with _termination_as_ctrl_c(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: warn(str(message))
            application = _application(arguments)
            if own_process:
                gc.freeze()
                gc.enable()
            application(arguments, prog_name="dtomo")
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
    if isinstance(error, ConnectionError | TimeoutError):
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


def _application(arguments: list[str]) -> click.Group:
    """Imports only the command that is called, so that help needs not even NumPy."""
    group = click.Group(
        help="Reconstruct binary images from a few projections.",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    click.option(
        "--version",
        is_flag=True,
        expose_value=False,
        callback=_print_version,
        help="Print the version.",
    )(group)
    called = next((word for word in arguments if not word.startswith("-")), None)
    for name, summary in _COMMANDS.items():
        own = _command(name) if name == called else click.Command(name)
        own.short_help = summary
        group.add_command(own)
    group.list_commands = lambda ctx: list(_COMMANDS)  # type: ignore[method-assign]
    return group


def _command(name: str) -> Command:
    command = Command(getattr(import_module(f"dtomo.cli.{name}"), name))
    if name == "inspect":
        command.tolerate(_command("reconstruct"))
    return command


def _print_version(context: click.Context, _: object, wanted: bool) -> None:
    if wanted:
        print(f"dtomo {dtomo.__version__}")
        context.exit()
