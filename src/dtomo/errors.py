"""The errors that dtomo raises for its input."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

__all__ = ["InfeasibleError", "InputError"]


class InputError(ValueError):
    """An argument or a file cannot be used. The message says what, where, and what to do."""


class InfeasibleError(InputError):
    """Provably no binary image has the given sums.

    Attributes
    ----------
    lines : dict
        The lines in conflict: for the index of each view concerned, their indices within it.
    """

    def __init__(self, message: str, lines: Mapping[int, Sequence[int]] | None = None) -> None:
        super().__init__(message)
        self.lines = {view: tuple(indices) for view, indices in (lines or {}).items()}


@contextmanager
def located(place: str) -> Iterator[None]:
    """Puts a place, such as a file's name, before any InputError raised meanwhile."""
    try:
        yield
    except InputError as error:
        joint = ", " if str(error).startswith("line ") else ": "
        error.args = (f"{place}{joint}{error}",)
        raise
