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
from dtomo.io.scanners.names import natural_order
from dtomo.io.scanners.recording import Recording

_FIELDS = {"flat": "flats?|white|ob|io|openbeam|ff|bright", "dark": "darks?|df|di|dc"}
_ANGLES = r"(?i).*\.(raw)?tlt|.*(angles?|theta)[^.]*\.(txt|csv|dat|npy)"
_VIEWS = r"(?i)proj|raw|tomo|radio|view|tif|data|image"
_RESULTS = r"(?i)(?<![a-z])(rec|recon\w*|slices?|results?|outputs?|previews?)(?![a-z])"
_FEWEST_VIEWS = 3


class Pages:
    """Indexed ``[page, row, column]``. Several files have a page each."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = [path.absolute() for path in paths]
        with _opened(paths[0]) as stack:
            self._depth = len(stack)
            first = stack.readings(0, paths[0])
        self.shape = (len(paths) * self._depth, *first.shape)
        self.dtype = first.dtype

    def __getitem__(self, index: tuple[Any, ...]) -> NDArray[Any]:
        places = np.arange(self.shape[0])[index[0]]
        parts = []
        for number in np.unique(places // self._depth):
            path = self._paths[number]
            with _opened(path) as stack:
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
    if os.path.exists(path):
        return os.path.isdir(path)
    return bool(re.search(r"[*?[]", os.fspath(path)))


def listed(path: PathLike) -> list[Path]:
    """In natural order, so that 9 comes before 10."""
    if not is_several(path):
        return [Path(path)]
    if not (files := _tiffs(path)):
        raise InputError(f"{path}: there is no TIFF.")
    return files


def _tiffs(path: PathLike) -> list[Path]:
    names = Path(path).iterdir() if os.path.isdir(path) else map(Path, glob.glob(os.fspath(path)))
    files = sorted(
        each for each in names if each.suffix.lower() in (".tif", ".tiff") and each.name[0] != "."
    )
    return [files[at] for at in natural_order([str(each.with_suffix("")) for each in files])]


def read_tiffs(path: PathLike, has_angles: bool, others: Sequence[Path]) -> Recording:
    """The `others` are flats and darks that were named, and so are no views."""
    if not is_several(path):
        recording = Recording(Pages([Path(path)]), files=[Path(path)])
        source = None if has_angles else angles_beside(Path(path))
    else:
        recording = _read_several(path, {each.resolve() for each in others})
        folders = [recording.files[0].parent]
        if os.path.isdir(path):
            folders.append(Path(path))
        source = None if has_angles else _angles_in(folders)
    if recording.array.shape[0] == 1:
        recording.array = recording.array[:, :, :][0]
    if source is not None:
        recording.angles = load_angles(source)
        recording.files.append(source)
        recording.notes.append(f"The angles are from {source.name}.")
    return recording


def _read_several(path: PathLike, taken: set[Path]) -> Recording:
    """Its views are the first of its `files`."""
    groups = {Path(path): _tiffs(path)} | (_subfolders(Path(path)) if os.path.isdir(path) else {})
    free = {at: [each for each in groups[at] if each.resolve() not in taken] for at in groups}
    kinds = {at: [_kind_of(each, at.relative_to(path)) for each in free[at]] for at in free}
    plain = {
        at: [each for each, kind in zip(free[at], kinds[at], strict=True) if kind is None]
        for at in free
    }
    folder = _folder_of_views(plain, Path(path))
    views = plain[folder] or free[folder] or listed(path)
    views = [views[at] for at in natural_order([str(each.with_suffix("")) for each in views])]
    recording = Recording(Pages(views), pictures=True, files=[*views])
    if recording.array.shape[0] == len(views) > 1:
        recording.names = [str(each.with_suffix("")) for each in views]
    # Another folder of views would have its own flats.
    near = [at for at in free if at in (folder, Path(path)) or not plain[at]]
    for kind in _FIELDS if plain[folder] else ():
        own = [p for at in near for p, its in zip(free[at], kinds[at], strict=True) if its == kind]
        if own:
            recording.fields[kind] = Pages(own)
            recording.files += own
            shown = own[0].relative_to(path).as_posix() if os.path.isdir(path) else own[0].name
            recording.notes.append(
                f"Files such as {shown} were taken for {kind}s: {len(own)} in all."
            )
    within = f" in {folder.relative_to(path).as_posix()}" if folder != Path(path) else ""
    recording.notes.append(f"The files{within} run from {views[0].name} to {views[-1].name}.")
    return recording


def _subfolders(top: Path) -> dict[Path, list[Path]]:
    """Those that have TIFFs, two levels down."""
    inner = sorted(each for pattern in ("*/", "*/*/") for each in top.glob(pattern))
    shown = [
        each for each in inner if not re.search(r"(^|/)[._]", each.relative_to(top).as_posix())
    ]
    return {each: files for each in shown if os.access(each, os.R_OK) and (files := _tiffs(each))}


def _kind_of(file: Path, within: Path) -> str | None:
    """By its name, or else by that of its subfolder."""
    for name in (file.stem, *reversed(within.parts)):
        for kind, forms in _FIELDS.items():
            if re.search(f"(?<![a-z])({forms})(fields?)?(?![a-z])", name.lower()):
                return kind
    return None


def _folder_of_views(views: dict[Path, list[Path]], top: Path) -> Path:
    """The top one, unless that has no more than a preview or a result."""
    inner = [at for at in views if at != top and len(views[at]) > len(views[top])]
    inner = [at for at in inner if not re.search(_RESULTS, at.relative_to(top).as_posix())]
    if len(views[top]) >= _FEWEST_VIEWS or not inner:
        return top
    if len(likely := [at for at in inner if re.search(_VIEWS, at.name)] or inner) > 1:
        names = " and ".join(each.relative_to(top).as_posix() for each in likely[:2])
        raise InputError(f"{top} has TIFFs in both {names}: name the folder of the views.")
    return likely[0]


def _angles_in(folders: list[Path]) -> Path | None:
    """In the first that has any. A list that could be one of two is not taken."""
    for folder in folders:
        if found := [each for each in folder.iterdir() if re.fullmatch(_ANGLES, each.name)]:
            return found[0] if len(found) == 1 else None
    return None
