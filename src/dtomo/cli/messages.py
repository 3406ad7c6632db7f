"""Exit statuses, and messages. The library's name keyword arguments, which are flags here."""

import re
import sys

MISSED, REFUSED, BROKEN_OFF, INTERRUPTED = 1, 2, 3, 130

_BARE = "pixel_size|detector_spacing|source_distance|detector_distance|time_limit|centre_row"
_OTHERS = "noise|materials|threshold|effort|order|centre|offset|incident|signal|size|views|slices"
_OTHERS += "|slab|angles|flat|dark|support|tilt|cone|curved|parallel|laminography|helix|vectors"
_OTHERS += "|dataset"


def as_flags(message: str) -> str:
    def flag(found: re.Match[str]) -> str:
        name = f"--{found[1].replace('_', '-')}"
        value = found.groupdict().get("value")
        return f"{name} {value}" if value else name

    message = message.replace("Choose the two with data.select.", "Choose the two with --views.")
    message = message.replace(" or use Projections.from_intensities", "").replace("shape=", "size=")
    message = re.sub(r"\b(cone|curved|parallel)=True", r"\1=", message)
    message = re.sub(rf'\b({_BARE}|{_OTHERS})=(?:"?(?P<value>[\w.,+-]*\w)"?)?', flag, message)
    return re.sub(rf"\b({_BARE})\b", flag, message)


def note(message: str) -> None:
    print(f"note: {as_flags(message)}", file=sys.stderr)


def warn(message: str) -> None:
    print(f"warning: {as_flags(message)}", file=sys.stderr)
