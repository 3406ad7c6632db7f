"""Exit statuses, and messages. The library's name keyword arguments, which are flags here."""

import re
import sys

MISSED, REFUSED, BROKEN_OFF, INTERRUPTED = 1, 2, 3, 130

_WITH_VALUES = "noise|materials|threshold|effort|order|centre|offset|incident"
_BARE = "pixel_size|detector_spacing|source_distance|detector_distance|time_limit"


def as_flags(message: str) -> str:
    message = message.replace("Choose the two with data.select.", "Choose the two with --views.")
    message = message.replace(" or use Projections.from_intensities", "")
    message = re.sub(rf'\b({_WITH_VALUES})="?([\w.,+-]*\w)"?', r"--\1 \2", message)
    message = re.sub(rf"\b({_BARE})\b", lambda name: f"--{name[0].replace('_', '-')}", message)
    return re.sub(r"\b(order|slab)=", r"--\1", message)


def warn(message: str) -> None:
    print(f"warning: {as_flags(message)}", file=sys.stderr)
