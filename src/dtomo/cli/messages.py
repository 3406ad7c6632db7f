"""The library's messages name keyword arguments, which are flags here."""

import re
import sys

_WITH_VALUES = "noise|threshold|effort|order|centre|offset|incident"
_BARE = "pixel_size|detector_spacing|source_distance|detector_distance|time_limit"


def as_flags(message: str) -> str:
    message = message.replace("Choose the two with data.select.", "Choose the two with --views.")
    message = message.replace(" or use Projections.from_intensities", "")
    message = re.sub(rf'\b({_WITH_VALUES})="?([\w.,+-]*\w)"?', r"--\1 \2", message)
    message = re.sub(rf"\b({_BARE})\b", lambda name: f"--{name[0].replace('_', '-')}", message)
    return message.replace("order=", "--order")


def warn(message: str) -> None:
    print(f"warning: {as_flags(message)}", file=sys.stderr)
