"""Names the file in every error about it, and never leaves one half written."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

from dtomo.errors import InputError, located

PathLike: TypeAlias = str | os.PathLike[str]


@contextmanager
def reading(path: PathLike) -> Iterator[BinaryIO]:
    """Opens a file, and puts its name before any InputError raised meanwhile."""
    with Path(path).open("rb") as file, located(os.fspath(path)):
        yield file


def check_destination(path: PathLike, suffixes: tuple[str, ...]) -> Path:
    """Refuses a path that cannot be written, so that it can be called before the work."""
    target = Path(path)
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{target}: the name must end in {' or '.join(suffixes)}.")
    if target.is_dir():
        raise InputError(f"{target} is a folder.")
    if not target.parent.is_dir():
        raise InputError(f"{target}: there is no folder {target.parent}.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{target}: the folder {target.parent} cannot be written to.")
    return target


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """Writes beside the target, which is replaced only once all is written."""
    target = path.resolve()
    draft = target.with_name(f".dtomo-{os.urandom(6).hex()}.part")
    try:
        with draft.open("xb") as file:
            yield file
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
