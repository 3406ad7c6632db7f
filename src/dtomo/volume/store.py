"""Where finished slabs go: into memory, or into a folder from which a killed run resumes."""

import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dtomo._support.files import PathLike, naming, writing
from dtomo._support.locks import LOCK_SUFFIX, locked
from dtomo.errors import InputError
from dtomo.volume.slab import FinishedSlab

_FORMAT = "dtomo-checkpoint"
_VERSION = 1
_JOB, _VOLUME, _LABELS = "job.json", "volume.npy", "labels.npy"


class MemoryStore:
    def __init__(self, shape: tuple[int, int, int]) -> None:
        self._shape = shape
        self.residuals = np.full(shape[0], np.nan)  # NaN for a slice that is not finished
        self.gaps = np.full(shape[0], -1)  # readings left out; -1 if none were looked for
        self.counts = np.zeros(shape[0], int)  # of the materials; 0 if that was not recorded
        self._labels: NDArray[np.uint8] | None = None
        self._count = 0
        self._open()

    @property
    def began_binary(self) -> bool:
        """Whether release 0.2 finished slabs with one material, which the rest must then have."""
        return self._labels is None and bool(np.any(~np.isnan(self.residuals) & (self.counts == 0)))

    def expect(self, count: int) -> None:
        """Slabs of another count of materials would not fit the others."""
        unrecorded = np.flatnonzero(~np.isnan(self.residuals) & (self.counts == 0))
        self.counts[unrecorded] = max([1, *(self.labels()[at].max() for at in unrecorded)])
        self.residuals[self.counts != count] = np.nan
        self._count = count
        self._labels = self._labels if count > 1 else None

    def labels(self) -> NDArray[np.uint8]:
        return self.volume().view(np.uint8) if self._labels is None else self._labels

    def has(self, slices: range) -> bool:
        return not np.isnan(self.residuals[slices.start : slices.stop]).any()

    def add(self, slab: FinishedSlab) -> None:
        if slab.labels is not None:
            self._write_labels(slab.wanted, slab.labels)
        self._write(slab)
        self.residuals[slab.wanted.start : slab.wanted.stop] = slab.residuals
        self.gaps[slab.wanted.start : slab.wanted.stop] = slab.gaps or -1

    def forget_uncorrected(self) -> None:
        """Slabs from before dtomo looked for a scanner's faults would not fit the others."""
        self.residuals[self.gaps < 0] = np.nan

    def volume(self) -> NDArray[np.bool_]:
        return self._volume

    def _open(self) -> None:
        self._volume = np.zeros(self._shape, bool)

    def _write(self, slab: FinishedSlab) -> None:
        self._volume[slab.wanted.start : slab.wanted.stop] = self._unpack(slab.bits)

    def _write_labels(self, wanted: range, labels: NDArray[np.uint8]) -> None:
        self._labels = np.zeros(self._shape, np.uint8) if self._labels is None else self._labels
        self._labels[wanted.start : wanted.stop] = labels

    def _unpack(self, bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return np.unpackbits(bits, axis=-1, count=self._shape[2])


class FolderStore(MemoryStore):
    """docs/formats.md describes the folder."""

    def __init__(self, shape: tuple[int, int, int], folder: Path, fingerprint: str) -> None:
        self._folder = folder
        self._job = {"format": _FORMAT, "version": _VERSION, "fingerprint": fingerprint}
        super().__init__(shape)

    def volume(self) -> NDArray[np.bool_]:
        return np.lib.format.open_memmap(self._folder / _VOLUME, "r")

    def _open(self) -> None:
        folder = self._folder
        if (folder / _JOB).exists():
            if _read(folder / _JOB) != self._job:
                raise InputError(
                    f"{folder} holds the slabs of other sums or options. Run that job again, or "
                    "delete the folder."
                )
        elif any(path.suffix not in (".part", LOCK_SUFFIX) for path in folder.iterdir()):
            raise InputError(f"{folder} holds other files. Give a new or empty folder.")
        else:
            _save(folder / _JOB, self._job)

        finished = [_read(path) for path in folder.glob("slab-*.json")]
        if not finished:
            self._prepare(_VOLUME, bool)
        try:
            self.volume()
            if finished and (folder / _LABELS).exists():
                self._labels = np.lib.format.open_memmap(folder / _LABELS, "r")
            for slab in finished:
                self.residuals[slab["start"] : slab["stop"]] = slab["residuals"]
                self.gaps[slab["start"] : slab["stop"]] = slab.get("left_out", -1)
                self.counts[slab["start"] : slab["stop"]] = slab.get("materials", 0)
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(f"{folder} is damaged ({error}). Delete it to start again.") from None

    def _write_labels(self, wanted: range, labels: NDArray[np.uint8]) -> None:
        self._prepare(_LABELS, np.uint8)
        self._write_slices(_LABELS, wanted, labels)
        self._labels = np.lib.format.open_memmap(self._folder / _LABELS, "r")

    def _prepare(self, name: str, dtype: type) -> None:
        """A sound file is not made anew, since an earlier result may still map it."""
        path = self._folder / name
        with suppress(FileNotFoundError, EOFError, ValueError):
            mapped = np.lib.format.open_memmap(path, "r")
            if mapped.shape == self._shape and mapped.dtype == dtype:
                return
        with naming(path):
            np.lib.format.open_memmap(path, "w+", dtype, self._shape).flush()

    def _write_slices(self, name: str, wanted: range, slices: Iterable[NDArray[Any]]) -> None:
        """Of a byte for each voxel. Not through a map, where a full disk would kill the process."""
        path = self._folder / name
        start = np.lib.format.open_memmap(path, "r").offset
        with naming(path), path.open("r+b") as file:
            file.seek(start + wanted.start * self._shape[1] * self._shape[2])
            file.writelines(np.ascontiguousarray(each).data for each in slices)
            file.flush()
            os.fsync(file.fileno())

    def _write(self, slab: FinishedSlab) -> None:
        # A slab is marked as finished only once its voxels are on the disk.
        self._write_slices(_VOLUME, slab.wanted, map(self._unpack, slab.bits))
        if not slab.complete:
            return
        record = {"start": slab.wanted.start, "stop": slab.wanted.stop, "residuals": slab.residuals}
        record |= {"left_out": slab.gaps} if slab.gaps else {}
        record |= {"materials": self._count} if self._count else {}
        _save(self._folder / f"slab-{slab.wanted.start}.json", record)


@contextmanager
def storing(
    shape: tuple[int, int, int], folder: PathLike | None, fingerprint: Callable[[], str]
) -> Iterator[MemoryStore]:
    """No other run can use the folder meanwhile."""
    if folder is None:
        yield MemoryStore(shape)
        return
    with locked(Path(folder), "slabs"):
        yield FolderStore(shape, Path(folder), fingerprint())


def remove_checkpoint(folder: Path) -> None:
    """Removes what a FolderStore wrote, in an order that leaves the folder usable at any moment."""
    for pattern in ("slab-*.json", ".dtomo-*.part", _LABELS, _VOLUME, _JOB):
        for path in folder.glob(pattern):
            path.unlink()


def _read(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except ValueError:
        raise InputError(f"{path} is damaged. Delete its folder to start again.") from None


def _save(path: Path, record: dict[str, Any]) -> None:
    with writing(path) as file:
        file.write(json.dumps(record).encode())
