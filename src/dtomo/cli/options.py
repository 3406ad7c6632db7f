"""The options that several commands share."""

import re
from pathlib import Path
from typing import Annotated, Any

from dtomo.cli.commands import Option, option
from dtomo.errors import InputError
from dtomo.noise import Noise

ImageOutput = Annotated[
    Path, Option("--output", "-o", help="The image to write, or - to print it.")
]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Seed = Annotated[int, Option(min=0, help="The seed of all random choices.")]
Threshold = Annotated[
    float | None, Option(help="For a grey image: the object lies above this value.")
]
Invert = Annotated[bool, Option("--invert", help="The object is dark, not bright.")]
Order = Annotated[
    str | None,
    Option(
        help="Which list is which, as in columns,-rows; or a scan's axes, as in view,cell,row.  "
        "[default: from the labels or the data]"
    ),
]
KnownFile = Annotated[
    Path | None,
    option(
        "What is known",
        "Pixels that are certain: a picture with the others in grey, or text with ? for them.",
    ),
]
StripsFlag = Annotated[bool, Option("--strips", help="Rays of finite width, not lines.")]

DIRECTIONS_HELP = "So many standard directions, or steps dx,dy as in '1,0 0,1 2,-1'."
NOISE_HELP = "a standard deviation: 2% of each sum, 1.5 in all sums, or both as 1.5,2%"


def refuse(reason: str, **flags: object) -> None:
    for name, value in flags.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} {reason}.")


def parse_directions(text: str, dimensions: int = 2) -> int | list[Any]:
    """A count, as in "6", or steps, as in "1,0 0,1 2,-1"."""
    if re.fullmatch(r"\s*-?\d{1,18}\s*", text):
        return int(text)
    step = r"\s*,\s*".join([r"([+-]?\d{1,18})"] * dimensions)
    if not re.fullmatch(r"[\s,;()\[\]]*", re.sub(step, "", text)):
        raise InputError(
            f"--directions takes a count, or steps dx,dy as in '1,0 0,1 2,-1', not {text!r}."
        )
    return [tuple(map(int, each)) for each in re.findall(step, text)]


def has_three_steps(text: str) -> bool:
    """Whether directions are given as dx,dy,dz."""
    return all(each.count(",") == 2 for each in re.findall(r"[-+\d]+(?:,[-+\d]+)*", text))


def parse_noise(text: str) -> Noise:
    parts = [part.strip() for part in text.split(",")]
    try:
        levels = {part.endswith("%"): float(part.removesuffix("%")) for part in parts}
    except ValueError:
        levels = {}
    if len(levels) != len(parts):
        raise InputError(f"--noise takes {NOISE_HELP}. It cannot be {text!r}.")
    return Noise(absolute=levels.get(False, 0), relative=levels.get(True, 0) / 100)


def parse_count(text: str) -> tuple[int | None, int | None]:
    """A number, or a range as in "8:10", "8:" or ":10"."""
    if not re.fullmatch(r"\d{1,9}|\d{0,9}:\d{0,9}", text):
        raise InputError(f"--count takes a number or a range as in 8:10, not {text!r}.")
    ends = [int(end) if end else None for end in text.split(":")]
    return ends[0], ends[-1]


def parse_tolerance(text: str) -> float | list[float]:
    """One number, or one for each view."""
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--tolerance takes numbers, as in 2 or 2,2,0,0, not {text!r}.") from None
    return numbers[0] if len(numbers) == 1 else numbers


def parse_materials(text: str | None) -> Any:
    """A count, "auto", or attenuations. A single one needs a point, as in "2.0"."""
    if text is None or text.strip() == "auto":
        return "auto"
    try:
        if text.strip().isdigit():
            return int(text)
        return [float(part) for part in text.strip(" ,").split(",")]
    except ValueError:
        raise InputError(
            f"--materials takes auto, a count or attenuations as in 0.6,1, not {text!r}."
        ) from None


def parse_size(text: str) -> tuple[int, int]:
    """One side, or height x width."""
    if not (match := re.fullmatch(r"(\d{1,18})(?:[xX×](\d{1,18}))?", text.strip())):
        raise InputError(f"A size is a side or height x width, as in 200x300, not {text!r}.")
    return int(match[1]), int(match[2] or match[1])


def parse_sides(text: str) -> tuple[int, ...]:
    """Also depth x height x width."""
    if match := re.fullmatch(r"(\d{1,18})[xX×](\d+[xX×]\d+)", text.strip()):
        return int(match[1]), *parse_size(match[2])
    return parse_size(text)
