"""SerialEM's .mdoc, which describes each section of the tilt series beside it."""

import re

from dtomo.errors import InputError

_SECTION = re.compile(r"\[ZValue\s*=\s*(\d{1,9})\s*\]")
_NUMBER = r"[ \t]*=[ \t]*([-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?)(?![\w.])"


def is_mdoc(text: str) -> bool:
    return bool(_SECTION.search(text))


def numbers_of(text: str, key: str) -> list[float]:
    """Wherever the key stands, also in a title."""
    found = re.findall(rf"(?i)\b{key}{_NUMBER}", text)
    return [float(each.replace(",", ".")) for each in found]


def tilt_angles(text: str) -> list[float]:
    """In the order of the sections. Of a section that was taken again, the later counts."""
    _, *parts = _SECTION.split(text)
    sections = dict(zip(map(int, parts[::2]), parts[1::2], strict=True))
    angles = []
    for place in range(len(sections)):
        if not (found := numbers_of(sections.get(place, ""), "TiltAngle")):
            raise InputError(f"It has no TiltAngle for ZValue {place}.")
        angles.append(found[0])
    return angles
