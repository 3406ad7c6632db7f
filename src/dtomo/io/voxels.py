"""The size of a voxel, as files keep it."""

import re
import unicodedata
from typing import NamedTuple

from dtomo._support.checks import real
from dtomo.errors import InputError


class Unit(NamedTuple):
    metres: float
    imagej: str
    ome: str


_MICRON, _ANGSTROM = Unit(1e-6, "micron", "micrometer"), Unit(1e-10, r"\u00C5", "angstrom")
UNITS = {
    "m": Unit(1, "meter", "meter"),
    "cm": Unit(1e-2, "cm", "centimeter"),
    "mm": Unit(1e-3, "mm", "millimeter"),
    "um": _MICRON,
    "µm": _MICRON,
    "micron": _MICRON,
    "nm": Unit(1e-9, "nm", "nanometer"),
    "Å": _ANGSTROM,
    "angstrom": _ANGSTROM,
}

# As files spell them, in lower case. Both kinds of µ, and of Å, are one by then.
_SPELLINGS = {
    "m": "m|met(er|re)s?",
    "cm": "cm|centimet(er|re)s?",
    "mm": "mm|millimet(er|re)s?",
    "um": "um",
    "µm": "\u03bcm|micromet(er|re)s?",
    "micron": "microns?",
    "nm": "nm|nanomet(er|re)s?",
    "Å": "å|a|[aå]ngstr(o|ö|oe)ms?",
}


class Voxel(NamedTuple):
    width: float
    depth: float  # from one slice to the next
    unit: Unit | None = None


def unit_name(spelt: str) -> str:
    """Its name among the `UNITS`, if it has one."""
    plain = unicodedata.normalize("NFKC", spelt).strip().lower()
    names = (name for name, forms in _SPELLINGS.items() if re.fullmatch(forms, plain))
    return spelt if spelt in UNITS else next(names, spelt)


def as_unit(name: str | None) -> Unit | None:
    if name is not None and (not isinstance(name, str) or unit_name(name) not in UNITS):
        raise InputError(f"The unit must be one of {', '.join(UNITS)}, not {name!r}.")
    return None if name is None else UNITS[unit_name(name)]


def as_voxel(pixel_size: float | None, unit: str | None) -> Voxel | None:
    if pixel_size is None and unit is None:
        return None
    size = 1.0 if pixel_size is None else real(pixel_size, "pixel_size", positive=True)
    return Voxel(size, size, as_unit(unit))
