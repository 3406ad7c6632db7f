"""A prior that was learnt from examples, and its file. docs/formats.md describes that."""

import json
import struct
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from dtomo._support.checks import finite, real, whole
from dtomo._support.files import PathLike, check_destination, reading, size_of, writing
from dtomo._support.network import Network
from dtomo.errors import InputError

__all__ = ["Prior", "load_prior"]

Kind = Literal["lattice", "beam"]
SUFFIXES = (".prior",)

_MAGIC = b"dtomo-prior\n"
_VERSION = 1
_NUMBER = struct.Struct("<I")  # the header's length, and the checksum
_MOST_BYTES, _MOST_HEADER = 2**25, 2**16
_OWN_FIELDS = "kind", "seconds", "views_saved", "report"
_NETWORK_FIELDS = "widths", "scale"


@dataclass(frozen=True, eq=False)
class Prior:
    """What `learn` has learnt about a kind of image. Give it to `reconstruct` as ``priors=``.

    Only `learn` and `load_prior` make one. It is immutable, and threads may share it.

    Attributes
    ----------
    kind : {"lattice", "beam"}
        Whether it is for line sums or for sinograms.
    seconds : float
        For how long it has been trained, in all.
    views_saved : float or None
        The mean on the examples that were kept back. None if that was not measured.
    report : str
        The same in words, with how it was measured.
    """

    _network: Network = field(repr=False)
    kind: Kind
    seconds: float = 0
    views_saved: float | None = None
    report: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise InputError(f"Its kind must be lattice or beam, not {self.kind!r}.")
        if self.kind == "lattice" and self._network.scale != 1:
            raise InputError(f"For a lattice its scale must be 1, not {self._network.scale}.")
        real(self.seconds, "Its seconds")
        if self.views_saved is not None:
            finite(self.views_saved, "Its views_saved")
        if not isinstance(self.report, str):
            raise InputError(f"Its report must be text, not {self.report!r}.")

    def save(self, path: PathLike) -> None:
        """Writes it to a file whose name ends in ``.prior``."""
        with writing(check_destination(path, SUFFIXES)) as file:
            file.write(encoded(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and encoded(self) == encoded(other)

    def __hash__(self) -> int:
        return hash(encoded(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return decoded, (encoded(self),)


def load_prior(path: PathLike) -> Prior:
    """Reads what `Prior.save` wrote. The file holds only numbers and text, and no code.

    Raises
    ------
    InputError
        If it is damaged, too large, or from a later version of dtomo.
    """
    with reading(path) as file:
        if (size := size_of(file)) > _MOST_BYTES:
            raise InputError(f"It has {size:,} bytes, and a prior has at most {_MOST_BYTES:,}.")
        return decoded(file.read(size))


def is_prior(path: Path) -> bool:
    """By its name or by its first bytes. Those of a pipe are left for whatever reads it."""
    if path.suffix.lower() in SUFFIXES:
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC


def network_of(prior: Prior) -> Network:
    return prior._network


def encoded(prior: Prior) -> bytes:
    network = network_of(prior)
    fields = {name: getattr(prior, name) for name in _OWN_FIELDS}
    fields |= {name: getattr(network, name) for name in _NETWORK_FIELDS}
    header = json.dumps({"version": _VERSION} | fields).encode()
    content = _MAGIC + _NUMBER.pack(len(header)) + header + network.weights.astype("<f4").tobytes()
    return content + _NUMBER.pack(zlib.crc32(content))


def decoded(content: bytes) -> Prior:
    if not content.startswith(_MAGIC):
        raise InputError("It is not a prior from `dtomo learn`.")
    start = len(_MAGIC) + _NUMBER.size
    end = len(content) - _NUMBER.size
    if end < start or _NUMBER.unpack_from(content, end)[0] != zlib.crc32(content[:end]):
        raise InputError("It is damaged or cut short: its checksum is wrong.")
    [length] = _NUMBER.unpack_from(content, len(_MAGIC))
    if length > min(_MOST_HEADER, end - start):
        raise InputError(f"It is damaged: its header cannot have {length:,} bytes.")
    header = _header(content[start : start + length])
    numbers = content[start + length : end]
    if len(numbers) % np.float32().itemsize:
        raise InputError("It is damaged: its last weight is cut short.")
    network = Network(header["widths"], np.frombuffer(numbers, "<f4"), header["scale"])
    return Prior(network, *(header[name] for name in _OWN_FIELDS))


def _header(text: bytes) -> dict[str, Any]:
    try:
        header = json.loads(text)
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict):
        raise InputError("It is damaged: its header is no JSON object.")
    version = whole(header.pop("version", None), "Its version", 1)
    if version > _VERSION:
        raise InputError(f"It is of version {version}, and this dtomo reads {_VERSION}: upgrade.")
    names = _OWN_FIELDS + _NETWORK_FIELDS
    if header.keys() != set(names):
        raise InputError(f"Its header must have {', '.join(names)}, and nothing else.")
    return header
