"""Volumes that are mapped from a file."""

import mmap
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray


def streamed(slices: Iterable[NDArray[Any]]) -> Iterator[NDArray[Any]]:
    """The same slices. Those of a read-only map are given back to the system once they are used,
    or a pass over them would leave the whole file in this process's memory."""
    mapping = slices.base if isinstance(slices, np.memmap) and slices.mode == "r" else None
    release = getattr(mapping, "madvise", None)  # Windows has none
    for each in slices:
        yield each
        if release is not None:
            release(getattr(mmap, "MADV_DONTNEED", 0))
