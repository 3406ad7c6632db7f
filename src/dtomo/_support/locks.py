"""Keeps a second run out of a checkpoint, or of a file in a folder."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from dtomo.errors import InputError

LOCK_SUFFIX = ".lock"


@contextmanager
def locked(folder: Path, name: str, guarded: Path | None = None) -> Iterator[None]:
    """Makes the folder if need be. The lock is the system's, so a run that is killed leaves none,
    though its file stays."""
    path = folder / f"{name}{LOCK_SUFFIX}"
    while True:
        folder.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):
            file = path.open("ab")
            if not _try_lock(file):
                file.close()
                raise InputError(
                    f"Another run is using {guarded or folder}. Wait for it to end, or give "
                    "another output."
                )
            # The run before may have removed the file since it was opened.
            if path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat()):
                break
            file.close()
    try:
        yield
    finally:
        if sys.platform == "win32":  # it removes no file that is open, in any process
            file.close()
        with suppress(OSError):
            path.unlink()
        file.close()


def _try_lock(file: BinaryIO) -> bool:
    """False only if another holds it: a file system that has no locks is no reason to stop."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True
