"""Python processes of dtomo's own, for work that may have to be killed."""

import os
import subprocess
import sys
from pathlib import Path


def can_start() -> bool:
    """Not within a program that has Python built in: its executable is that program."""
    name = Path(sys.executable or "").name.lower()
    return name.startswith("python") and not hasattr(sys, "frozen")


def start_python(*arguments: str, quiet: bool) -> "subprocess.Popen[bytes]":
    """With this one's path, one thread for the numerical libraries, and pipes to talk through."""
    threads = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    return subprocess.Popen(
        [sys.executable, "-P", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if quiet else None,
        env=os.environ | threads | {"PYTHONPATH": os.pathsep.join(sys.path)},
        # Ctrl-C is for this process to handle: so say POSIX, and then Windows.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
