"""Names the file in every error about it, and never leaves one half written."""

import io
import math
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias, TypeGuard

from dtomo._support.limits import MAX_SUMS_FILE
from dtomo.errors import InputError, located

PathLike: TypeAlias = str | os.PathLike[str]


def is_path(given: object) -> TypeGuard[PathLike]:
    return isinstance(given, str | os.PathLike)


@contextmanager
def reading(path: PathLike, most_bytes: float = math.inf) -> Iterator[BinaryIO]:
    """Opens a file, and puts its name before any InputError raised meanwhile. A folder of Zarr's
    opens as its marker."""
    with (zarr_marker(path) or Path(path)).open("rb") as file, located(os.fspath(path)):
        status = os.fstat(file.fileno())
        regular = stat.S_ISREG(status.st_mode)
        # A pipe has no size and cannot be rewound.
        content = b"" if regular else file.read(MAX_SUMS_FILE + 1)
        if status.st_size > most_bytes or len(content) > MAX_SUMS_FILE:
            raise InputError(f"It is too large: the limit is {MAX_SUMS_FILE:,} bytes.")
        yield file if regular else io.BytesIO(content)


def size_of(file: BinaryIO) -> int:
    """Also rewinds it. Ask this before reading: `file.read(limit)` reserves the whole limit."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    return size


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Around another library's reader, each of which fails in ways of its own."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"It cannot be read as {kind}: {error}") from None


def check_destination(path: PathLike, suffixes: tuple[str, ...]) -> Path:
    """Refuses a path that cannot be written, so that it can be called before the work."""
    target = Path(path)
    if target.suffix.lower() not in suffixes:
        *others, last = suffixes
        choice = f"{', '.join(others)} or {last}" if others else last
        raise InputError(f"{target}: the name must end in {choice}.")
    if target.is_dir() and not _is_one_image(target):
        raise InputError(f"{target} is a folder.")
    if not target.parent.is_dir():
        raise InputError(f"{target}: there is no folder {target.parent}.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{target}: the folder {target.parent} cannot be written to.")
    return target


def _is_one_image(folder: Path) -> bool:
    """Whether it holds an OME-Zarr image as dtomo writes it, and nothing else."""
    names = {each.name for each in folder.iterdir()}
    return folder.suffix.lower() == ".zarr" and names == {".zgroup", ".zattrs", "0"}


def zarr_marker(path: PathLike) -> Path | None:
    """The file that shows a folder to be one of Zarr's."""
    markers = (Path(path, name) for name in ("zarr.json", ".zgroup", ".zarray"))
    return next((each for each in markers if each.is_file()), None)


def optional(module: str, extra: str, need: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{need}, which needs {module}: install dtomo's extra '{extra}'."
        ) from None


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    with drafting(path) as draft, draft.open("xb") as file:
        yield file


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """A name beside the target, which is replaced only once all is written."""
    target = path.resolve()
    draft = target.with_name(f".dtomo-{os.urandom(6).hex()}.part")
    try:
        with naming(path, draft):
            yield draft
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def naming(path: Path, draft: Path | None = None) -> Iterator[None]:
    """Puts the file's name into an error of writing, such as that of a full disk."""
    try:
        yield
    except OSError as error:
        if error.filename is not None and Path(os.fsdecode(error.filename)) != draft:
            raise
        reason = error.strerror or f"It could not be written whole ({error})"
        raise OSError(error.errno, reason, os.fspath(path)) from None
