"""The pages of a TIFF, or a folder or pattern of TIFFs, as one array that is read on demand."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.files import PathLike, reading
from dtomo.errors import InputError
from dtomo.io.angles import load_angles
from dtomo.io.scanners.microscope import angles_beside
from dtomo.io.scanners.recording import Recording

_FIELDS = {"flat": "flats?|white|ob|io|openbeam|ff|bright", "dark": "darks?|df|di|dc"}
_ANGLES = r"(?i).*\.(raw)?tlt|.*(angles?|theta)[^.]*\.(txt|csv|dat|npy)"


class Pages:
    """Indexed ``[page, row, column]``. Several files have a page each."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = [path.absolute() for path in paths]
        with _opened(paths[0]) as stack:
            self._depth, first = len(stack), stack.readings(0, paths[0])
        self.shape, self.dtype = (len(paths) * self._depth, *first.shape), first.dtype

    def __getitem__(self, index: tuple[Any, ...]) -> NDArray[Any]:
        places, parts = np.arange(self.shape[0])[index[0]], []
        for number in np.unique(places // self._depth):
            with _opened(path := self._paths[number]) as stack:
                for place in places[places // self._depth == number] % self._depth:
                    page = stack.readings(int(place), path) if len(stack) == self._depth else None
                    if page is None or page.shape != self.shape[1:]:
                        raise InputError(f"Its pages are not like those of {self._paths[0].name}.")
                    parts.append(np.array(page[index[1:]]))
        return np.stack(parts)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from dtomo.io import tiff

    with reading(path) as file, tiff.opened(file) as stack:
        yield stack


def is_several(path: PathLike) -> bool:
    return os.path.isdir(path) or (
        not os.path.exists(path) and bool(re.search(r"[*?[]", os.fspath(path)))
    )


def listed(path: PathLike) -> list[Path]:
    """In natural order, so that 9 comes before 10."""
    if not is_several(path):
        return [Path(path)]
    names = Path(path).iterdir() if os.path.isdir(path) else map(Path, glob.glob(os.fspath(path)))
    files = [
        each for each in names if each.suffix.lower() in (".tif", ".tiff") and each.name[0] != "."
    ]
    if not files:
        raise InputError(f"{path}: there is no TIFF.")
    return sorted(files, key=_naturally)


def _naturally(path: Path) -> list[Any]:
    """A minus is a sign only after a separator, as in "tilt_-60.5"."""
    parts = re.split(r"((?:(?<![^_ /\\])-)?\d+(?:\.\d+)?)", str(path.with_suffix("")).lower())
    return [float(part) if place % 2 else part for place, part in enumerate(parts)]


def read_tiffs(path: PathLike, has_angles: bool, others: Sequence[Path]) -> Recording:
    """The `others` are flats and darks that were named, and so are no views."""
    files, folder = listed(path), is_several(path)
    taken, fields, notes = {each.resolve() for each in others}, {}, []
    files = [each for each in files if each.resolve() not in taken] or files
    for kind, forms in _FIELDS.items() if folder else ():
        own = [
            each
            for each in files
            if re.search(f"(?<![a-z])({forms})(field)?(?![a-z])", each.stem.lower())
        ]
        if 0 < len(own) < len(files):
            files, fields[kind] = [each for each in files if each not in own], Pages(own)
            notes.append(f"Files such as {own[0].name} were taken for {kind}s: {len(own)} in all.")
    notes += [f"The files run from {files[0].name} to {files[-1].name}."] * folder
    recording = Recording(
        Pages(files), fields=fields, pictures=folder, files=listed(path), notes=notes
    )
    if recording.array.shape[0] == 1:
        recording.array = recording.array[:, :, :][0]
    beside = [each for each in files[0].parent.iterdir() if re.fullmatch(_ANGLES, each.name)]
    source = (beside[0] if len(beside) == 1 else None) if folder else angles_beside(files[0])
    if source and not has_angles:
        recording.angles = load_angles(source)
        recording.files.append(source)
        recording.notes.append(f"The angles are from {source.name}.")
    return recording
